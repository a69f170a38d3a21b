"""Y, dense or sparse. Python sees it an outcome or a block of outcomes at a time, and the core
makes the passes over all of it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.batches import batches
from gofar._common.types import Array, aligned
from gofar._machine.running import in_core


class Summary(NamedTuple):
    """Of each outcome's observed values. All but the count are NaN if there are none."""

    count_observed: Array
    lowest: Array
    highest: Array
    fraction: Array  # the first value that is not a whole number, or NaN
    mean: Array
    spread: Array  # the root mean square about the mean

    def examples(self) -> Array:
        """3 × q. A family that allows these allows all the values."""
        return np.array([self.lowest, self.highest, self.fraction])


@dataclass(frozen=True, eq=False)
class OutcomeTable:
    """n × q numbers, with NaN where they are missing. They are never changed."""

    values: Any  # of float64: a column-major array, or compressed columns with sorted rows
    defaults: Array | None = None  # of a sparse table: each outcome's value where none is stored
    threads: int | None = 1  # for passes outside a fit

    @classmethod
    def of(cls, numbers: Any, threads: int | None = 1) -> "OutcomeTable":
        """A copy of an array that the core reads, or of canonical compressed rows or columns."""
        n, q = numbers.shape
        if not sparse.issparse(numbers):
            given = numbers, np.zeros(q), np.ones(q), np.ones(n)
            copy = in_core(lambda runtime: _core.standardised(runtime, *given), n * q, threads)
            return cls(copy, None, threads)
        values = sparse.csc_array(numbers)
        with np.errstate(invalid="ignore"):  # of a signalling NaN, which this makes quiet
            data = np.add(values.data[: values.nnz], 0.0, dtype=np.float64)
        return cls(_compressed(data, values.indices, values.indptr, n), np.zeros(q), threads)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def is_sparse(self) -> bool:
        return self.defaults is not None

    @property
    def nbytes(self) -> int:
        parts = (self.values.data, self.values.indices) if self.is_sparse else (self.values,)
        return sum(part.nbytes for part in parts)

    def for_core(self) -> _core.OutcomeTable:
        if self.defaults is None:
            return _core.OutcomeTable(aligned(self.values))
        Y = self.values
        rows, starts = Y.indices.astype(np.int32, copy=False), Y.indptr.astype(np.int64)
        values, rows, defaults = map(aligned, (Y.data, rows, self.defaults))
        return _core.OutcomeTable(values, rows, starts, defaults, len(self))

    # Parts.

    def column(self, k: int) -> Array:
        """It may be a view."""
        if self.defaults is None:
            return self.values[:, k]
        y, stored = np.full(len(self), self.defaults[k]), slice(*self.values.indptr[k : k + 2])
        y[self.values.indices[stored]] = self.values.data[stored]
        return y

    def observed(self, k: int) -> Array:
        """An outcome without its gaps."""
        y = self.column(k)
        return y[~np.isnan(y)]

    def to_numpy(self) -> Array:
        """Column-major. It may be a view."""
        if self.defaults is None:
            return self.values
        Y = np.empty(self.shape, order="F")
        for k in range(self.shape[1]):
            Y[:, k] = self.column(k)
        return Y

    def blocks(self) -> Iterator[range]:
        """The outcomes, in runs that are small enough to be dense."""
        return (range(part.start, part.stop) for part in batches(self.shape[1], len(self)))

    def outcomes(self, chosen: Sequence[int] | Array) -> "OutcomeTable":
        is_run = isinstance(chosen, range) and chosen.step == 1
        index = (
            slice(chosen[0], chosen[-1] + 1)
            if is_run and len(chosen)
            else np.asarray(chosen, np.intp)
        )
        return self._with(self.values[:, index], index)

    def rows(self, chosen: Array) -> "OutcomeTable":
        """A row of -1 is missing throughout."""
        values = self.values[chosen]
        table = self._with(values.sorted_indices() if self.is_sparse else values, slice(None))
        absent, q = np.flatnonzero(chosen < 0), self.shape[1]
        return table.without(np.repeat(absent, q), np.tile(np.arange(q), len(absent)))

    def _with(self, values: Any, outcomes: Any) -> "OutcomeTable":
        if self.defaults is None:
            return OutcomeTable(np.asfortranarray(values), None, self.threads)
        return OutcomeTable(values, self.defaults[outcomes], self.threads)

    # Changed copies.

    def with_columns(self, new: Iterable[tuple[int, Array]]) -> "OutcomeTable":
        """With some outcomes replaced. Each is stored before the next is asked for."""
        if self.defaults is None:
            values = self.values
            for k, y in new:
                values = np.array(values, order="F") if values is self.values else values
                values[:, k] = y
            return self if values is self.values else OutcomeTable(values, None, self.threads)
        defaults, stored = self.defaults.copy(), {}
        for k, y in new:
            defaults[k], rows = 0, np.flatnonzero(y).astype(np.int32)
            stored[k] = y[rows].astype(np.float64), rows
        if not stored:
            return self
        Y, starts = self.values, self.values.indptr
        columns = [
            stored.get(k) or (Y.data[first:last], Y.indices[first:last])
            for k, (first, last) in enumerate(pairwise(starts))
        ]
        data, rows = (np.concatenate(parts) for parts in zip(*columns, strict=True))
        starts = np.cumsum([0, *(len(own) for own, _ in columns)])
        return OutcomeTable(_compressed(data, rows, starts, len(self)), defaults, self.threads)

    def without(self, rows: Array, outcomes: Array) -> "OutcomeTable":
        """With these entries missing."""

        def columns() -> Iterator[tuple[int, Array]]:
            order = np.argsort(outcomes, kind="stable")
            changed, firsts = np.unique(outcomes[order], return_index=True)
            for k, own in zip(changed.tolist(), np.split(rows[order], firsts[1:]), strict=False):
                y = np.array(self.column(k))
                y[own] = np.nan
                yield k, y

        return self.with_columns(columns())

    def standardised(
        self, runtime: _core.Runtime, centre: Array, scale: Array, weights: Array
    ) -> "OutcomeTable":
        """(y - centre) / scale. What is stored in a row without weight is missing."""
        if not centre.any() and (scale == 1).all() and weights.all():
            return self
        if self.defaults is None:
            return OutcomeTable(_core.standardised(runtime, self.values, centre, scale, weights))
        Y, counts = self.values, np.diff(self.values.indptr)
        data = Y.data - np.repeat(centre, counts)
        data /= np.repeat(scale, counts)
        data[(weights == 0)[Y.indices]] = np.nan
        defaults = (self.defaults - centre) / scale
        return OutcomeTable(_compressed(data, Y.indices, Y.indptr, len(self)), defaults)

    # Passes.

    @cached_property
    def summary(self) -> Summary:
        return self.summary_of(np.ones(len(self)))

    def summary_of(self, weights: Array, runtime: _core.Runtime | None = None) -> Summary:
        """Of the rows that have weight."""
        if "summary" in vars(self) and (weights == 1).all():
            return self.summary
        return Summary(*self._pass(lambda own: self.for_core().summary(own, weights), runtime))

    @property
    def missing_share(self) -> Array:
        return np.asarray((len(self) - self.summary.count_observed) / len(self))

    @cached_property
    def observed_rows(self) -> Array:
        """Marks those in which some outcome is observed."""
        if (self.summary.count_observed == len(self)).any():
            return np.ones(len(self), bool)
        return self._pass(self.for_core().observed_rows)

    def row_hashes(self) -> Array:
        return self._pass(self.for_core().row_hashes)

    def _pass(self, work: Any, runtime: _core.Runtime | None = None) -> Array:
        return np.asarray(work(runtime) if runtime else in_core(work, self.size, self.threads))


def _compressed(data: Array, rows: Array, starts: Array, n: int) -> sparse.csc_array:
    kind = np.int32 if len(data) < 2**31 else np.int64
    parts = data, rows[: len(data)].astype(kind, copy=False), starts.astype(kind, copy=False)
    return sparse.csc_array(parts, (n, len(starts) - 1))


class Needed(NamedTuple):
    """The entries of Θ that will be used: the observed ones, in rows that have weight."""

    Y: OutcomeTable
    weights: Array

    def rows(self) -> Array:
        return np.asarray(self.Y.observed_rows & (self.weights > 0))

    def entries(self) -> Array:
        return np.asarray(~np.isnan(self.Y.to_numpy()) & (self.weights > 0)[:, None])
