"""Checks of times to events."""

from collections.abc import Iterator

import numpy as np

from gofar._checks.families import is_skewed
from gofar._checks.study import Study
from gofar._common import words
from gofar._common.findings import Finding
from gofar._common.types import Array
from gofar._families import BERNOULLI, GAUSSIAN
from gofar._input.outcomes import yes_no
from gofar._input.tables.outcome_table import OutcomeTable

_FEWEST_AT_THE_END = 10  # rows
_MOST_PAIRS = 10_000  # that are compared


def times_among_outcomes(study: Study) -> Iterator[Finding]:
    """A time and its status, given as two outcomes."""
    Y, coding, undeclared = study.data.Y, study.data.schema.outcomes, set(study.data.undeclared)
    times, statuses = list[int](), list[int]()
    for k, name in enumerate(coding.families):
        if name == BERNOULLI.name:
            statuses.append(k)
        elif name == GAUSSIAN.name and k in undeclared and Y.summary.lowest[k] >= 0:
            (statuses if np.isin(Y.observed(k), (1, 2)).all() else times).append(k)
    if not (times := times[: _MOST_PAIRS // len(statuses)] if statuses else []):
        return
    names = list(map(words.in_name, coding.display_names()))
    pairs = [(t, s) for t in times for s in statuses if _are_named_so(names[t], names[s])]
    pairs = pairs or [(t, s) for t in times for s in _censored_at_the_end(Y.column(t), Y, statuses)]
    where = coding.at(dict.fromkeys(k for pair in pairs for k in pair))
    if not pairs and Y.shape[1] == 2 and not coding.names:  # as R's Surv holds them
        pairs = [(t, statuses[0]) for t in times if is_skewed(Y.observed(t))]
    if pairs:
        time, status = coding.at(pairs[0]).columns
        yield Finding(
            "time as outcome",
            where,
            f"y columns {time!r} and {status!r} look like a time and its status.",
            "They are fitted as two outcomes, which ignores censoring.",
            f"Leave {time!r} out of y, declare family={{{status!r}: 'survival'}}, and pass it as "
            "times=. If it is a measurement, declare its family to silence this warning.",
        )


def _are_named_so(time: list[str], status: list[str]) -> bool:
    """As "time" and "status", "os_days" and "os_event", or "time_to_stroke" and "stroke"."""
    subject = [
        one for one in time if not words.TIME_NAME.fullmatch(one) and one not in ("to", "up")
    ]
    other = [one for one in status if not words.STATUS_NAME.fullmatch(one)]
    if not any(map(words.TIME_NAME.fullmatch, time)):
        return False
    if other == status:
        return bool(subject) and subject == other
    return not subject or subject[:1] == other[:1] or set(subject) <= set(status)


def _censored_at_the_end(time: Array, Y: OutcomeTable, statuses: list[int]) -> list[int]:
    """Many rows share the longest time, and none of them has the event that the nearest have.
    A score with a ceiling differs: what is absent at the top is rare near it too."""
    end = np.nanmax(time)
    last, earlier = time == end, time < end
    if last.sum() < _FEWEST_AT_THE_END or len(np.unique(time[earlier])) <= 2 * _FEWEST_AT_THE_END:
        return []
    nearest = np.flatnonzero(earlier)[np.argsort(time[earlier])[-last.sum() :]]
    near, at_end = (
        Y.outcomes(statuses).rows(rows).to_numpy() - Y.summary.lowest[statuses]
        for rows in (nearest, np.flatnonzero(last))
    )
    is_common = (near == 1).sum(axis=0) >= max(_FEWEST_AT_THE_END, len(nearest) / 2)
    return np.array(statuses)[(at_end == 0).all(axis=0) & is_common].tolist()


def censoring_flags(study: Study) -> Iterator[Finding]:
    """Numbers are not reversed here, since ``1 - frame["CNSR"]`` keeps the column's name."""
    coding = study.data.schema.outcomes
    flags = [
        k for k in coding.having("has_times") if coding.names and yes_no.is_flag(coding.names[k])
    ]
    if flags := [k for k in flags if not coding.levels[k]]:
        yield Finding(
            "censoring flag",
            coding.at(flags),
            f"{coding.at(flags)}: by its name, 1 or True is a censored row.",
            "But that is read as an event, which would reverse every effect.",
            "Pass 1 for an event and 0 for a censored row, under a name such as 'event'.",
        )
