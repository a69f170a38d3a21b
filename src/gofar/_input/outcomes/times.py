"""How long each row was followed, for the survival outcomes."""

import numpy as np

from gofar._common.types import Array
from gofar._input.outcomes import declared
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables.outcome_table import OutcomeTable

_FOR_CENSORED = (
    "That row is censored, and needs the time at which it was last seen without the event, such as "
    "the end of its follow-up. To leave such rows out would overstate the risk."
)
_FOR_EVENTS = (
    "Where an event's time is unknown, or it came before the start, make y NaN. Give a time that "
    "ends on the first day half a day."
)


def table(Y: OutcomeTable, given: dict[int, Array], coding: OutcomeCoding) -> Array:
    """n × q, with 0 wherever no time is used. n × 0 if no outcome has any."""
    outcomes = coding.having("has_times")
    if given and not outcomes:
        declared.unused("times", "survival").warn()
    if lacking := [k for k in outcomes if k not in given]:
        raise ValueError(
            f"{coding.where(lacking)}: 'survival' needs times=, with each row's time to its event, "
            "or to the end of its follow-up."
        )
    times = np.zeros(Y.shape if outcomes else (len(Y), 0), order="F")
    for k in outcomes:
        own, is_seen = given[k], ~np.isnan(Y.column(k))
        if (bad := is_seen & ~(np.isfinite(own) & (own > 0))).any():
            # To drop the censored rows would leave only those who had the event.
            lacking_end = bad & (Y.column(k) == 0) & (own != 0)
            row = (lacking_end if lacking_end.any() else bad).argmax()
            raise ValueError(
                f"times must be finite and above 0, but is {own[row]:g} in row {row}, for "
                f"{coding.where([k])}. {_FOR_CENSORED if lacking_end.any() else _FOR_EVENTS}"
            )
        times[is_seen, k] = own[is_seen]
    return times
