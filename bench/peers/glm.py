"""One unpenalised fit for each outcome, in its own family, by statsmodels.

It is spared the standard errors, which can take longer than a fit.
"""

from typing import Any

import numpy as np
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel
from study import real


def predict(train: Any, test: Any, powers: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The means, and the levels' probabilities for each ordinal outcome."""
    seen, new = (np.column_stack([real.baseline(one), one.X]) for one in (train, test))
    kept = _independent(seen)
    # Its optimisers are far quicker on standardised columns.
    centre, spread = seen.mean(axis=0), seen.std(axis=0)
    seen, new = (
        np.where(spread > 0, (X - centre) / (spread + (spread == 0)), X) for X in (seen, new)
    )
    means, probabilities = np.zeros(test.Y.shape), []
    for k, family in enumerate(train.family):
        rows = ~np.isnan(train.Y[:, k])
        y, X = train.Y[rows, k], seen[np.ix_(rows, kept)]
        if family == "ordinal":
            fit = OrderedModel(y, X[:, 1:], distr="logit").fit(
                method="lbfgs", maxiter=500, disp=0, skip_hessian=True
            )
            probabilities.append(fit.predict(new[:, kept[1:]]))
        else:
            means[:, k] = _fit(family, y, X, train.trials, powers[k]).predict(new[:, kept])
    return means, probabilities


def _independent(X: np.ndarray) -> np.ndarray:
    """The columns that the earlier ones do not explain."""
    own = np.abs(np.diag(np.linalg.qr(X, mode="r")))
    return np.flatnonzero(own > 1e-6 * np.linalg.norm(X, axis=0))


def _fit(family: str, y: np.ndarray, X: np.ndarray, trials: int, power: float) -> Any:
    if family == "negative_binomial":
        start = np.append(sm.GLM(y, X, sm.families.Poisson()).fit().params, 1.0)
        return sm.NegativeBinomial(y, X).fit(start, maxiter=200, disp=0, skip_hessian=True)
    if family == "tweedie":
        return sm.GLM(y, X, sm.families.Tweedie(var_power=power)).fit()
    given = np.column_stack([y, trials - y]) if family == "binomial" else y
    return sm.GLM(given, X, sm.families.Binomial()).fit()
