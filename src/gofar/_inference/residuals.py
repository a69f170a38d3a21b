"""Every outcome's residuals and curvatures, beside the effects of X that have been fitted."""

from typing import NamedTuple

import numpy as np

from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._inference import curvatures


class Totals(NamedTuple):
    """One value an outcome."""

    information: Array  # the sum of its curvatures
    variances: Array  # of the sum of its residuals
    floors: Array  # on those
    scale: Array  # of the core's unit


class Fitted:
    """A fit of the controls alone, whose columns are read as they are asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._weights = problem, problem.ensemble.outcome_weights()
        information, variances = np.zeros((2, problem.shape[1]))
        for block in problem.data.Y.blocks():
            information[block] = problem.ensemble.curvatures(block).sum(axis=0)
            variances[block] = problem.folds.per_count @ problem.ensemble.residuals(block) ** 2
        information, variances = information * self._weights, variances * self._weights**2
        # A fit leaves a yes/no outcome, or a count, less noise than it can really have.
        floors = np.where(problem.has_dispersion, 1e-12, 1) * information
        variances[problem.units.constant] = floors[problem.units.constant] = 0
        self.totals = Totals(information, variances, floors, problem.units.scale)

    def columns(self, outcomes: list[int], expected: bool) -> tuple[Array, Array]:
        problem, weights = self.problem, self._weights[outcomes]
        residuals = problem.ensemble.residuals(outcomes) * weights
        if not expected:
            return residuals, problem.ensemble.curvatures(outcomes) * weights
        own = curvatures.expected(problem, outcomes)
        own *= ~np.isnan(problem.units.Y.outcomes(outcomes).to_numpy())
        information = self.totals.information[outcomes]
        return residuals, own * (information / np.maximum(own.sum(axis=0), 1e-300))

    def products(self, vector: Array) -> Array:
        return np.asarray(self.problem.ensemble.residual_products(vector).ravel() * self._weights)


class Residuals:
    """Those of the ``held`` outcomes come from a fit whose offset has the effects. X moves none of
    the others, which come from a ``null`` fit to all the outcomes and are never dense together.

    A residual over its own curvature can have no variance, so whatever squares a regression's y
    needs the ``expected`` curvatures.
    """

    def __init__(self, beside: Fitted, held: Array, null: Fitted | None, expected: bool) -> None:
        self._held, self._null, self._expected = held, null, expected
        self._residuals, self._curvatures = beside.columns(list(range(len(held))), expected)
        totals = np.array((null or beside).totals)
        totals[:, held] = beside.totals
        self.totals, self._places = Totals(*totals), np.full(totals.shape[1], -1)
        self._places[held] = range(len(held))

    def columns(self, outcomes: Array) -> tuple[Array, Array]:
        """The residuals and the curvatures."""
        places = self._places[outcomes]
        residuals, own = self._residuals[:, places], self._curvatures[:, places]
        if self._null and (is_unmoved := places < 0).any():
            unmoved = self._null.columns(outcomes[is_unmoved].tolist(), self._expected)
            residuals[:, is_unmoved], own[:, is_unmoved] = unmoved
        return residuals, own

    def products(self, vector: Array) -> Array:
        """With each outcome's residuals."""
        products = self._null.products(vector) if self._null else np.empty(len(self._held))
        products[self._held] = vector @ self._residuals
        return products
