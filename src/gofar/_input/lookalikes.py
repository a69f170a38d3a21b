"""Warns about numeric outcomes that look like another kind than the one they are fitted as."""

import re
from collections.abc import Sequence

import numpy as np

from gofar._families import GAUSSIAN, Family
from gofar._input import messages
from gofar._types import Array

# Such as 9, 98, 777 and -1: the usual codes for refused, don't know and not asked.
_CODE = re.compile(r"-\d+|9*[789]|7+|8+")
_MOST_CODES = 4
_SILENCE = "declare 'gaussian' to silence this warning."


def warn(
    Y: Array, names: Sequence[str] | None, fitted: list[str], declared: list[Family | None]
) -> None:
    counts, two_valued, coded, fractional = [], {}, {}, []
    for k, family in enumerate(declared):
        y = Y[:, k]
        if family is not None:
            fractional += [k] * bool(family.counts and (y > np.floor(y)).any())
        elif fitted[k] == GAUSSIAN.name and not (y > np.floor(y)).any():
            values = np.unique(y[~np.isnan(y)])
            if len(values) == 2 and 0 not in values:
                two_valued[k] = values
            elif codes := _codes(values):
                coded[k] = codes
            elif values[0] >= 0:
                counts.append(k)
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
    if counts:
        example = counts[0] if names is None else names[counts[0]]
        messages.warn(
            f"The values in y {messages.columns(counts, names)} look like counts, but are fitted "
            f"as Gaussian. Declare counts with family={{{example!r}: 'poisson'}} or "
            f"'negative_binomial'; {_SILENCE}"
        )
    if fractional:
        y = Y[:, fractional[0]]
        row = (y > np.floor(y)).argmax()
        messages.warn(
            f"The counts in y {messages.columns(fractional, names)} are fractional, such as "
            f"{y[row]:g} in row {row}. For rates, pass the counts as y and the log of the exposure "
            "as offset."
        )


def _codes(values: Array) -> list[int]:
    """Those of a column's sorted, distinct whole numbers that look like missing-value codes."""
    ordinary = values[(values >= 0) & (values <= 2)].tolist()
    if ordinary in ([0, 1], [1, 2]) and values[0] != -2:  # yes and no, if the rest are codes
        rest = values[~np.isin(values, ordinary)]
        if len(rest) <= _MOST_CODES and all(_CODE.fullmatch(f"{x:.0f}") for x in rest):
            # -1, 0 and 1 are as likely to be worse, the same and better.
            return [] if values.tolist() == [-1, 0, 1] else list(map(int, rest))
    negative = values[values < 0]
    is_few = len(negative) <= min(_MOST_CODES, len(values) - 2)
    if is_few and all(re.fullmatch(r"-(9*[789]|7+|8+)", f"{x:.0f}") for x in negative):
        return list(map(int, negative))
    return []
