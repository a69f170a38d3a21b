"""The paper's measures of estimation, selection and prediction."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import rankdata

from gofar._families import family_named
from gofar._input import arrays
from gofar._types import Array

__all__ = ["auc", "coef_error", "deviance", "excess_signal", "support_errors", "theta_error"]


def _alike(one: Any, other: Any) -> tuple[Array, Array]:
    first, second = (arrays.numeric(x, "an argument").astype(np.float64) for x in (one, other))
    if first.shape != second.shape:
        raise ValueError(f"The shapes {first.shape} and {second.shape} differ.")
    return first.reshape(len(first), -1), second.reshape(len(second), -1)


def coef_error(true: Any, estimated: Any) -> float:
    """Er(C) as the paper's tables print it: 10⁴ times the mean squared error."""
    return 1e4 * float(np.mean(np.subtract(*_alike(true, estimated)) ** 2))


def theta_error(true: Any, estimated: Any) -> float:
    """Er(Θ) as the paper's tables print it: 10² times the mean squared error."""
    return coef_error(true, estimated) / 1e2


def support_errors(true_U: Any, true_V: Any, U: Any, V: Any) -> tuple[float, float]:
    """The false positive and false negative rates of the supports, in percent.

    Each true component is compared with the estimated one most like it, one to one. Estimated
    components beyond the true rank are not counted: ``excess_signal`` measures those.
    """
    cosines = np.ones((np.shape(true_U)[1], np.shape(U)[1]))
    for true, estimated in ((true_U, U), (true_V, V)):
        lengths = np.outer(np.linalg.norm(true, axis=0), np.linalg.norm(estimated, axis=0))
        cosines *= np.abs(np.transpose(true) @ estimated) / np.where(lengths > 0, lengths, 1)
    truth, estimate = np.vstack([true_U, true_V]) != 0, np.vstack([U, V]) != 0
    pairs = list(zip(*linear_sum_assignment(cosines, maximize=True), strict=True))
    hits = sum(np.sum(truth[:, i] & estimate[:, j]) for i, j in pairs)
    false = sum(np.sum(~truth[:, i] & estimate[:, j]) for i, j in pairs)
    positives, negatives = int(truth.sum()), int((~truth).sum())
    return 100 * float(false) / max(1, negatives), 100 * float(positives - hits) / max(1, positives)


def excess_signal(d: Any, true_rank: int) -> float:
    """R%: the share of Σ d² in the components beyond the true rank, in percent."""
    squares = np.sort(np.square(d))[::-1]
    return 100 * float(squares[true_rank:].sum() / squares.sum()) if squares.any() else 0.0


def deviance(y: Any, mean: Any, family: Any, dispersion: Any = None) -> float:
    """The mean deviance of the observed entries of ``y``.

    ``family`` is one name or one for each column. The Gaussian deviance is the squared error.
    Only negative binomial columns use ``dispersion``, and they need it.
    """
    y, mean = _alike(y, mean)
    names = [family] * y.shape[1] if isinstance(family, str) else list(family)
    if len(names) != y.shape[1]:
        raise ValueError(f"family has {len(names)} entries, but y has {y.shape[1]} columns.")
    families = [family_named(name) for name in names]
    if dispersion is None and any(f.name == "negative_binomial" for f in families):
        raise ValueError("The negative binomial deviance needs dispersion, such as dispersion_.")
    phi = np.broadcast_to(1.0 if dispersion is None else dispersion, len(names))
    observed = ~np.isnan(y)
    sums = (
        f.deviance(y[observed[:, k], k], mean[observed[:, k], k], phi[k]).sum()
        for k, f in enumerate(families)
    )
    return float(sum(sums) / observed.sum())


def auc(y: Any, score: Any) -> float:
    """The area under the ROC curve, over observed entries, averaged over 0/1 columns.

    Columns with only one class are left out.
    """
    y, score = _alike(y, score)
    if family_named("bernoulli").is_invalid(y).any():
        raise ValueError("y must hold only 0, 1 and NaN. Pass the binary columns alone.")
    areas = []
    for labels, values in zip(y.T, score.T, strict=True):
        cases, others = values[labels == 1], values[labels == 0]
        if len(cases) and len(others):
            mean_rank = rankdata(np.concatenate([cases, others]))[: len(cases)].mean()
            areas.append((mean_rank - (len(cases) + 1) / 2) / len(others))
    return float(np.mean(areas)) if areas else float("nan")
