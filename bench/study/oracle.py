"""Maximum likelihood on the true supports: the yardstick for a method that must find them."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from gofar import _core
from gofar._families import family_named
from gofar.datasets import Simulation
from study import cells

_MOST_ITERATIONS, _TOLERANCE = 1000, 1e-8


Derivatives = tuple[np.ndarray, np.ndarray]  # the log-likelihood's first and minus its second, in Θ


def of_the_paper(truth: Simulation, theta: np.ndarray) -> Derivatives:
    """For its three families. All the Gaussians share a variance."""
    seen, family = ~np.isnan(truth.Y), np.array(truth.family)
    gaussian, poisson = family == "gaussian", family == "poisson"
    mean = np.where(gaussian, theta, np.where(poisson, np.exp(theta), expit(theta)))
    residual = np.where(seen, truth.Y - mean, 0)
    curvature = seen * np.where(gaussian, 1, np.where(poisson, mean, mean * (1 - mean)))
    if gaussian.any():
        variance = (residual[:, gaussian] ** 2).sum() / seen[:, gaussian].sum()
        residual[:, gaussian] /= variance
        curvature[:, gaussian] /= variance
    return residual, curvature


def of_any_family(truth: Simulation, theta: np.ndarray) -> Derivatives:
    """It is also told the true dispersions, cut-points and powers, but not the baseline hazards."""
    residual, curvature = np.empty((2, *theta.T.shape))
    trials = np.full((len(theta), 1), float(truth.trials))
    for k, (name, own) in enumerate(zip(truth.family, truth.family_parameters, strict=True)):
        family = family_named(name)
        if family.has_times:
            residual[k], curvature[k] = _of_cox(truth.Y[:, k], truth.times[:, k], theta[:, k])
            continue
        y = truth.Y[:, k] / (truth.trials if family.has_trials else 1)
        weight = np.full(len(y), 1 / cells.DISPERSION if family.has_scale else 1.0)
        kernel = _core.Kernel("scalar", name, y, weight, cells.DISPERSION, own, trials)
        kernel.evaluate(theta[:, k], residual[k], curvature[k])
    return residual.T, curvature.T


def _of_cox(y: np.ndarray, times: np.ndarray, theta: np.ndarray) -> Derivatives:
    """At Breslow's baseline."""
    hazards, at_risk = np.exp(theta) * ~np.isnan(y), times[:, None] <= times
    mean = hazards * (1 / (at_risk[y == 1] @ hazards) @ at_risk[y == 1])
    return np.nan_to_num(y) - mean, mean


def fit(
    truth: Simulation, derivatives: Callable[[Simulation, np.ndarray], Derivatives] = of_the_paper
) -> tuple[np.ndarray, np.ndarray]:
    """C and the intercepts, by Fisher scoring from the truth."""
    X, A, B, intercept = truth.X, truth.U * truth.d, truth.V.copy(), truth.intercept.copy()
    (predictor, of_a), (outcome, of_b), outcomes = A.nonzero(), B.nonzero(), np.eye(len(B))
    for _ in range(_MOST_ITERATIONS):
        residual, curvature = derivatives(truth, intercept + X @ A @ B.T)
        # Θ's derivative by each parameter is a column over the rows times one over the outcomes.
        rows = np.column_stack([X[:, predictor], (X @ A)[:, of_b], np.ones((len(X), len(B)))])
        columns = np.column_stack([B[:, of_a], outcomes[:, outcome], outcomes])
        score = ((rows.T @ residual) * columns.T).sum(axis=1)
        information = sum(
            (rows.T * weights) @ rows * np.outer(column, column)
            for weights, column in zip(curvature.T, columns, strict=True)
        )
        # It is singular, since a and b can trade their scales.
        step = np.linalg.lstsq(information, score, rcond=1e-11)[0]
        on_a, on_b, on_intercept = np.split(step, np.cumsum([len(of_a), len(of_b)]))
        A[predictor, of_a] += on_a
        B[outcome, of_b] += on_b
        intercept += on_intercept
        if step @ score < _TOLERANCE:
            return A @ B.T, intercept
    raise RuntimeError("The oracle did not converge.")
