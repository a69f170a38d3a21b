"""The arrays that the package passes around."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def aligned(values: Array) -> Array:
    """For the core to keep pointers into. An array that Dask has moved may lie at any address."""
    return values if values.flags.aligned else values.copy("K")
