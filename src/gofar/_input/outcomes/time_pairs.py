"""Notices a time and its status, given as two outcomes."""

import re

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families import BERNOULLI, GAUSSIAN
from gofar._families.base import Family
from gofar._input.outcomes import shapes
from gofar._input.outcomes.coding import OutcomeCoding

_TIME = re.compile(
    r"(fu|s|surv|os|pfs|event)?time|days|weeks|months|years|yrs|duration|followup|follow|fu|tte|t"
)
_STATUS = re.compile(
    r"(os|pfs)?status|fustat|events?|censor(ed|ing)?|cens|cnsr|dead|death|died|observed"
)
_FEWEST_AT_THE_END = 10  # rows
_MOST_PAIRS = 10_000  # that are compared


def warn(Y: Array, coding: OutcomeCoding, declared: list[Family | None]) -> list[int]:
    """Returns the columns that are plainly such."""
    times, statuses = [], []
    for k, (y, name) in enumerate(zip(Y.T, coding.families, strict=True)):
        if declared[k] is not None or not (y > 0).any() or (y < 0).any():
            statuses += [k] * (declared[k] is BERNOULLI)
        elif name == BERNOULLI.name or np.isin(y[y >= 0], (1, 2)).all():
            statuses.append(k)
        elif name == GAUSSIAN.name:
            times.append(k)
    if not (times and statuses):
        return []
    times = times[: _MOST_PAIRS // len(statuses)]
    words = [_words(name) for name in coding.names or [""] * Y.shape[1]]
    pairs = [(t, s) for t in times for s in statuses if _are_named_so(words[t], words[s])]
    pairs = pairs or [(t, s) for t in times for s in _censored_at_the_end(Y[:, t], Y, statuses)]
    plain = [k for pair in pairs for k in pair]
    if not pairs and Y.shape[1] == 2 and not coding.names:  # as R's Surv holds them
        pairs = [(t, s) for t in times for s in statuses if shapes.is_skewed(Y[:, t])]
    if pairs:
        time, status = (k if coding.names is None else coding.names[k] for k in pairs[0])
        messages.warn(
            f"y columns {time!r} and {status!r} look like a time and its status, but are fitted as "
            f"two outcomes, which ignores censoring. Leave {time!r} out of y, declare "
            f"family={{{status!r}: 'survival'}}, and pass it as times=. If it is a measurement, "
            "declare its family to silence this warning."
        )
    return plain


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _are_named_so(time: list[str], status: list[str]) -> bool:
    """As "time" and "status", "os_days" and "os_event", or "time_to_stroke" and "stroke"."""
    subject = [word for word in time if not _TIME.fullmatch(word) and word not in ("to", "up")]
    other = [word for word in status if not _STATUS.fullmatch(word)]
    if not any(map(_TIME.fullmatch, time)):
        return False
    if other == status:
        return bool(subject) and subject == other
    return not subject or subject[:1] == other[:1] or set(subject) <= set(status)


def _censored_at_the_end(time: Array, Y: Array, statuses: list[int]) -> list[int]:
    """Many rows share the longest time, and none of them has the event that the nearest have.
    A score with a ceiling differs: what is absent at the top is rare near it too."""
    end = np.nanmax(time)
    last, earlier = time == end, time < end
    if last.sum() < _FEWEST_AT_THE_END or len(np.unique(time[earlier])) <= 2 * _FEWEST_AT_THE_END:
        return []
    nearest = np.flatnonzero(earlier)[np.argsort(time[earlier])[-last.sum() :]]
    return [
        s
        for s in statuses
        for y in [Y[:, s] - np.fmin.reduce(Y[:, s])]
        if (y[last] == 0).all()
        and np.count_nonzero(y[nearest] == 1) >= max(_FEWEST_AT_THE_END, len(nearest) / 2)
    ]
