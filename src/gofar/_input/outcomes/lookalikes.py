"""Warns about numeric outcomes that look like another kind than the one they are fitted as."""

import re

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._families.base import Family
from gofar._input.outcomes import scales, shapes
from gofar._input.outcomes.coding import OutcomeCoding

_MOST_CODES = 4
_SILENCE = "declare 'gaussian' to silence this warning."
_LONGEST_SCALE = 10
_MANY = 0.05  # the share of rows at a bound
_CURES = {
    "counts": (
        "Declare counts with family={{{}: 'poisson'}} or 'negative_binomial', and rounded amounts "
        "with 'gamma' or 'tweedie'"
    ),
    "counts or ratings": (
        "Declare counts with family={{{}: 'poisson'}} or 'negative_binomial', ratings with "
        "'ordinal', and successes out of trials with 'binomial'"
    ),
    "ratings": "Declare ratings with family={{{}: 'ordinal'}}",
    "proportions": "Declare proportions with family={{{}: 'binomial'}}, and pass trials=",
    "amounts with zeros": "Declare those with family={{{}: 'tweedie'}}",
    "skewed amounts": "Declare those with family={{{}: 'gamma'}}",
}


def warn(Y: Array, coding: OutcomeCoding, declared: list[Family | None]) -> None:
    names, two_valued, coded, fractional = coding.names, {}, {}, []
    alike: dict[str, list[int]] = {kind: [] for kind in _CURES}
    for k, family in enumerate(declared):
        y = Y[:, k]
        if family is not None:
            fractional += [k] * bool(family.counts and (y > np.floor(y)).any())
        elif coding.families[k] != GAUSSIAN.name:
            continue
        elif not (y > np.floor(y)).any():
            values = np.unique(y[~np.isnan(y)])
            if len(values) == 2 and 0 not in values:
                two_valued[k] = values
            elif codes := _codes(values):
                coded[k] = codes
            elif kind := _kind_of_whole_numbers(values):
                alike[kind].append(k)
        elif not (y < 0).any() and (kind := _kind_of_amounts(y[~np.isnan(y)])):
            alike[kind].append(k)
    if two_valued:
        low, high = next(iter(two_valued.values()))
        messages.warn(
            f"y {messages.columns(two_valued, names)}: only two values, such as {low:g} and "
            f"{high:g}, but fitted as Gaussian. For yes and no, recode them to 1 and 0; {_SILENCE}"
        )
    if coded:
        k, codes = next(iter(coded.items()))
        messages.warn(
            f"y {messages.columns(coded, names)}: fitted as Gaussian, with what look like codes "
            f"for missing values, such as {messages.listed(codes)} (row "
            f"{np.isin(Y[:, k], codes).argmax()}). Recode those to NaN, and any yes and no to 1 "
            f"and 0; {_SILENCE}"
        )
    if alike["counts or ratings"]:  # one warning serves both
        alike["counts or ratings"] = sorted(alike["counts or ratings"] + alike.pop("counts"))
    for kind, columns in alike.items():
        if columns:
            example = repr(columns[0] if names is None else names[columns[0]])
            messages.warn(
                f"The values in y {messages.columns(columns, names)} look like {kind}, but are "
                f"fitted as Gaussian. {_CURES[kind].format(example)}; {_SILENCE}"
            )
    if fractional:
        y = Y[:, fractional[0]]
        row = (y > np.floor(y)).argmax()
        messages.warn(
            f"The counts in y {messages.columns(fractional, names)} are fractional, such as "
            f"{y[row]:g} in row {row}. For rates, pass the counts as y and the log of the exposure "
            "as offset."
        )


def _kind_of_whole_numbers(values: Array) -> str | None:
    """From the sorted, distinct ones. Ratings and small counts look the same."""
    is_scale = len(values) > 2 and np.ptp(values) <= _LONGEST_SCALE
    if values[0] > max(_LONGEST_SCALE, values[-1] / 10):  # such as a blood pressure
        return None
    if values[0] >= 0:
        return "counts or ratings" if is_scale else "counts"
    return "ratings" if is_scale and np.ptp(values) == len(values) - 1 > 2 else None


def _kind_of_amounts(y: Array) -> str | None:
    """From observed values of 0 or more, some of them fractional."""
    if len(y) < shapes.FEWEST_ROWS:
        return None
    if y.max() <= 1 and (np.mean((y == 0) | (y == 1)) > _MANY or _are_ratios(y)):
        return "proportions"
    if np.mean(y == 0) > _MANY:
        return "amounts with zeros"
    return "skewed amounts" if shapes.is_skewed(y) else None


def _are_ratios(y: Array) -> bool:
    """Whether they take a few values, in steps that no rounding to decimals would give."""
    values = np.unique(y)
    if not 2 < len(values) < len(y) / 4:
        return False
    step = np.diff(values).min()
    is_even = np.allclose(values / step, np.round(values / step), atol=0.05)
    return bool(is_even and abs(np.log10(step) - round(np.log10(step))) > 0.01)


def _codes(values: Array) -> list[int]:
    """Those of a column's sorted, distinct whole numbers that look like missing-value codes."""
    ordinary = values[(values >= 0) & (values <= 2)].tolist()
    if ordinary in ([0, 1], [1, 2]) and values[0] != -2:  # yes and no, if the rest are codes
        rest = values[~np.isin(values, ordinary)]
        if len(rest) <= _MOST_CODES and all(scales.CODE.fullmatch(f"{x:.0f}") for x in rest):
            # -1, 0 and 1 are as likely to be worse, the same and better.
            return [] if values.tolist() == [-1, 0, 1] else list(map(int, rest))
    negative = values[values < 0]
    is_few = 0 < len(negative) <= min(_MOST_CODES, len(values) - 2)
    if is_few and all(re.fullmatch(r"-(9*[789]|7+|8+)", f"{x:.0f}") for x in negative):
        return list(map(int, negative))
    if len(values) > _LONGEST_SCALE + 2 * _MOST_CODES:
        return []
    # A count can be 8 where its neighbours stop at 5.
    codes = list(map(int, scales.codes_among([f"{x:.0f}" for x in values])))
    return codes if 0 not in values or max(codes, default=0) > _LONGEST_SCALE else []
