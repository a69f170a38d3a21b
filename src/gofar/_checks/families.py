"""Checks of whether each outcome's values suit its family."""

from collections.abc import Iterator

import numpy as np
from scipy.special import xlogy

from gofar._checks.study import Study
from gofar._common import evidence, messages, words
from gofar._common.findings import Finding
from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._input.outcomes import offsets, scales

_FEWEST_ROWS = 50  # to judge a distribution by
_MOST_CODES, _LONGEST_SCALE = 4, 10
_MANY = 0.05  # the share of rows at a bound
_BY_CHANCE = 0.01  # the share of symmetric outcomes, such as log ratios, that may look skewed
_CLEARLY_SKEWED = 3  # standard errors
_MOST_TRIALS = 200  # up to which a proportion is recognised as a ratio of whole numbers
_COUNTS = "Declare counts with family={{{}: 'poisson'}} or 'negative_binomial'"
_CURES = {
    "only two values": "For yes and no, recode them to 1 and 0",
    "codes": "Recode those to NaN, and any yes and no to 1 and 0",
    "counts": f"{_COUNTS}, and rounded amounts with 'gamma' or 'tweedie'",
    "counts or ratings": f"{_COUNTS}, ratings with 'ordinal', and successes with 'binomial'",
    "ratings": "Declare ratings with family={{{}: 'ordinal'}}",
    "proportions": "Declare proportions with family={{{}: 'binomial'}}, and pass trials=",
    "amounts with zeros": "Declare those with family={{{}: 'tweedie'}}",
    "skewed amounts": "Declare those with family={{{}: 'gamma'}}",
}


def other_families(study: Study) -> Iterator[Finding]:
    """Outcomes that are Gaussian only for want of a declared family."""
    Y, coding, alike = study.data.Y, study.data.schema.outcomes, dict[str | None, list[int]]()
    named = {one for finding in study.findings for one in finding.where.columns}
    is_signed_amount = (Y.summary.lowest < 0) & ~np.isnan(Y.summary.fraction)
    for k in study.data.undeclared:
        is_open = coding.families[k] == GAUSSIAN.name and not is_signed_amount[k]
        if is_open and named.isdisjoint(coding.at([k]).columns):
            alike.setdefault(_kind(Y.observed(k)), []).append(k)
    if len(alike.get("skewed amounts", ())) < _BY_CHANCE * len(study.data.undeclared):
        alike.pop("skewed amounts", None)
    if "counts or ratings" in alike:  # one warning serves both
        alike["counts or ratings"] = sorted(alike["counts or ratings"] + alike.pop("counts", []))
    for kind, cure in _CURES.items():
        if kind not in alike:
            continue
        where, y = coding.at(alike[kind]), Y.column(alike[kind][0])
        what = f"The values in {where} look like {kind}."
        if kind == "only two values":
            what = f"{where}: {kind}, such as {np.nanmin(y):g} and {np.nanmax(y):g}."
        elif kind == "codes":
            codes = _codes(np.unique(y[~np.isnan(y)]))
            example = f"{messages.listed(codes)} (row {np.isin(y, codes).argmax()})"
            what = f"{where}: what look like codes for missing values, such as {example}."
        cure = f"{cure.format(repr(where.columns[0]))}; declare 'gaussian' to silence this warning."
        yield Finding("family", where, what, "They are fitted as Gaussian.", cure)


def _kind(y: Array) -> str | None:
    """Of observed values."""
    if (y > np.floor(y)).any():
        if len(y) < _FEWEST_ROWS or y.min() < 0:
            return None
        if y.max() <= 1 and _are_proportions(y):
            return "proportions"
        if np.mean(y == 0) > _MANY:
            return "amounts with zeros"
        return "skewed amounts" if is_skewed(y) else None
    values = np.unique(y)
    if len(values) == 2 and 0 not in values:
        return "only two values"
    if _codes(values):
        return "codes"
    is_scale = len(values) > 2 and np.ptp(values) <= _LONGEST_SCALE
    if values[0] > max(_LONGEST_SCALE, values[-1] / 10):  # such as a blood pressure
        return None
    if values[0] >= 0:
        return "counts or ratings" if is_scale else "counts"
    return "ratings" if is_scale and np.ptp(values) == len(values) - 1 > 2 else None


def is_skewed(y: Array) -> bool:
    """Whether observed values are above 0, and have a long tail that chance would not give."""
    low, median, high = np.quantile(y, [0.05, 0.5, 0.95])
    sign_test = np.sign((low + high) / 2 - y).sum() / np.sqrt(len(y))
    is_clear = len(y) >= _FEWEST_ROWS and sign_test > _CLEARLY_SKEWED
    return bool(is_clear and y.min() > 0 and high - median > 2 * (median - low) > 0)


def _are_proportions(y: Array) -> bool:
    """Whether many reach 1, or they are ratios of small whole numbers that no rounding gives.
    Zeros alone show nothing, since a gene's normalised expression has them too."""
    values, trials = np.unique(y), np.arange(1, _MOST_TRIALS + 1)
    if np.mean(y == 1) > _MANY:
        return True
    step = np.diff(values).min(initial=1)
    is_even = np.allclose(values / step, np.round(values / step), rtol=0, atol=0.05)
    if is_even and 2 < len(values) < len(y) / 4:
        return bool(abs(np.log10(step) - round(np.log10(step))) > 0.01)
    successes = np.outer(values[-_FEWEST_ROWS:], trials)
    is_ratio = np.isclose(successes, successes.round(), rtol=1e-6).any(axis=1).all()
    return bool(is_ratio and not np.allclose(values, values.round(2)))


def _codes(values: Array) -> list[int]:
    """Those of a column's sorted, distinct whole numbers that look like missing-value codes."""
    ordinary = values[(values >= 0) & (values <= 2)].tolist()
    if ordinary in ([0, 1], [1, 2]) and values[0] != -2:  # yes and no, if the rest are codes
        rest = values[~np.isin(values, ordinary)]
        if len(rest) <= _MOST_CODES and all(words.CODE.fullmatch(f"{x:.0f}") for x in rest):
            # -1, 0 and 1 are as likely to be worse, the same and better.
            return [] if values.tolist() == [-1, 0, 1] else list(map(int, rest))
    negative = values[values < 0]
    is_few = 0 < len(negative) <= min(_MOST_CODES, len(values) - 2)
    if is_few and all(words.NEGATIVE_CODE.fullmatch(f"{x:.0f}") for x in negative):
        return list(map(int, negative))
    if len(values) > _LONGEST_SCALE + 2 * _MOST_CODES:
        return []
    # A count can be 8 where its neighbours stop at 5.
    codes = list(map(int, scales.codes_among([f"{x:.0f}" for x in values])))
    return codes if 0 not in values or max(codes, default=0) > _LONGEST_SCALE else []


def fractional_counts(study: Study) -> Iterator[Finding]:
    Y, coding = study.data.Y, study.data.schema.outcomes
    if found := [k for k in coding.having("counts") if not np.isnan(Y.summary.fraction[k])]:
        where, row = coding.at(found), (Y.column(found[0]) % 1 > 0).argmax()
        value = Y.summary.fraction[found[0]]
        what = f"The counts in {where} are fractional, such as {value:g} in row {row}."
        cure = "For rates, pass the counts as y and the log of the exposure as offset."
        yield Finding("fractional counts", where, what, "They are fitted as they are.", cure)


def offset_without_log(study: Study) -> Iterator[Finding]:
    """Counts that grow in proportion to the offset itself, and not to its exponential."""
    data, coding, deviances, outcomes = study.data, study.data.schema.outcomes, np.zeros(4), []
    for k in coding.having("has_log_link") if data.offset.size else ():
        offset = data.offset[:, k % data.offset.shape[1]]
        # Reading reports a larger one.
        if not (0 <= offset.min() < offset.max() <= offsets.LARGEST_LOG):
            continue
        rows = ~np.isnan(data.Y.column(k)) & (data.weights > 0) & (offset > 0)
        y, offset, shares = (
            data.Y.column(k)[rows],
            offset[rows],
            data.weights[rows] / data.weights.max(),
        )
        if len(y) < 3 or np.ptp(y) == 0:
            continue
        # Under an intercept: as given, then in proportion to the power 0, 1 and 2 of the offset.
        means = np.array([np.exp(offset), offset**0, offset, offset**2])
        means *= (shares @ y / (means @ shares))[:, None]
        own = (xlogy(y, y) - xlogy(y, means)) @ shares
        if own[2] > 0:
            deviances += own / own[2] * len(y)
            outcomes.append(k)
    if deviances.argmin() == 2 and deviances[:2].min() - deviances[2] > evidence.CLEAR**2:
        what = f"The values in {coding.where(outcomes)} grow in proportion to the offset."
        yield offsets.lacking_log(what)
