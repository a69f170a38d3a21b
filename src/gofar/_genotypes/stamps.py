"""Notices that a file is no longer the one that was opened."""

import os
import platform
import zlib
from dataclasses import dataclass
from functools import lru_cache

from gofar._common import messages

_PIECES, _PIECE_BYTES = 64, 2**14


@dataclass(frozen=True)
class Stamp:
    """Times alone would not do: a worker may have a copy, and people touch files to keep them."""

    path: str
    size: int
    written: int
    digest: int  # of some pieces, which are all of a small file
    machine: str

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Stamp":
        status, whole = os.stat(path), os.path.abspath(path)
        digest = _digest(whole, status.st_size)
        return cls(whole, status.st_size, status.st_mtime_ns, digest, platform.node())

    def require_unchanged(self) -> None:
        """To read a map of a file that has shrunk would end the process."""
        if not os.path.isfile(self.path):
            raise FileNotFoundError(
                f"{self.path!r} is gone, or this machine does not see it. Every worker of a "
                "cluster needs the files at the same path."
            )
        now = os.stat(self.path)
        _compare(self, now.st_size, now.st_mtime_ns, now.st_ctime_ns, now.st_ino)


@lru_cache(2**16)  # so a file is read again only when the system has seen it change
def _compare(stamp: Stamp, size: int, written: int, *_: int) -> None:
    if size != stamp.size or _digest(stamp.path, size) != stamp.digest:
        sizes = f": it has {size:,} bytes, and had {stamp.size:,}" * (size != stamp.size)
        raise ValueError(
            f"{stamp.path!r} has changed since it was opened{sizes}. Call read_plink again."
        )
    is_sampled = size > _PIECES * _PIECE_BYTES
    if is_sampled and written != stamp.written and platform.node() == stamp.machine:
        messages.warn(
            f"{stamp.path!r} has been written or touched since it was opened. The parts that were "
            "compared are the same. If any has changed, call read_plink again."
        )


def _digest(path: str, size: int) -> int:
    digest, last = 0, max(0, size - _PIECE_BYTES)
    count = min(_PIECES, -(-size // _PIECE_BYTES))
    with open(path, "rb", buffering=0) as file:
        for piece in range(count):
            file.seek(last * piece // max(1, count - 1))
            digest = zlib.crc32(file.read(_PIECE_BYTES), digest)
    return digest
