"""A ridge regression for each outcome, with its strength by restricted maximum likelihood."""

import numpy as np
from scipy.optimize import minimize_scalar
from study import real


def predict(train: real.Sample, test: real.Sample) -> np.ndarray:
    centre, spread = train.X.mean(axis=0, dtype=np.float64), train.X.std(axis=0, dtype=np.float64)
    X, new = (
        (sample.X - centre) / np.where(spread > 0, spread, np.inf) for sample in (train, test)
    )
    Z, predicted = real.baseline(train), []
    for y in train.Y.T:
        rows = ~np.isnan(y)
        slopes, effects = _fit(Z[rows], X[rows], y[rows])
        predicted.append(real.baseline(test) @ slopes + new @ effects)
    return np.transpose(predicted)


def _fit(Z: np.ndarray, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inverse = np.linalg.pinv(Z)
    A, r = X - Z @ (inverse @ X), y - Z @ (inverse @ y)
    is_tall = len(A) > A.shape[1]
    values, vectors = np.linalg.eigh(A.T @ A if is_tall else A @ A.T)
    kept = values > 1e-10 * values[-1]
    values, vectors = values[kept], vectors[:, kept]
    left = A @ vectors / np.sqrt(values) if is_tall else vectors
    along, freedom = left.T @ r, len(y) - np.linalg.matrix_rank(Z)

    def restricted_deviance(log_strength: float) -> float:
        ratios = values / np.exp(log_strength)
        squares = r @ r - along**2 @ (ratios / (1 + ratios))
        return freedom * np.log(squares) + np.log1p(ratios).sum()

    bounds = np.log(values.mean() * np.array([1e-5, 1e5]))
    strength = np.exp(minimize_scalar(restricted_deviance, bounds=bounds).x)
    effects = A.T @ (left @ (along / (values + strength)))
    return inverse @ (y - X @ effects), effects
