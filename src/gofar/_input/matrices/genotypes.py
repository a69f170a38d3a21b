"""PLINK's files as X. Gaps and swapped alleles are a matter of what each code stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._genotypes.calls import Bed, Share
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.packed import COUNTS, GAP, Packed
from gofar._input.matrices import passes
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.divided import Divided, spans
from gofar._machine import executors, running
from gofar._machine.config import vector_level
from gofar._machine.cores import thread_count
from gofar._machine.executors import Job, Merge

# A share is decoded by one thread, and has some costs of its own.
_SHARE_ENTRIES, _MOST_SHARES = 2**26, 32


@dataclass(frozen=True, eq=False)
class GenotypeMatrix(Divided):
    values: Genotypes
    meanings: Array  # for each column, the values of its four codes
    client: Any = None
    threads: int | None = None  # for passes outside a fit

    @classmethod
    def of(cls, genotypes: Genotypes, threads: int | None = None) -> "GenotypeMatrix":
        client = executors.current_client() if genotypes._is_distributed else None
        return cls(genotypes, np.broadcast_to(COUNTS, (genotypes.shape[1], 4)), client, threads)

    def matched(self, columns: Array, signs: Array, means: Array) -> "GenotypeMatrix":
        """With a model's columns, and its means for gaps and for those whose sign is 0."""
        zero = np.select([signs > 0, signs < 0], [0.0, 2.0], means)
        meanings = zero[:, None] + signs[:, None] * COUNTS
        return replace(self, values=self.values[:, columns], meanings=meanings).filled(means)

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self.values, "meanings": self.meanings, "client": None}

    @property
    def nbytes(self) -> int:
        return self.size // 4

    @property
    def is_distributed(self) -> bool:
        return self.values._is_distributed

    @cached_property
    def shares(self) -> passes.Shares:
        files, p = self.values._cohort.files, self.shape[1]
        count = min(_MOST_SHARES, 1 + files[0].people * p // _SHARE_ENTRIES)
        executor: executors.Executor
        if self.client is not None:
            executor = executors.Cluster(self.client)
            count = executor.expected_threads()
        elif self.is_distributed:
            executor = executors.LocalScheduler()
        else:
            executor = executors.Here()
            count = 1 if all(isinstance(file, Bed) for file in files) else count
        return self.shares_of(executor, spans([p * number // count for number in range(count + 1)]))

    def shares_of(self, executor: executors.Executor, parts: list[slice]) -> passes.Shares:
        whole, rows = self.values._share(self.meanings), self.values._rows
        people = whole.files[0].people
        items = executor.hold([whole.part(span) for span in parts])
        is_all = np.array_equal(rows, np.arange(people))
        return passes.Shares(executor, items, parts, people, None if is_all else rows)

    def _reduce(self, job: Job, merge: Merge) -> Array:
        runtime, shares = _core.Runtime(thread_count(self.threads)), self.shares
        return running.run(lambda: shares.reduce(runtime, job, merge), runtime)

    def wild_limits(self, runtime: _core.Runtime, used: Array, tails: bool) -> Array:
        return np.empty((0, 3))  # these files cannot hold a typo

    def rows(self, chosen: Array) -> "GenotypeMatrix":
        return replace(self, values=self.values[chosen])

    def part(self, chosen: Sequence[int] | Array) -> "GenotypeMatrix":
        index = np.asarray(chosen, np.intp)
        return replace(self, values=self.values[:, index], meanings=self.meanings[index])

    def columns(self, chosen: Sequence[int]) -> Array:
        part = self.part(chosen)
        return part.values._share(part.meanings).to_numpy(part.values._rows)

    def _product(self, used: Array, coefficients: Any) -> Array:
        if not len(used) or not self.shape[0]:
            return np.zeros((self.shape[0], coefficients.shape[1]))
        part = self.part(used)
        dense = coefficients.toarray() if sparse.issparse(coefficients) else coefficients
        job = partial(passes.multiply, part.shares.stored_rows, dense)
        return part.shares.taken(part._reduce(job, passes.summed))

    def _is_finite(self) -> bool:
        return not self.may_have_gaps()

    def may_have_gaps(self) -> bool:
        return bool(np.isnan(self.meanings).any())

    def columns_with(self, test: np.ufunc) -> Array:
        if not test(self.meanings).any():
            return np.empty(0, np.intp)
        return np.flatnonzero(self.observed_sums(np.ones(self.shape[0]))[1] < self.shape[0])

    def observed_sums(self, weights: Array) -> tuple[Array, Array]:
        sums, observed, _ = self.moments(weights)
        return sums, observed

    def moments(self, weights: Array | None = None) -> Array:
        """The columns' weighted sums, total weights and sums of squares, without their gaps."""
        spread = self.shares.spread_out(np.ones(self.shape[0]) if weights is None else weights)
        return self._reduce(partial(_moments, spread), passes.stacked).T

    def sums_of(self, codes: Array, weights: Array, runtime: _core.Runtime | None = None) -> Array:
        """X times ``weights``, if its four codes had these values. ``runtime`` is that of a fit
        under way."""
        coded = replace(self, meanings=np.broadcast_to(codes, (self.shape[1], 4)))
        job = partial(passes.multiply, coded.shares.stored_rows, weights)
        reduce = coded._reduce if runtime is None else partial(coded.shares.reduce, runtime)
        return coded.shares.taken(reduce(job, passes.summed))

    def missing_calls(self, runtime: _core.Runtime | None = None) -> Array:
        """How many each row has."""
        ones = np.ones((self.shape[1], 1))
        return self.sums_of(1.0 * np.isnan(COUNTS), ones, runtime)[:, 0].round()

    def filled(self, means: Array) -> "GenotypeMatrix":
        meanings = np.array(self.meanings)
        meanings[:, GAP] = means
        return replace(self, meanings=meanings)

    def with_values(self, rows: Array, columns: Array, values: Array) -> Dense:
        return Dense(self.to_numpy()).with_values(rows, columns, values)


def _moments(weights: Array, runtime: _core.Runtime, share: Share, span: slice) -> Array:
    out = np.empty((len(share.variants), 3))
    for own, block in share.blocks():
        runtime.check()
        if isinstance(block, Packed):
            by_code = _core.weigh_codes(runtime, vector_level(), block, weights).T
            values = np.nan_to_num(block.values)
            out[own] = np.sum(by_code * [values, ~np.isnan(block.values), values**2], axis=2).T
        else:
            values = np.nan_to_num(block)
            out[own] = np.transpose([weights @ x for x in (values, ~np.isnan(block), values**2)])
    return out
