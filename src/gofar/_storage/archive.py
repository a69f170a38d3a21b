"""The container: an uncompressed zip of one JSON document and some .npy arrays."""

import json
import math
import os
import tokenize
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gofar._common.files import replacing
from gofar._common.types import Array

_DOCUMENT = "model.json"
# What reading a damaged file can raise.
_DAMAGE = (
    zipfile.BadZipFile,
    tokenize.TokenError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    SyntaxError,
    RuntimeError,
    EOFError,
    OSError,
)


def write(path: str | os.PathLike[str], document: Any, arrays: list[Array]) -> None:
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


@contextmanager
def reading(path: str | os.PathLike[str], kind: str) -> Iterator["Reader"]:
    """Whatever goes wrong while it is open is taken for a fault of the file."""
    with open(path, "rb") as file:
        try:
            yield Reader(zipfile.ZipFile(file), os.fstat(file.fileno()).st_size)
        except _DAMAGE as error:
            raise ValueError(
                f"{str(path)!r} is not a {kind} file, or is cut off or damaged: {error}."
            ) from error


class Reader:
    """Never allocates more than the file's own size, whatever its headers claim."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        members = archive.infolist()
        if any(member.compress_type != zipfile.ZIP_STORED for member in members):
            raise ValueError("it has compressed members")
        if sum(max(member.file_size, member.compress_size) for member in members) > size:
            raise ValueError("it claims to hold more than its size")
        self._archive = archive
        self._unread = set(archive.namelist())

    def document(self) -> Any:
        return json.loads(self._archive.read(_DOCUMENT))

    def array(self, number: int) -> Array:
        name = f"{number}.npy"
        self._unread.remove(name)
        with self._archive.open(name) as member:
            np.lib.format.read_magic(member)
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
            data = member.read()
        if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data):
            raise ValueError(
                f"{name} claims shape {shape} and type {dtype}, but has {len(data)} bytes"
            )
        order: Any = "F" if fortran else "C"
        return np.frombuffer(data, dtype).reshape(shape, order=order).copy(order="K")
