"""Calls at two bits each, as a variant-major .bed has them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gofar._common.batches import batches
from gofar._common.types import Array

TWO, GAP, ONE, NONE = range(4)  # the codes, by their copies of the counted allele
COUNTS = np.array([2.0, np.nan, 1.0, 0.0])


@dataclass(frozen=True)
class Packed:
    """Some variants of a larger array. csrc/bindings/genotypes.cpp reads these fields."""

    bytes: Array  # a row for each variant
    variants: Array
    values: Array  # for each of those, what its four codes stand for
    rows: int

    def __reduce__(self) -> tuple[Any, ...]:
        """Only its own variants travel."""
        own = np.array(self.bytes[self.variants])
        return Packed, (own, np.arange(len(own)), self.values, self.rows)

    def to_numpy(self, rows: Array) -> Array:
        out = np.empty((len(self.variants), len(rows)))
        indices, shifts = rows // 4, _SHIFTS[rows % 4]
        for part in batches(len(out), max(self.rows // 4, len(rows))):
            codes = self.bytes[self.variants[part]].take(indices, axis=1) >> shifts & 3
            out[part] = np.take_along_axis(self.values[part], codes, axis=1)
        return out.T


Block = Packed | Array  # the array is people × variants
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)


def unpack(packed: Array) -> Array:
    """Each row's codes, with those that pad its last byte."""
    return (packed[:, :, None] >> _SHIFTS & 3).reshape(len(packed), -1)


def pack(codes: Array) -> Array:
    padded = np.pad(codes, ((0, 0), (0, -codes.shape[1] % 4))).reshape(len(codes), -1, 4)
    return np.bitwise_or.reduce(padded << _SHIFTS, axis=2)
