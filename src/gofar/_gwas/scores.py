"""Each line's z-score, from whichever columns it has."""

import numpy as np
from scipy.special import ndtri, ndtri_exp

from gofar._common import evidence, messages
from gofar._common.types import Array

_AGREEING = 0.5, 2.0  # the median ratio of two versions of a score


def effects_and_errors(numbers: dict[str, Array], count: int) -> tuple[Array, Array]:
    """Ratios are taken by their logs. Gaps are NaN."""

    def column(role: str) -> Array:
        return numbers.get(role, np.full(count, np.nan))

    with np.errstate(all="ignore"):
        ratios = _first(column("odds_ratio"), column("hazard_ratio"))
        effects, low, high = (
            _first(column("beta"), np.log(ratios)),
            column("ci_lower"),
            column("ci_upper"),
        )
        is_of_ratio = (low <= ratios) & (ratios <= high)
        widths = np.where(is_of_ratio, np.log(high / low), high - low)
        errors = _first(column("standard_error"), widths / (2 * ndtri(0.975)))
    return effects, np.where(errors > 0, errors, np.nan)


def z_scores(numbers: dict[str, Array], effects: Array, errors: Array, trait: str) -> Array:
    gaps = np.full(len(effects), np.nan)
    betas = numbers.get("beta", gaps[:0])
    betas = betas[np.isfinite(betas)]
    if len(betas) >= evidence.FEWEST_CASES and betas.min() > 0 and abs(np.median(betas) - 1) < 0.1:
        raise ValueError(
            f"The effects of {trait!r} are all positive and lie around 1, as odds ratios do. Name "
            "their column as the odds_ratio, in columns=."
        )
    with np.errstate(all="ignore"):
        halved = -np.log(10) * numbers.get("neg_log_10_p_value", gaps) - np.log(2)
        by_p, by_error = -np.sign(effects) * ndtri_exp(halved), effects / errors
        ratios = (by_error / by_p)[np.abs(by_p) > 1]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) >= evidence.FEWEST_CASES and not _AGREEING[0] < np.median(ratios) < _AGREEING[1]:
        messages.warn(
            f"The effects of {trait!r} over their standard errors are {np.median(ratios):.2g} "
            "times what its p-values imply, so one of these columns is not what its name says. The "
            "standard errors are used. To use the p-values, name the columns without those."
        )
    return _first(by_error, numbers.get("z", gaps), by_p)


def _first(*choices: Array) -> Array:
    """That is finite, for each line."""
    return np.select([np.isfinite(one) for one in choices], choices, np.nan)
