"""Which strand a cohort's A/T and C/G variants are on, and whether its labels are reversed.

Only the frequencies can tell.
"""

import numpy as np
from scipy.special import expit, logit

from gofar._common import evidence
from gofar._common.types import Array

_DOUBT = 0.01  # the chance of a wrong strand that is accepted
_FREEDOM = 4  # of Student's t: some variants differ between cohorts far more than most
_MEDIAN_OF_NORMAL = 0.6745
FAR = 0.2  # between two frequencies, as in the usual checks before imputation
ERRORS = 4.0  # standard errors, beyond which a cohort's calls are not so by chance


def angle(frequency: Array) -> Array:
    """The arcsine of its root, whose sampling error is the same at any frequency."""
    return np.asarray(np.arcsin(np.sqrt(np.clip(frequency, 0, 1))))


def angle_errors(people: Array, other_people: Array | float) -> Array:
    """Those of the difference between two cohorts' angles."""
    return np.asarray(np.sqrt((1 / np.maximum(people, 1) + 1 / np.maximum(other_people, 1)) / 8))


def spread_of(gaps: Array) -> float:
    """Their standard deviation about 0, whatever a few of them are."""
    known = np.abs(gaps[~np.isnan(gaps)])
    return float(np.median(known)) / _MEDIAN_OF_NORMAL if len(known) else 0


def are_far(ours: Array, theirs: Array, errors: Array) -> Array:
    is_beyond_chance = np.abs(angle(ours) - angle(theirs)) > ERRORS * errors
    return np.asarray((np.abs(ours - theirs) > FAR) & is_beyond_chance)


def are_mirrored(ours: Array, theirs: Array, errors: Array) -> bool:
    """Whether ``theirs`` lie across a half from ``ours``, and about as far, beyond chance."""
    seen = ~np.isnan(theirs)
    ours, theirs = (angle(side[seen]) - np.pi / 4 for side in (ours, theirs))
    # A rare allele's angle in a few people is no normal variable, so the residuals count too.
    misfit = np.fmax((theirs + ours) ** 2, errors[seen] ** 2)
    is_clear = -ours @ theirs > evidence.CLEAR * np.sqrt(ours**2 @ misfit)
    return bool(is_clear and -ours @ theirs > ours @ ours / 2)


def settle(
    ours: Array, theirs: Array, errors: Array, is_ambiguous: Array, flipped: int, plain: int
) -> Array:
    """For each ambiguous variant: 1 to take it as labelled, -1 to reverse it, or 0 if in doubt.

    The first two are frequencies, as labelled. ``errors`` are those of the differences of their
    angles, by sampling alone. The other variants show how far the cohorts differ beyond that, and
    ``flipped`` of ``plain`` such variants are on the other strand.
    """
    ours, theirs = angle(ours), angle(theirs)
    as_labelled, reversed_ = theirs - ours, np.pi / 2 - theirs - ours
    gaps = np.where(is_ambiguous, np.fmin(abs(as_labelled), abs(reversed_)), abs(as_labelled))
    variance = _FREEDOM * np.fmax(errors, spread_of(gaps))[is_ambiguous] ** 2
    misfits = [np.log1p(one[is_ambiguous] ** 2 / variance) for one in (as_labelled, reversed_)]
    evidence = np.nan_to_num((_FREEDOM + 1) / 2 * (misfits[0] - misfits[1]))

    # A cohort that was aligned by its alleles alone has flips among the ambiguous variants only.
    is_clear = np.abs(evidence) > -2 * logit(_DOUBT)
    shares = [(flipped, plain), (np.sum(is_clear & (evidence > 0)), is_clear.sum())]
    if not (rates := [count / (total + 1) for count, total in shares if count]):
        return np.where(evidence > -logit(_DOUBT), 0, 1)
    chance = expit(evidence + logit(max(rates)))
    return np.select([chance < _DOUBT, chance > 1 - _DOUBT], [1, -1], 0)
