"""A Dask array. For a fit, it is chunked by columns and kept on the workers."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._input.matrices import passes
from gofar._input.matrices.divided import Divided, spans
from gofar._input.tables import arrays
from gofar._machine import executors

_CHUNK_BYTES = 2**27
_FEWEST_COLUMNS = 64  # each chunk prepares a pass's vectors for itself


def is_dask_array(values: Any) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(values, module.Array)


@dataclass(frozen=True)
class _Chunk:
    values: Array
    is_in_place = True

    def __sizeof__(self) -> int:
        """Dask plans by this."""
        return int(self.values.nbytes)

    def part(self, chosen: Array) -> "_Chunk":
        return _Chunk(self.values[:, chosen])

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        yield np.arange(self.values.shape[1]), self.values


def _chunk(values: Any) -> _Chunk:
    return _Chunk(arrays.numeric(values, "X"))


@dataclass(frozen=True, eq=False)
class DaskArray(Divided):
    client: Any = None

    @classmethod
    def of(cls, values: Any) -> "DaskArray":
        arrays.require_real(values.dtype, "X")
        kind = type(values._meta)
        if not issubclass(kind, np.ndarray):
            raise ValueError(
                f"X is a Dask array whose chunks are of type {kind.__name__}. They must be NumPy "
                "arrays: convert them with map_blocks, or pass one sparse matrix."
            )
        if np.isnan(values.shape).any():
            values = values.copy().compute_chunk_sizes()
        if values.size and any(0 in sizes for sizes in values.chunks):  # as after a filter
            values = values.rechunk(tuple(tuple(filter(None, sizes)) for sizes in values.chunks))
        if issubclass(kind, np.ma.MaskedArray) or values.dtype.kind not in "biuf":
            values = values.map_blocks(_floats, meta=np.empty((0, 0)))
        return cls(values, executors.current_client())

    @property
    def nbytes(self) -> int:
        return int(self.values.nbytes)

    @property
    def is_distributed(self) -> bool:
        return True

    def _computed(self, *lazy: Any) -> tuple[Array, ...]:
        from dask.base import compute

        return compute(*lazy, scheduler=self.client or "threads")

    @cached_property
    def shares(self) -> passes.Shares:
        from dask.delayed import delayed

        (n, p), widths = self.shape, self.values.chunks[1]
        executor = (
            executors.LocalScheduler() if self.client is None else executors.Cluster(self.client)
        )
        threads = executor.expected_threads() if isinstance(executor, executors.Cluster) else 1
        width = min(_CHUNK_BYTES // (n * self.values.dtype.itemsize), -(-p // threads))
        width = max(width, _FEWEST_COLUMNS)
        is_fine = _FEWEST_COLUMNS <= max(widths) <= 2 * width and len(widths) >= threads
        X = self.values.rechunk((-1, widths if is_fine else width))
        items = executor.hold([delayed(_chunk)(part) for part in X.to_delayed().ravel()])
        return passes.Shares(executor, items, spans(np.cumsum([0, *X.chunks[1]]).tolist()), n)

    def shares_of(self, executor: executors.Executor, parts: list[slice]) -> passes.Shares:
        from dask.delayed import delayed

        items = executor.hold([delayed(_chunk)(self.values[:, span]) for span in parts])
        return passes.Shares(executor, items, parts, self.shape[0])

    def wild_limits(self, runtime: _core.Runtime, used: Array, tails: bool) -> Array:
        return self.shares.reduce(runtime, partial(_wild_limits, used, tails), passes.stacked)

    def rows(self, chosen: Array) -> "DaskArray":
        return replace(self, values=self.values[chosen])

    def columns(self, chosen: Sequence[int]) -> Array:
        is_all = isinstance(chosen, range) and chosen == range(self.shape[1])
        part = self.values if is_all else self.values[:, np.asarray(chosen, np.intp)]
        return np.array(self._computed(part)[0], dtype=np.float64)

    def _product(self, used: Array, coefficients: Any) -> Array:
        if not len(used) or not self.shape[0]:
            return np.zeros((self.shape[0], coefficients.shape[1]))
        dense = coefficients.toarray() if sparse.issparse(coefficients) else coefficients
        part = self.values if len(used) == self.shape[1] else self.values[:, used]
        return self._computed(part.astype(np.float64) @ dense)[0]

    def _is_finite(self) -> bool:
        return self.values.dtype.kind != "f" or bool(
            self._computed(np.isfinite(self.values).all())[0]
        )

    def columns_with(self, test: np.ufunc) -> Array:
        if self.values.dtype.kind != "f":
            return np.empty(0, np.intp)
        return np.flatnonzero(self._computed(test(self.values).any(axis=0))[0])

    def observed_sums(self, weights: Array) -> tuple[Array, Array]:
        seen, column = ~np.isnan(self.values), weights[:, None]
        sums, observed = self._computed(
            (np.where(seen, self.values, 0) * column).sum(axis=0), (seen * column).sum(axis=0)
        )
        return sums, observed

    def filled(self, means: Array) -> "DaskArray":
        return replace(self, values=np.where(np.isnan(self.values), means, self.values))

    def with_values(self, rows: Array, columns: Array, values: Array) -> "DaskArray":
        patch = partial(_patched, rows, columns, values)
        return replace(self, values=self.values.map_blocks(patch, meta=self.values._meta))


def _floats(chunk: Any) -> Array:
    return arrays.numeric(chunk, "X").astype(np.float64)


def _wild_limits(
    used: Array, tails: bool, runtime: _core.Runtime, chunk: _Chunk, span: slice
) -> Array:
    return _core.wild_in_dense(runtime, chunk.values, used, tails) + np.array([span.start, 0, 0])


def _patched(
    rows: Array, columns: Array, values: Array, chunk: Array, block_info: Any = None
) -> Array:
    (top, bottom), (left, right) = block_info[0]["array-location"]
    own = (top <= rows) & (rows < bottom) & (left <= columns) & (columns < right)
    if own.any():
        chunk = np.array(chunk)
        chunk[rows[own] - top, columns[own] - left] = values[own]
    return chunk
