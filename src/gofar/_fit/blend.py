"""Weighs the parts of a model by how well their sum predicts the held-out rows."""

from itertools import compress

import numpy as np
from scipy.optimize import minimize

from gofar import _core
from gofar._common.types import Array
from gofar._families.base import Family
from gofar._fit.problem import Problem
from gofar._machine.config import vector_level

# Normal priors, since the parts predict much the same and the folds can barely part them: the
# common weights lie within about 0.3 of the guess, and each outcome's within 0.15 of those.
_COMMON_PRECISION, _OUTCOME_PRECISION = 10.0, 50.0


def blend(
    problem: Problem, baseline: Array, parts: list[Array], guess: Array
) -> tuple[Array, Array]:
    """Weights ≥ 0, parts × outcomes; and the held-out Θ, under weights that each fold's own rows
    have not tuned. ``baseline`` and ``parts`` are held-out terms of Θ."""
    problem.report("weighing the parts")
    ensemble = problem.ensemble
    families = problem.data.schema.outcomes.bound(ensemble.dispersion(), ensemble.parameters())
    precisions = ensemble.outcome_weights() / ensemble.held_out().scales
    losses = [
        _Loss(problem, k, baseline[:, k], [part[:, k] for part in parts], families[k], precision)
        for k, precision in enumerate(precisions)
    ]
    common = _minimise(
        list(compress(losses, problem.can_be_scored)) or losses, guess, _COMMON_PRECISION
    )
    weights = [_minimise([loss], common, _OUTCOME_PRECISION) for loss in losses]
    held_out = np.full(baseline.shape, np.nan, order="F")
    for k, loss in enumerate(losses):
        held_out[loss.rows, k] = loss.cross_fitted(weights[k], common)
    return np.column_stack(weights), held_out


class _Loss:
    """One outcome's held-out loss, as a function of the parts' weights."""

    def __init__(
        self,
        problem: Problem,
        k: int,
        start: Array,
        parts: list[Array],
        family: Family,
        precision: float,
    ) -> None:
        self._problem, self.rows = problem, ~np.isnan(start + problem.units.Y.column(k))
        rows, trials = self.rows, problem.trials
        self._start, self._terms = start[rows], np.array([part[rows] for part in parts])
        y, weights = problem.units.Y.column(k)[rows], problem.folds.weights[rows] * precision
        tried = trials[rows][:, [k % trials.shape[1]]] if family.has_trials else y[:0]
        self._kernel = _core.Kernel(
            vector_level(), family.name, y, weights, family.dispersion, family.parameters, tried
        )

    def _evaluated(self, w: Array) -> tuple[float, Array, Array]:
        self._problem.runtime.check()
        residual, curvature = np.empty((2, len(self._start)))
        value, _, _ = self._kernel.evaluate(self._start + w @ self._terms, residual, curvature)
        return value, residual, curvature

    def __call__(self, w: Array) -> tuple[float, Array]:
        value, residual, _ = self._evaluated(w)
        return value, -self._terms @ residual

    def cross_fitted(self, w: Array, centre: Array) -> Array:
        """Θ, where each fold's weights are one Newton step from ``w``, on the other folds' rows."""
        _, residual, curvature = self._evaluated(w)
        theta = self._start + w @ self._terms
        folds = self._problem.folds
        for is_own in (folds.test[self.rows] > 0).T:
            # Its own rows count against it, for the reason of the core's `borrowed_gain`.
            signs = np.where(is_own, -(folds.count > 2), 1)
            information = (self._terms * curvature * ~is_own) @ self._terms.T
            information += _OUTCOME_PRECISION * np.eye(len(w))
            score = self._terms @ (signs * residual) - _OUTCOME_PRECISION * (w - centre)
            free, own = (w > 0) | (score > 0), w.copy()
            if np.isfinite(information).all():
                own[free] += np.linalg.solve(information[np.ix_(free, free)], score[free])
            theta[is_own] = self._start[is_own] + np.maximum(own, 0) @ self._terms[:, is_own]
        return np.asarray(theta)


def _minimise(losses: list[_Loss], centre: Array, precision: float) -> Array:
    def objective(w: Array) -> tuple[float, Array]:
        values, gradients = zip(*(loss(w) for loss in losses), strict=True)
        prior = precision * (w - centre)
        return sum(values) + 0.5 * prior @ (w - centre), sum(gradients) + prior

    # A part can overflow in a row that its fold never saw; from zero, no step leads there.
    start = min(centre, 0 * centre, key=lambda w: objective(w)[0])
    bounds = [(0, None)] * len(centre)
    options = {"ftol": 1e-13, "gtol": 1e-3}
    return np.asarray(minimize(objective, start, jac=True, bounds=bounds, options=options).x)
