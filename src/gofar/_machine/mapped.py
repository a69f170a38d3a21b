"""Sends a view of a memory map to another process on this machine, whole and without a copy.

joblib takes the order and the start of such a view from the map behind it, and so rebuilds a
transposed or reversed one wrongly.
"""

import mmap
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofar._common.types import Array


def for_pickling(value: Any) -> Any:
    """Something that unpickles to the same array. Anything else is returned as it is."""
    root = value
    while root is not None and not isinstance(getattr(root, "base", None), mmap.mmap):
        root = getattr(root, "base", None)
    if not isinstance(value, np.ndarray) or not isinstance(root, np.memmap):
        return value
    # A copy-on-write map may differ from its file, and a temporary file may have no name.
    if root.mode == "c" or not value.size or not os.path.isfile(root.filename or ""):
        return np.array(value)
    first = root.offset + value.ctypes.data - root.ctypes.data
    return _View(str(root.filename), first, value.shape, value.strides, value.dtype)


@dataclass(frozen=True)
class _View:
    path: str
    first: int  # the byte of the file at which element 0 lies
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (self.path, self.first, self.shape, self.strides, self.dtype)


def _opened(
    path: str, first: int, shape: tuple[int, ...], strides: tuple[int, ...], dtype: np.dtype
) -> Array:
    return np.ndarray(shape, dtype, np.memmap(path, np.uint8, "r"), first, strides)
