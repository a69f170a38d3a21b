"""A finished problem as the attributes of a fitted estimator."""

from typing import Any

import numpy as np

from gofar import _core
from gofar._families import family_named
from gofar._fit.problem import Problem
from gofar._input import arrays
from gofar._types import Array


def attributes(problem: Problem, direct: _core.MarginalFit | None = None) -> dict[str, Any]:
    """``direct`` is a stage fitted on top of the factors; it has its own β and Φ."""
    data = problem.data
    A, B = problem.factors()
    factors = A if data.X is None else arrays.product(data.X, A)
    shares = data.weights / data.weights.sum()
    spread = np.sqrt(shares @ (factors - shares @ factors) ** 2)
    # Without an intercept a factor can be constant; it is then scaled to a mean square of 1.
    size = np.sqrt(shares @ factors**2)
    spread = np.where(spread > 1e-14 * size, spread, size)
    length = np.linalg.norm(B, axis=0)
    order = np.argsort(-spread * length, kind="stable")
    largest = np.abs(B / problem.units.scale[:, None]).argmax(axis=0)
    sign = np.sign(B[largest, np.arange(len(length))])

    shift = B @ (problem.centre @ A)
    beta, dispersion = problem.ensemble.beta(), problem.ensemble.dispersion()
    if data.X is None:  # each row has its own scores, so the training residuals are far too small
        dispersion = problem.ensemble.held_out_dispersion()
    intercept, slopes = problem.baseline(beta, shift)
    explained = _explained(problem, factors, B, intercept, slopes, problem.dispersion(dispersion))
    effects = None
    if direct is not None:
        problem.record(direct.progress)
        effects, dispersion = problem.direct_effects(direct), direct.dispersion
        intercept, slopes = problem.baseline(direct.beta, shift + effects @ problem.centre)
    return {
        "rank_": len(order),
        "U_": (A * (sign / spread))[:, order] + 0.0,  # adding zero turns -0.0 into 0.0
        "d_": (spread * length)[order],
        "V_": (B * (sign / length))[:, order] + 0.0,
        "direct_coef_": effects,
        "intercept_": intercept,
        "control_coef_": slopes,
        "dispersion_": problem.dispersion(dispersion),
        "explained_deviance_": explained[order],
        "predictor_scale_": problem.predictor_scale(),
        "outcome_scale_": problem.units.scale * problem.units.spread,
        "missing_share_": np.isnan(data.Y).mean(axis=0),
        "n_samples_": len(data.Y),
        "n_iter_": problem.iterations,
        "converged_": problem.converged,
    }


def _explained(
    problem: Problem, factors: Array, B: Array, intercept: Array, slopes: Array, dispersion: Array
) -> Array:
    """What ``score`` on the training rows loses if each factor is held at its mean."""
    data, explained = problem.data, np.zeros(B.shape[1])
    centred = factors - np.average(factors, axis=0, weights=data.weights)
    for k in np.flatnonzero(B.any(axis=1)):
        rows = ~np.isnan(data.Y[:, k])
        y, weights = data.Y[rows, k], data.weights[rows]
        theta = intercept[k] + data.controls @ slopes[k] + factors @ B[k]
        if data.offset.size:
            theta += data.offset[:, k % data.offset.shape[1]]
        loaded = np.flatnonzero(B[k])
        thetas = np.vstack([theta, theta - (centred[:, loaded] * B[k, loaded]).T])[:, rows]
        family = family_named(data.schema.outcomes.families[k])
        deviances = family.deviance(y, family.mean(thetas), dispersion[k]) @ weights
        null = family.null_deviance(y, weights, dispersion[k])
        if null > 0:
            explained[loaded] += (deviances[1:] - deviances[0]) / null
    return explained / len(B)
