"""What all the blocks share: the factors' loadings, and each column's mixture."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from gofar import _core
from gofar._common.types import Array
from gofar._machine.config import vector_level

# The narrowest normal's variance, in squared standard errors. Effects that are smaller still look
# the same to the data if they are fewer and of this size, and the chain then mixes sooner.
_NARROWEST = 0.4
_WIDEST = 0.5  # of an outcome's variance, unless a column explains more
# Of the narrowest normal's weight. A wider one has less, in proportion to its standard deviation:
# with as much for each, gdsc loses a tenth of its R². At 0.5, a heritability of 0 comes out
# as 0.02.
_PSEUDO_COUNT = 0.15


@cache
def _normals() -> Array:
    quantiles = ndtri((np.arange(_core.normal_count) + 0.5) / _core.normal_count)
    return np.asarray(quantiles / quantiles.std())


@dataclass(frozen=True)
class Conditional:
    """All that a sweep is given. csrc/simd/sampled.hpp names the parts."""

    pull: Array
    coupling: Array
    loadings: Array
    weights: Array
    variances: Array
    seed: int

    def for_core(self, runtime: _core.Runtime) -> _core.Sweep:
        matrices = self.pull, self.coupling, self.loadings
        return _core.Sweep(
            runtime, vector_level(), *matrices, self.weights, self.variances, _normals()
        )


@dataclass(frozen=True)
class Tally:
    """What a sweep drew, for each wave of blocks."""

    counts: Array  # of each column's components
    squares: Array  # M' G M
    on_totals: Array  # the factors' M' T

    @classmethod
    def of(cls, *parts: "Tally") -> "Tally":
        each = zip(*(vars(one).values() for one in parts), strict=True)
        return cls(*(np.sum(values, axis=0) for values in each))


class Prior:
    """Its columns are the factors', and then each outcome's own."""

    def __init__(
        self,
        V: Array,
        sizes: Array,
        limits: Array,
        predictors: int,
        rows: float,
        rng: np.random.Generator,
    ) -> None:
        """``sizes`` is a guess at the variance that each column explains. No normal may give an
        outcome more than its ``limits``."""
        self.V, self.rows, self.rng = V, rows, rng
        self._sizes, self._limits = sizes, limits
        variances = self._variances(np.full(len(sizes), rows))[:, 1:]
        shares = sizes[:, None] / (max(1, predictors) * variances * variances.shape[1])
        shares /= np.maximum(1, 1.5 * shares.sum(axis=1, keepdims=True))
        self._weights = np.column_stack([1 - shares.sum(axis=1), shares])
        self._pseudo_counts = np.ones_like(self._weights)

    @property
    def rank(self) -> int:
        return self.V.shape[1]

    @property
    def loadings(self) -> Array:
        return np.hstack([self.V, np.eye(len(self.V))])

    def _variances(self, precisions: Array) -> Array:
        # Wide draws can pass for noise, which must not widen them further.
        least = _NARROWEST / np.maximum(precisions, self.rows / 4)
        most = np.maximum(np.maximum(_WIDEST, self._sizes), 16 * least)
        most = np.minimum(most, 1 / np.max(self.loadings**2 / self._limits[:, None], axis=0))
        least = np.minimum(least, most / 16)
        steps = np.linspace(0, 1, _core.mixture_size - 1)
        return np.column_stack([0 * least, least[:, None] * (most / least)[:, None] ** steps])

    def conditional(self, precision: Array) -> Conditional:
        """For the next sweep, given the inverse of the residuals' covariance."""
        pull = self.rows * np.hstack([precision @ self.V, precision])
        coupling = -np.vstack([self.V.T @ pull, pull])
        variances, seed = self._variances(-coupling.diagonal()), int(self.rng.integers(2**63))
        self._pseudo_counts[:, 1:] = _PSEUDO_COUNT * np.sqrt(variances[:, [1]] / variances[:, 1:])
        return Conditional(pull, coupling, self.loadings.T, self._weights, variances, seed)

    def learn(self, tally: Tally) -> None:
        drawn = self.rng.standard_gamma(tally.counts.sum(axis=0) + self._pseudo_counts) + 1e-12
        self._weights = drawn / drawn.sum(axis=1, keepdims=True)
        # Columns that cancel each other must not widen their own priors.
        squares, loadings = tally.squares.sum(axis=0), self.loadings
        self._sizes = np.minimum(squares.diagonal(), np.vdot(loadings @ squares, loadings))

    def draw_loadings(self, squares: Array, on_residuals: Array, noise: Array) -> Array:
        """From the factors' covariances with each other and with the residuals, and the Cholesky
        factor of the residuals' own. Each factor's loadings have length 1. Returns their change."""
        values, vectors = np.linalg.eigh(self.rows * squares)
        root = vectors / np.sqrt(np.maximum(values, 0) + len(self.V))
        mean = root @ root.T @ (self.rows * (on_residuals + squares @ self.V.T))
        drawn = mean.T + noise @ self.rng.standard_normal(self.V.shape) @ root.T
        before, self.V = self.V, drawn / np.linalg.norm(drawn, axis=0)
        return np.asarray(self.V - before)

    def keep_factors(self, kept: Array) -> None:
        columns = np.r_[kept, self.rank : len(self._sizes)]
        self.V = self.V[:, kept]
        self._weights, self._sizes = self._weights[columns], self._sizes[columns]
        self._pseudo_counts = self._pseudo_counts[columns]
