"""Variants spread along the genome, which stand for all of X in the checks of genotypes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._fit.session import design_of
from gofar._genotypes.packed import COUNTS
from gofar._input.matrices import passes
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.genotypes import GenotypeMatrix

_VARIANTS, _PEOPLE = 1024, 256
_FEWEST_IN_AN_ARRAY = 500  # columns, for it to be taken for genotypes
_HARDY_WEINBERG = 0.25  # the most that genotypes' variances differ from a binomial's, as a share


@dataclass(frozen=True)
class VariantSample:
    X: Dense | GenotypeMatrix  # as it is fitted
    columns: Array  # of all of X
    used: Array  # the rows that have a weight
    chromosomes: int  # 0 where they are unknown

    @classmethod
    def of(cls, X: Matrix, used: Array, tries_arrays: bool) -> "VariantSample | None":
        """None unless X is genotypes. An array is, if it looks like them."""
        p = X.shape[1]
        spread = np.arange(count := min(p, _VARIANTS)) * p // count
        if isinstance(X, GenotypeMatrix):
            part = X.part(columns := X.values._genome_order()[spread])
            return cls(part, columns, used, len(set(part.values._variants()["chromosome"])))
        if not (tries_arrays and isinstance(X, Dense) and p >= _FEWEST_IN_AN_ARRAY):
            return None
        calls = X.values[np.ix_(_some(used), spread)]
        if not np.isin(calls, (0, 1, 2)).all():
            return None
        binomial = np.sum((means := calls.mean(axis=0)) * (1 - means / 2))
        is_like = abs(calls.var(axis=0).sum() - binomial) < _HARDY_WEINBERG * binomial
        return cls(Dense(X.values[:, spread]), spread, used, 0) if is_like else None

    @cached_property
    def calls(self) -> Array:
        """Of a sample of the rows."""
        return self.calls_of(_some(self.used))

    def calls_of(self, rows: Array) -> Array:
        """NaN is a missing call."""
        if isinstance(self.X, GenotypeMatrix):
            return self.X.values[rows].to_numpy()
        return self.X.rows(rows).to_numpy()

    def design(self, problem: Problem) -> _core.Design:
        if isinstance(self.X, Dense):
            return design_of(self.X, problem.folds.weights, problem.setup, problem.runtime)
        description = passes.description_of(problem.design)[self.columns]
        return passes.described_design(self.X.shares, problem.runtime, description)

    def sums(self, weights: Array, runtime: _core.Runtime) -> Array:
        """Each row's calls times these weights, with 3 for a missing call."""
        if isinstance(self.X, GenotypeMatrix):
            return self.X.sums_of(np.nan_to_num(COUNTS, nan=3), weights, runtime)
        return self.X.product(weights)


def _some(rows: Array) -> Array:
    """At random, since batches may take turns."""
    return np.random.default_rng(0).choice(rows, min(len(rows), _PEOPLE), replace=False)
