"""A file's bytes as an array, without keeping the file open: a cohort can have thousands."""

import ctypes
import mmap
import os
import sys
import weakref
from functools import cache

import numpy as np

from gofar._common.types import Array

if sys.platform == "win32":  # which has no low limit on open files

    def mapped(path: str, size: int) -> Array:
        return np.asarray(np.memmap(path, np.uint8, "r", shape=size))

else:

    def mapped(path: str, size: int) -> Array:
        """Python's own maps each hold a descriptor, before 3.13."""
        with open(path, "rb") as file:
            address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
        if address == ctypes.c_void_p(-1).value:
            raise OSError(code := ctypes.get_errno(), os.strerror(code), path)
        return np.asarray(_Map(address, size))


class _Map:
    def __init__(self, address: int, size: int) -> None:
        data = address, True  # read-only
        self.__array_interface__ = {"version": 3, "shape": (size,), "typestr": "|u1", "data": data}
        weakref.finalize(self, _libc().munmap, address, size).atexit = False


@cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None, use_errno=True)
    address, size, number = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    libc.mmap.argtypes = [address, size, number, number, number, ctypes.c_long]
    libc.mmap.restype, libc.munmap.argtypes = address, [address, size]
    return libc
