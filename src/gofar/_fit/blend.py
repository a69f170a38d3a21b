"""Weighs the parts of a model by how well their sum predicts the held-out rows."""

from collections.abc import Callable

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

Loss = Callable[[Array], tuple[float, Array]]


def blend(problem: Problem, baseline: Array, parts: list[Array], guess: Array) -> Array:
    """Weights ≥ 0, parts × outcomes. ``baseline`` and ``parts`` are held-out terms of Θ."""
    problem.report("weighing the parts")
    dispersions, scales = problem.ensemble.dispersion(), problem.ensemble.held_out().scales
    families = problem.data.schema.outcomes.bound(dispersions, problem.ensemble.parameters())
    losses = [
        _outcome_loss(
            problem, k, baseline[:, k], [part[:, k] for part in parts], families[k], scale
        )
        for k, scale in enumerate(scales)
    ]
    common = _minimise(losses, guess, _COMMON_PRECISION)
    return np.column_stack([_minimise([loss], common, _OUTCOME_PRECISION) for loss in losses])


def _outcome_loss(
    problem: Problem, k: int, baseline: Array, parts: list[Array], family: Family, scale: float
) -> Loss:
    rows = ~np.isnan(baseline + problem.units.Y[:, k])
    y, weight = problem.units.Y[rows, k], problem.folds.weights[rows] / scale
    start, terms = baseline[rows], np.array([part[rows] for part in parts])
    trials = problem.trials[rows][:, [k % problem.trials.shape[1]]] if family.has_trials else y[:0]
    kernel = _core.Kernel(
        vector_level(), family.name, y, weight, family.dispersion, family.parameters, trials
    )

    def loss(w: Array) -> tuple[float, Array]:
        problem.runtime.check()
        residual, curvature = np.empty((2, len(y)))
        value, _, _ = kernel.evaluate(start + w @ terms, residual, curvature)
        return value, -terms @ residual

    return loss


def _minimise(losses: list[Loss], centre: Array, precision: float) -> Array:
    def objective(w: Array) -> tuple[float, Array]:
        values, gradients = zip(*(loss(w) for loss in losses), strict=True)
        pull = precision * (w - centre)
        return sum(values) + 0.5 * pull @ (w - centre), sum(gradients) + pull

    # A part can overflow in a row that its fold never saw; from zero, no step leads there.
    start = min(centre, 0 * centre, key=lambda w: objective(w)[0])
    bounds = [(0, None)] * len(centre)
    options = {"ftol": 1e-13, "gtol": 1e-3}
    return np.asarray(minimize(objective, start, jac=True, bounds=bounds, options=options).x)
