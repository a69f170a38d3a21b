"""What people use instead: a cross-validated lasso for each outcome, with controls unpenalised.

Every peer gets 5 folds and 40 values of λ down to 0.01 of the largest, and picks the minimum. In
the league, glmnet's go down to 0.001, or to 0.03 where there are more predictors than rows.
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from peers import r
from study.real import LEAGUE

FOLDS, STEPS, RATIO = 5, 40, 0.01
KEPT = Path(__file__).resolve().parents[2] / "build" / "glmnet"
OneOutcome = Callable[[np.ndarray, np.ndarray, str, np.ndarray], np.ndarray]


def with_controls(data: Any) -> tuple[Any, np.ndarray]:
    """The controls and X side by side, and each column's penalty factor."""
    if data.controls is None:
        return data.X, np.ones(data.X.shape[1])
    penalty = np.r_[np.zeros(data.controls.shape[1]), np.ones(data.X.shape[1])]
    return np.column_stack([data.controls, data.X]), penalty


def linear_predictor(coefficients: np.ndarray, data: Any) -> np.ndarray:
    theta = coefficients[0] + with_controls(data)[0] @ coefficients[1:]
    return theta if data.offset is None else theta + data.offset[:, None]


def glmnet(data: Any, name: str, split: int) -> tuple[np.ndarray, float]:
    n, p = data.X.shape
    ratio = (0.001 if n > p else 0.03) if name in LEAGUE else RATIO
    coefficients, seconds = r.glmnet(*with_controls(data), data, ratio)
    KEPT.mkdir(parents=True, exist_ok=True)
    np.save(KEPT / f"{name}-{split}.npy", coefficients)
    return coefficients, seconds


def kept_glmnet(data: Any, name: str, split: int) -> np.ndarray | None:
    """glmnet's coefficients, computed once: comparisons of accuracy need no timing."""
    if (KEPT / f"{name}-{split}.npy").exists():
        return np.load(KEPT / f"{name}-{split}.npy")
    return glmnet(data, name, split)[0] if r.has("glmnet") else None


def _adelie(X: np.ndarray, y: np.ndarray, family: str, penalty: np.ndarray) -> np.ndarray:
    import adelie

    glm = adelie.glm.gaussian(y) if family == "gaussian" else adelie.glm.binomial(y)
    options = {"penalty": penalty, "progress_bar": False, "n_threads": 1}
    cv = adelie.cv_grpnet(
        X, glm, n_folds=FOLDS, lmda_path_size=STEPS, min_ratio=RATIO, seed=1, **options
    )
    lambdas = cv.lmdas[: cv.best_idx + 1]
    fit = adelie.grpnet(X, glm, lmda_path=lambdas, early_exit=False, **options)
    return np.r_[fit.intercepts[-1], fit.betas[-1].toarray().ravel()]


def _glum(X: np.ndarray, y: np.ndarray, family: str, penalty: np.ndarray) -> np.ndarray:
    from glum import GeneralizedLinearRegressorCV

    fit = GeneralizedLinearRegressorCV(
        family="normal" if family == "gaussian" else "binomial",
        l1_ratio=1,
        P1=penalty,
        n_alphas=STEPS,
        min_alpha_ratio=RATIO,
        cv=FOLDS,
    ).fit(X, y)
    return np.r_[fit.intercept_, fit.coef_]


def _skglm(X: np.ndarray, y: np.ndarray, family: str, penalty: np.ndarray) -> np.ndarray:
    from skglm import datafits, penalties, solvers
    from sklearn.model_selection import KFold

    gaussian = family == "gaussian"
    lambdas = np.abs(X.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, RATIO, STEPS)
    y = y if gaussian else 2 * y - 1
    # Its Newton solver takes no penalty factors with an intercept, so controls are scaled up.
    scale = np.where(penalty > 0, 1, 100)
    X = X * scale

    def path(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        A, b = np.asfortranarray(X[rows]), y[rows]
        solver = (solvers.AndersonCD if gaussian else solvers.ProxNewton)(fit_intercept=True)
        datafit = datafits.Quadratic() if gaussian else datafits.Logistic()
        w, fits = np.zeros(A.shape[1] + 1), []
        for value in values:
            l1 = penalties.L1(value)
            w = solver.solve(A, b, datafit, l1, w, A @ w[:-1] + w[-1])[0]
            fits.append(np.roll(w, 1))
        return np.array(fits).T

    loss = np.zeros(STEPS)
    for train, test in KFold(FOLDS, shuffle=True, random_state=1).split(X):
        fits = path(train, lambdas)
        theta, truth = fits[0] + X[test] @ fits[1:], y[test, None]
        loss += ((truth - theta) ** 2 if gaussian else np.logaddexp(0, -truth * theta)).sum(axis=0)
    return path(np.arange(len(y)), lambdas[: loss.argmin() + 1])[:, -1] * np.r_[1, scale]


PYTHON_PEERS: dict[str, OneOutcome] = {"adelie": _adelie, "glum": _glum, "skglm": _skglm}


def python_peer(name: str, data: Any, limit: float) -> tuple[np.ndarray | None, float]:
    """Coefficients and seconds; no coefficients if the peer is still running after ``limit``."""
    X, penalty = with_controls(data)
    centre, scale = X.mean(axis=0), np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
    X = (X - centre) / scale

    def fit(k: int, columns: slice = slice(None)) -> np.ndarray:
        seen = ~np.isnan(data.Y[:, k])
        A = np.asfortranarray(X[seen, columns])
        return PYTHON_PEERS[name](A, data.Y[seen, k], data.family[k], penalty[columns].copy())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for family in set(data.family):  # imports and compilation are not timed
            fit(data.family.index(family), slice(10))
        begin, fits = time.process_time(), []
        for k in range(data.Y.shape[1]):
            if time.process_time() - begin > limit:
                return None, time.process_time() - begin
            fits.append(fit(k))
        seconds = time.process_time() - begin
    slopes = np.array(fits).T[1:] / scale[:, None]
    return np.vstack([np.array(fits)[:, 0] - centre @ slopes, slopes]), seconds
