"""Curvatures that do not depend on y. Some families' own do, and so give the residuals away."""

from collections.abc import Sequence

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._machine.config import vector_level


def expected(problem: Problem, outcomes: Sequence[int]) -> Array:
    """Rows × these outcomes. They are above 0, and also for the entries that are missing."""
    ensemble, weights = problem.ensemble, problem.folds.weights
    curvatures, beta = np.array(ensemble.curvatures(outcomes), order="F"), ensemble.beta()
    families = problem.data.schema.outcomes.bound(ensemble.dispersion(), ensemble.parameters())
    for position, k in enumerate(outcomes):
        family, theta = families[k], problem.baseline_theta(beta, k)
        if (unweighted := family.expected_curvatures(problem.units.Y.column(k), theta)) is not None:
            curvatures[:, position] = weights * unweighted
        elif family.has_log_link:
            own = family.name, family.mean(theta), np.ascontiguousarray(weights), family.dispersion
            kernel = _core.Kernel(vector_level(), *own, family.parameters, theta[:0])
            kernel.evaluate(theta, np.empty(len(theta)), curvatures[:, position])
    return np.asarray(np.maximum(curvatures, 1e-12 * curvatures.max(axis=0) + 1e-300))
