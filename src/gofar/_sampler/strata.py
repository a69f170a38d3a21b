"""A chain takes all that varies in a predictor for information, but a baseline takes what varies
between strata. So that is taken out of X, as the controls are, where every outcome allows it."""

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._fit.problem import Problem

_MOST_STRATA = 100  # more are small, and have less between them
_MOSTLY_BETWEEN = 0.8  # of a predictor's variance; its effect then takes more steps than a run has


def controls_of(problem: Problem) -> Array:
    """The problem's, and then any directions of the strata. They are orthonormal, as a mean."""
    strata, weights, Z = problem.data.follow_up.strata, problem.folds.weights, problem.basis.Z
    if not len(strata) or not 0 < strata.max() < _MOST_STRATA:
        return Z
    indicators = 1.0 * (strata[:, None] == np.arange(strata.max() + 1))
    shares = weights / weights.sum()
    beyond = indicators - Z @ ((Z.T * shares) @ indicators)
    sizes, axes = np.linalg.eigh((beyond.T * shares) @ beyond)
    if not (kept := sizes > 1e-10).any():  # the controls have them
        return Z
    if not problem.data.schema.outcomes.marks("has_times").all():
        _warn_if_between(problem, indicators, shares)
        return Z
    return np.asfortranarray(np.hstack([Z, beyond @ axes[:, kept] / np.sqrt(sizes[kept])]))


def _warn_if_between(problem: Problem, indicators: Array, shares: Array) -> None:
    sums, sizes = problem.design.cross(indicators * shares[:, None]), shares @ indicators
    squared_means = sums.sum(axis=1) ** 2
    between = sums**2 @ (1 / np.where(sizes > 0, sizes, np.inf)) - squared_means
    totals = problem.design.spread**2 - squared_means
    is_between = (_MOSTLY_BETWEEN * totals < between) & (between < 0.999 * totals)
    if len(own := np.flatnonzero(is_between)):
        problem.status.warn(
            f"X varies mostly between the strata in "
            f"{messages.columns(own, problem.data.schema.predictors.labels())}, so those effects "
            "on hazards may be too small. Pass the strata as controls too, or use GOFAR."
        )
