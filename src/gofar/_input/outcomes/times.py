"""When each row was at risk, for the survival outcomes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gofar._common import evidence
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._families.follow_up import FollowUp
from gofar._input.outcomes import by_outcome, declared, strata
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import days, frames
from gofar._input.tables.outcome_table import OutcomeTable

_FOR_CENSORED = (
    "That row is censored, and needs the time at which it was last seen without the event, such as "
    "the end of its follow-up. To leave such rows out would overstate the risk."
)
_FOR_EVENTS = (
    "Where an event's time is unknown, or it came before the start, make y NaN. Give a time that "
    "ends on the first day half a day."
)
_FOR_ENTRIES = (
    "If they are each row's entry and exit, pass the first as entry=, and the second as times=."
)


class Given(NamedTuple):
    """The arguments."""

    times: Any = None
    entry: Any = None
    strata: Any = None

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Given":
        return cls(*map(arguments.get, cls._fields))


def is_structured(y: Any) -> bool:
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def unpacked(y: Any, given: Given) -> tuple[Any, Given]:
    """scikit-survival's y has a field for the status, and one for the time."""
    if not is_structured(y):
        return y, given
    names = sorted(y.dtype.names, key=lambda name: y.dtype[name].kind != "b")
    if len(names) != 2 or given.times is not None:
        raise ValueError(
            f"y is a structured array with the fields {y.dtype.names}. It must have a status and "
            "then a time, in place of times=. For several outcomes, pass a data frame."
        )
    return y[names[0]], given._replace(times=y[names[1]])


def learn(Y: OutcomeTable, given: Given, coding: OutcomeCoding) -> tuple[FollowUp, OutcomeCoding]:
    if not coding.having("has_times"):
        return replay(Y, given, coding), coding
    labels, numbers = strata.learn(given.strata, _needed(Y, coding))
    values, kind = days.of(given.times)
    if kind == days.DATES and given.entry is None:
        Finding(
            "dates as times",
            Where("times"),
            "times has dates, and there is no entry.",
            "Every row is taken to be at risk from one and the same day.",
            "If each began on a day of its own, subtract that from times, or pass it as entry=.",
        ).warn()
    coding = replace(coding, time_kind=kind, has_entry=given.entry is not None, strata=labels)
    return FollowUp(*_spans(Y, values, given.entry, coding, kind), numbers), coding


def replay(Y: OutcomeTable, given: Given, coding: OutcomeCoding) -> FollowUp:
    """Strata that the fit did not have are numbered after its own."""
    if not coding.having("has_times"):
        for name in (name for name, own in given._asdict().items() if own is not None):
            declared.unused(name, "survival").warn()
        return FollowUp.none(len(Y))
    for name, is_needed in (("entry", coding.has_entry), ("strata", coding.strata)):
        if is_needed and getattr(given, name) is None:
            raise ValueError(f"The model was fitted with {name}, so {name}= is needed here too.")
    values, kind = days.of(given.times)
    numbers = strata.numbers_of(given.strata, _needed(Y, coding), coding.strata)
    return FollowUp(*_spans(Y, values, given.entry, coding, kind), numbers)


def _spans(
    Y: OutcomeTable, values: Any, entry: Any, coding: OutcomeCoding, kind: str | None
) -> tuple[Array, Array]:
    """The tables of times and of entries. ``values`` are the times, as numbers."""
    times = _table(Y, _each_time(values, len(Y), coding, entry is None), coding, kind)
    if entry is None:
        return times, np.empty((len(Y), 0))
    table, given = np.zeros(Y.shape, order="F"), entries(entry, len(Y), coding, kind)
    for k in coding.having("has_times"):
        table[:, k] = _checked_entry(given[k], times[:, k], Y.column(k), coding.where([k]))
    return times, table


def entries(given: Any, rows: int, coding: OutcomeCoding, kind: str | None) -> dict[int, Array]:
    """For every outcome. One that is given none is at risk from the start."""
    found = by_outcome.each(days.like(given, kind, "entry"), "entry", rows, coding)
    return dict.fromkeys(range(len(coding.families)), np.full(rows, -np.inf)) | found


def _needed(Y: OutcomeTable, coding: OutcomeCoding) -> Array:
    """Marks the rows that have any survival outcome."""
    return Y.outcomes(coding.having("has_times")).observed_rows


def _each_time(given: Any, rows: int, coding: OutcomeCoding, lacks_entry: bool) -> dict[int, Array]:
    """Two columns may be a mistake for the entries and the exits."""
    is_pair = lacks_entry and not frames.is_dict(given) and np.shape(given) == (rows, 2)
    try:
        times = by_outcome.each(given, "times", rows, coding)
    except ValueError as error:
        raise ValueError(
            f"{error} It has two columns. {_FOR_ENTRIES}" if is_pair else error
        ) from None
    if is_pair and len(times) == 2 and _are_in_order(*times.values()):
        what = "The first column of times is below the second in every row."
        done = "They are read as the times of y's two outcomes, with no late entry."
        Finding("entry as a time", Where("times"), what, done, _FOR_ENTRIES).warn()
    return times


def _are_in_order(first: Array, second: Array) -> bool:
    """A constant column is no one's entry, but fills the place of an outcome that has no times."""
    first, second = (one[np.isfinite(first + second)] for one in (first, second))
    return len(first) >= evidence.FEWEST_CASES and bool(
        (first < second).all() and np.ptp(first) and np.ptp(second)
    )


def _table(
    Y: OutcomeTable, given: dict[int, Array], coding: OutcomeCoding, kind: str | None
) -> Array:
    outcomes = coding.having("has_times")
    if lacking := [k for k in outcomes if k not in given]:
        raise ValueError(
            f"{coding.where(lacking)}: 'survival' needs times=, with each row's time to its event, "
            "or to the end of its follow-up."
        )
    times = np.zeros(Y.shape, order="F")
    for k in outcomes:
        own, is_seen = given[k], ~np.isnan(Y.column(k))
        if (bad := is_seen & ~(np.isfinite(own) & ((own > 0) | (kind == days.DATES)))).any():
            # To drop the censored rows would leave only those who had the event.
            lacking_end = bad & (Y.column(k) == 0) & (own != 0)
            row = (lacking_end if lacking_end.any() else bad).argmax()
            raise ValueError(
                f"times must be finite and above 0, but is {own[row]:g} in row {row}, for "
                f"{coding.where([k])}. {_FOR_CENSORED if lacking_end.any() else _FOR_EVENTS}"
            )
        times[is_seen, k] = own[is_seen]
    return times


def _checked_entry(entry: Array, times: Array, y: Array, where: str) -> Array:
    """A censored row that leaves as it enters adds nothing, and does no harm."""
    if (bad := ~np.isnan(y) & ~((entry < times) | ((entry == times) & (y == 0)))).any():
        row = bad.argmax()
        raise ValueError(
            f"entry must be before the time, but is {entry[row]:g} for a time of {times[row]:g} in "
            f"row {row}, for {where}. Both count from one origin, such as birth. Where the event "
            "came before the entry, or at it, make y NaN."
        )
    return np.where(np.isnan(y), 0, entry)
