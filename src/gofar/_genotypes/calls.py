"""The files that hold the calls. These objects are small enough to send to other machines."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.batches import batches
from gofar._common.types import Array
from gofar._genotypes.maps import mapped
from gofar._genotypes.packed import COUNTS, GAP, NONE, ONE, Block, Packed, pack, unpack
from gofar._genotypes.stamps import Stamp

MAGIC = b"\x6c\x1b"
SAMPLE_MAJOR, VARIANT_MAJOR = 0, 1  # the byte after that; a .pgen has others
_HEADER = 3
_FEWEST_DECODED = 32  # variants at once


def pgenlib() -> Any:
    try:
        import pgenlib
    except ImportError as error:
        raise ImportError(
            "PLINK 2's files need pgenlib: install it, or gofar's plink extra."
        ) from error
    return pgenlib


@dataclass(frozen=True)
class CallFile(ABC):
    stamp: Stamp
    people: int
    variants: int

    @property
    def path(self) -> str:
        return self.stamp.path

    @abstractmethod
    def read(self, variants: Array, values: Array) -> Iterator[tuple[slice, Block]]:
        """Those variants, a run at a time. ``values`` says what each one's codes stand for."""


@dataclass(frozen=True)
class Bed(CallFile):
    mode: int

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_bytes"}

    @property
    def _shape(self) -> tuple[int, int]:
        lines, calls = self.variants, self.people
        if self.mode == SAMPLE_MAJOR:
            lines, calls = calls, lines
        return lines, -(-calls // 4)

    @property
    def expected_size(self) -> int:
        return _HEADER + self._shape[0] * self._shape[1]

    def has_calls_in_its_padding(self) -> bool:
        """The size does not show up to three lost lines of a .fam. Writers pad with one code."""
        stored, used = self._stored(), (self.people if self.mode else self.variants) % 4
        return bool(used) and len(np.unique(stored[:: 1 + len(stored) // 256, -1] >> 2 * used)) > 1

    def _stored(self) -> Array:
        return mapped(self.path, self.stamp.size)[_HEADER:].reshape(self._shape)

    @cached_property
    def _bytes(self) -> Array:
        """Variant-major: the file itself, or else a transposed copy."""
        stored = self._stored()
        if self.mode == VARIANT_MAJOR:
            return stored
        out = np.empty((4 * stored.shape[1], -(-self.people // 4)), np.uint8)
        for part in batches(stored.shape[1], 4 * self.people, _FEWEST_DECODED):
            out[4 * part.start : 4 * part.stop] = pack(unpack(stored[:, part]).T)
        return out

    def read(self, variants: Array, values: Array) -> Iterator[tuple[slice, Block]]:
        self.stamp.require_unchanged()
        yield slice(None), Packed(self._bytes, variants, values, self.people)


@dataclass(frozen=True)
class Pgen(CallFile):
    allele_offsets: Array | None  # pgenlib needs them if a variant has over two alleles

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """A reader for one thread."""
        self.stamp.require_unchanged()
        open_file, path = pgenlib().PgenReader, os.fsencode(self.path)
        try:
            with open_file(path, allele_idx_offsets=self.allele_offsets) as reader:
                yield reader
        except RuntimeError as error:
            raise ValueError(
                f"{self.path!r} is cut off or damaged, or its .pvar is another's. pgenlib says: "
                f"{str(error).strip()}"
            ) from error

    def read(self, variants: Array, values: Array) -> Iterator[tuple[slice, Block]]:
        with self.opened() as reader:
            for part in batches(len(variants), self.people, _FEWEST_DECODED):
                dosages = np.empty((len(variants[part]), self.people), np.float32)
                reader.read_dosages_list(variants[part].astype(np.uint32), dosages)
                if (packed := _core.pack_calls(dosages)) is not None:
                    yield part, Packed(packed, np.arange(len(packed)), values[part], self.people)
                else:
                    yield part, _valued(dosages.T, values[part].T)


def _valued(dosages: Array, values: Array) -> Array:
    """pgenlib gives -9 for a gap."""
    is_plain = (values[NONE] == COUNTS[NONE]).all() and (values[ONE] == COUNTS[ONE]).all()
    known = dosages if is_plain else values[NONE] + (values[ONE] - values[NONE]) * dosages
    return known if dosages.min() >= 0 else np.where(dosages < 0, values[GAP], known)


@dataclass(frozen=True)
class Share:
    """Some variants of some files, numbered through all of them."""

    files: tuple[CallFile, ...]
    variants: Array
    values: Array

    @property
    def is_in_place(self) -> bool:
        """Whether it is one block, and no copy."""
        return len(self.files) == 1 and isinstance(self.files[0], Bed)

    def part(self, chosen: Array | slice) -> "Share":
        return Share(self.files, self.variants[chosen], self.values[chosen])

    def blocks(self) -> Iterator[tuple[Array, Block]]:
        """Each block, after the indices of its variants in this share."""
        starts = np.cumsum([0, *(file.variants for file in self.files)])
        file_of = np.searchsorted(starts, self.variants, side="right") - 1
        for number in np.unique(file_of):
            indices = np.flatnonzero(file_of == number)
            within = self.variants[indices] - starts[number]
            for part, block in self.files[number].read(within, self.values[indices]):
                yield indices[part], block

    def to_numpy(self, rows: Array) -> Array:
        out = np.empty((len(rows), len(self.variants)), order="F")
        for part in batches(len(self.variants) if len(rows) else 0, len(rows), _FEWEST_DECODED):
            for indices, block in self.part(part).blocks():
                taken = block.to_numpy(rows) if isinstance(block, Packed) else block[rows]
                out[:, part.start + indices] = taken
        return out
