"""Some outcomes' likelihoods about a fit, as the core's fine-mapping takes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._fit.folds import Folds
from gofar._fit.session import Session
from gofar._input.data import Data

_RARE = 20  # the kurtosis of an allele with a frequency of 2.5%
_STARTS = 16  # of a factor's largest coefficients, from which fine-mapping also starts
_EXAMINED = 64  # of a column's largest coefficients, for being rare


@dataclass(frozen=True)
class Term:
    """The part ``X @ coefficients @ loadings.T`` of Θ."""

    coefficients: sparse.csc_array
    loadings: sparse.csr_array

    def of(self, outcomes: Array) -> "Term":
        loadings = self.loadings[outcomes]
        used = np.unique(loadings.indices)
        return Term(self.coefficients[:, used], loadings[:, used])

    def values(self, data: Data) -> Array:
        """About their means."""
        if not self.coefficients.nnz:
            return np.zeros((len(data.Y), self.loadings.shape[0]))
        scores = data.X.product(self.coefficients)
        return np.asarray((scores - data.weights @ scores / data.weights.sum()) @ self.loadings.T)

    def largest(self, scale: Array, count: int) -> Array:
        """The positions among ``coefficients.data`` of each column's largest, per these scales."""
        matrix = self.coefficients
        columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
        order = np.lexsort((-np.abs(matrix.data) * scale[matrix.indices], columns))
        return np.asarray(order[np.arange(len(order)) - matrix.indptr[columns] < count])

    def starts(self, scale: Array, outcome_scale: Array) -> list[tuple[Any, Any]]:
        """Each column's largest coefficients and its loadings, as pairs of positions and values."""
        U, V, pairs = self.coefficients, self.loadings.tocsc(), []
        chosen = self.largest(scale, _STARTS)
        for column in range(U.shape[1]):
            own = chosen[(U.indptr[column] <= chosen) & (chosen < U.indptr[column + 1])]
            v, j = V[:, [column]], U.indices[own]
            pairs.append(
                ((j, U.data[own] * scale[j]), (v.indices, v.data / outcome_scale[v.indices]))
            )
        return pairs

    def without_rare(self, data: Data, scale: Array) -> "Term":
        """Under a curved link, a rare predictor's few rows are best judged as if it had no effect:
        at its fitted one, their curvature is whatever their own outcomes made it."""
        if all(name == GAUSSIAN.name for name in data.schema.outcomes.families):
            return self
        matrix, shares, rare = self.coefficients.copy(), data.weights / data.weights.sum(), []
        examined = np.unique(matrix.indices[self.largest(scale, _EXAMINED)]).tolist()
        for j, x in zip(examined, data.X.each_column(examined), strict=True):
            squares = (x - shares @ x) ** 2
            rare += [j] * bool(shares @ squares**2 > _RARE * (shares @ squares) ** 2)
        matrix.data[np.isin(matrix.indices, rare)] = 0
        matrix.eliminate_zeros()
        return replace(self, coefficients=matrix)


@dataclass(frozen=True)
class Linearised:
    """csrc/inference/regression.hpp says what these are. They are in the core's units."""

    weights: Array
    per_count: Array
    controls: Array
    groups: Array
    fills: Array | None
    residuals: Array
    curvatures: Array
    fitted: Array
    floors: Array
    scale: Array  # from the core's units to the user's

    def standard_errors(self) -> Array:
        """Roughly those of a standardised predictor's effects, in the user's units."""
        information = np.maximum(self.curvatures.sum(axis=0), 1e-100)
        variances = np.maximum(self.per_count @ self.residuals**2 / information, self.floors)
        return np.asarray(self.scale * np.sqrt(np.maximum(variances, 1e-12) / information))


def linearised(
    session: Session, data: Data, partition: Folds, held: Array, free: Array
) -> Linearised:
    """About a Θ that has both of these parts. The second is the one to be mapped."""
    offset = np.asfortranarray(held + free + (data.offset if data.offset.size else 0))
    problem = session.problem(replace(data, offset=offset), partition)
    ensemble, means = problem.ensemble, data.schema.predictors.means
    weights = ensemble.outcome_weights()
    weights[np.ptp([data.Y.summary.lowest, data.Y.summary.highest], axis=0) == 0] = 0
    return Linearised(
        problem.folds.weights,
        problem.folds.per_count,
        problem.basis.Z,
        np.empty(0, np.int64) if data.groups is None else data.groups,
        None if means is None else np.array(means),
        ensemble.residuals() * weights,
        ensemble.curvatures() * weights,
        free / problem.units.scale,
        # A fit leaves a yes/no outcome, or a count, less noise than it can really have.
        1.0 * ~problem.has_dispersion,
        problem.units.scale,
    )
