"""Numbers for labels."""

from collections.abc import Hashable, Iterable

import numpy as np

from gofar._common.types import Array


def numbered(labels: Iterable[Hashable]) -> Array:
    """From 0, in the order in which they first come. They need not sort."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)
