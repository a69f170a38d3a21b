"""A NumPy array or memory map, of a type that the core reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.batches import batches
from gofar._common.types import Array, aligned
from gofar._input.matrices.base import Matrix

# Below this, a packed copy of X is cheap and makes every layout equally fast.
PACKED_BYTES = 64 * 2**20


class Dense(Matrix):
    @property
    def nbytes(self) -> int:
        return int(self.values.nbytes)

    @property
    def _is_packed(self) -> bool:
        """Contiguous columns are read in place, and so are the rows of a wide X."""
        in_place = self.values.strides[: 1 + self.is_wide]
        return self.nbytes <= PACKED_BYTES or self.values.itemsize not in in_place

    def extra_bytes(self) -> int:
        if self._is_packed:
            return self.nbytes
        return 0 if self.values.strides[0] == self.values.itemsize else 2 * self.kept_bytes

    def design(self, settings: _core.DesignSettings) -> _core.Design:
        return _core.dense_design(aligned(self.values), self._is_packed, settings)

    def wild_limits(self, runtime: _core.Runtime, used: Array, tails: bool) -> Array:
        return _core.wild_in_dense(runtime, self.values, used, tails)

    def rows(self, chosen: Array) -> "Dense":
        return Dense(self.values[chosen])

    def columns(self, chosen: Sequence[int]) -> Array:
        return np.asarray(self.values[:, np.asarray(chosen, np.intp)], dtype=np.float64)

    def to_numpy(self) -> Array:
        return np.asarray(self.values, dtype=np.float64)

    def _product(self, used: Array, coefficients: Any) -> Array:
        result = np.empty((self.shape[0], coefficients.shape[1]))
        chosen = slice(None) if len(used) == self.shape[1] else used
        for rows in batches(self.shape[0], len(used)):
            result[rows] = self.values[rows, chosen].astype(np.float64, copy=False) @ coefficients
        return result

    def columns_with(self, test: np.ufunc) -> Array:
        found = np.zeros(self.shape[1], bool)
        if self.values.dtype.kind == "f":
            for rows in batches(*self.shape):
                found |= test(self.values[rows]).any(axis=0)
        return np.flatnonzero(found)

    def observed_sums(self, weights: Array) -> tuple[Array, Array]:
        sums, observed = np.zeros((2, self.shape[1]))
        for rows in batches(*self.shape):
            sums += weights[rows] @ np.nan_to_num(self.values[rows])
            observed += weights[rows] @ ~np.isnan(self.values[rows])
        return sums, observed

    def filled(self, means: Array) -> "Dense":
        return Dense(np.where(np.isnan(self.values), means, self.values))

    def with_values(self, rows: Array, columns: Array, values: Array) -> "Dense":
        copy = np.array(self.values)
        copy[rows, columns] = values
        return Dense(copy)
