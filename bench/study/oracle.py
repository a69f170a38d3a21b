"""Maximum likelihood on the true supports: the yardstick for a method that must find them."""

import numpy as np
from scipy.special import expit

from gofar.datasets import Simulation

_MOST_ITERATIONS, _TOLERANCE = 100, 1e-8


def fit(truth: Simulation) -> tuple[np.ndarray, np.ndarray]:
    """C and the intercepts, by Fisher scoring from the truth. All Gaussians share a variance."""
    X, seen, family = truth.X, ~np.isnan(truth.Y), np.array(truth.family)
    A, B, intercept = truth.U * truth.d, truth.V.copy(), truth.intercept.copy()
    (predictor, of_a), (outcome, of_b), outcomes = A.nonzero(), B.nonzero(), np.eye(len(B))
    gaussian, poisson = family == "gaussian", family == "poisson"
    for _ in range(_MOST_ITERATIONS):
        mean = intercept + X @ A @ B.T
        mean[:, ~gaussian] = np.where(poisson, np.exp(mean), expit(mean))[:, ~gaussian]
        residual = np.where(seen, truth.Y - mean, 0)
        curvature = seen * np.where(gaussian, 1, np.where(poisson, mean, mean * (1 - mean)))
        if gaussian.any():
            variance = (residual[:, gaussian] ** 2).sum() / seen[:, gaussian].sum()
            residual[:, gaussian] /= variance
            curvature[:, gaussian] /= variance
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
