"""SciPy's compressed rows or columns, with sorted, unique indices. They are never made dense."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.batches import ENTRIES_AT_ONCE
from gofar._common.types import Array, aligned
from gofar._input.matrices.base import Matrix
from gofar._input.tables.arrays import require_real

_MOST_BLOCKS = 32  # of columns: each takes a pass over compressed rows


class Sparse(Matrix):
    @property
    def nbytes(self) -> int:
        return int(self.values.data.nbytes + self.values.indices.nbytes)

    @property
    def size(self) -> int:
        return int(self.values.size)

    @property
    def _by_rows(self) -> bool:
        return bool(self.values.format == "csr")

    @property
    def _stays_by_rows(self) -> bool:
        """In a fit. Unless X is wide, that reads all of its columns all the time."""
        return self._by_rows and self.is_wide

    def by_columns(self) -> "Sparse":
        """The same, with a design that can give any column at no cost."""
        return Sparse(self.values.tocsc()) if self._stays_by_rows else self

    def extra_bytes(self) -> int:
        return 2 * self.kept_bytes if self._stays_by_rows else self._by_rows * self.nbytes

    def design(self, settings: _core.DesignSettings) -> _core.Design:
        X = self.values if self._stays_by_rows else self.values.tocsc()
        kind = np.promote_types(X.indices.dtype, X.indptr.dtype)
        indices, starts = (np.ascontiguousarray(part, kind) for part in (X.indices, X.indptr))
        values, indices, starts = map(aligned, (np.ascontiguousarray(X.data), indices, starts))
        return _core.sparse_design(values, indices, starts, X.format == "csr", X.shape[1], settings)

    def wild_limits(self, runtime: _core.Runtime, used: Array, tails: bool) -> Array:
        blocks = min(_MOST_BLOCKS, 1 + self.values.size // ENTRIES_AT_ONCE)
        width, found = -(-self.shape[1] // blocks), []
        for first in range(0, self.shape[1], width):
            X = (self.values[:, first : first + width] if blocks > 1 else self.values).tocsc()
            limits = _core.wild_in_sparse(runtime, X.data, X.indices, X.indptr, used, tails)
            found.append(limits + np.array([first, 0, 0]))
        return np.concatenate(found)

    def rows(self, chosen: Array) -> "Sparse":
        return Sparse(self.values[chosen].sorted_indices())

    def columns(self, chosen: Sequence[int]) -> Array:
        return np.asarray(self.values[:, np.asarray(chosen, np.intp)].toarray(), dtype=np.float64)

    def _product(self, used: Array, coefficients: Any) -> Array:
        result = (
            self.values if len(used) == self.shape[1] else self.values[:, used]
        ) @ coefficients
        return result.toarray() if sparse.issparse(result) else result

    def _entries(self, test: np.ufunc) -> tuple[Array, Array, Array]:
        """Of the stored values for which ``test`` holds: their numbers, rows and columns."""
        stored = np.flatnonzero(test(self.values.data))
        major = np.searchsorted(self.values.indptr, stored, side="right") - 1
        minor = self.values.indices[stored]
        return (stored, major, minor) if self._by_rows else (stored, minor, major)

    def _with_data(self, data: Array) -> Any:
        return type(self.values)((data, self.values.indices, self.values.indptr), self.shape)

    def columns_with(self, test: np.ufunc) -> Array:
        return np.unique(self._entries(test)[2])

    def observed_sums(self, weights: Array) -> tuple[Array, Array]:
        _, rows, columns = self._entries(np.isnan)
        observed = weights.sum() - np.bincount(columns, weights[rows], self.shape[1])
        return weights @ self._with_data(np.nan_to_num(self.values.data)), observed

    def filled(self, means: Array) -> "Sparse":
        (stored, _, columns), data = self._entries(np.isnan), self.values.data.astype(np.float64)
        data[stored] = means[columns]
        return Sparse(self._with_data(data))

    def with_values(self, rows: Array, columns: Array, values: Array) -> "Sparse":
        X, kind = self.values, type(self.values)
        marked, new = (kind((v, (rows, columns)), X.shape) for v in (np.ones(len(rows)), values))
        return Sparse(kind(X - X.multiply(marked) + new).sorted_indices())


def compressed(matrix: Any, argument: str) -> Any:
    """Any of SciPy's formats as values for ``Sparse``, sharing memory where it can."""
    require_real(matrix.dtype, argument)
    if matrix.ndim != 2:
        raise ValueError(f"{argument} must be two-dimensional. Reshape your data.")
    if matrix.format not in ("csr", "csc", "coo", "bsr"):
        matrix = matrix.tocoo()
    _check_indices(matrix, argument)
    # A new wrapper, since a matrix's own flags go stale when its arrays are edited.
    if matrix.format == "coo":
        parts: Any = (matrix.data.astype(np.float64), (matrix.row, matrix.col))
    else:
        kind = np.float32 if np.can_cast(matrix.dtype, np.float32) else np.float64
        parts = (matrix.data.astype(kind, copy=False), matrix.indices, matrix.indptr)
    fresh = getattr(sparse, f"{matrix.format}_array")(parts, matrix.shape)
    if fresh.format != "csr":
        fresh = fresh.tocsc()
    if not fresh.has_canonical_format:
        parts = (fresh.data.astype(np.float64), fresh.indices.copy(), fresh.indptr.copy())
        fresh = type(fresh)(parts, fresh.shape)
        fresh.sum_duplicates()
    return fresh


def _check_indices(matrix: Any, argument: str) -> None:
    """SciPy's compiled conversions trust these, and write out of bounds if they are wrong."""
    rows, width = matrix.shape
    if matrix.format == "coo":
        bounded = [(matrix.row, rows), (matrix.col, width)]
    else:
        if matrix.format == "bsr":
            rows, width = rows // matrix.blocksize[0], width // matrix.blocksize[1]
        major, minor = (width, rows) if matrix.format == "csc" else (rows, width)
        starts, stored = matrix.indptr, min(len(matrix.indices), len(matrix.data))
        ordered = len(starts) == major + 1 and starts[0] == 0 and (starts[1:] >= starts[:-1]).all()
        if not ordered or starts[-1] > stored:
            raise ValueError(f"{argument} is a sparse matrix whose indptr is not valid.")
        bounded = [(matrix.indices[: starts[-1]], minor)]
    for indices, limit in bounded:
        if len(indices) and (indices.min() < 0 or indices.max() >= limit):
            value = indices.min() if indices.min() < 0 else indices.max()
            raise ValueError(
                f"{argument} is a sparse matrix with the index {value}, out of range for its "
                f"shape {matrix.shape}."
            )
