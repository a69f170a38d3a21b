"""How long each row was followed, for the survival outcomes."""

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families import family_named
from gofar._input.outcomes.coding import OutcomeCoding


def table(Y: Array, given: dict[int, Array], coding: OutcomeCoding) -> Array:
    """n × q, with 0 wherever no time is used. n × 0 if no outcome has any."""
    outcomes = [k for k, name in enumerate(coding.families) if family_named(name).has_times]
    if given and not outcomes:
        messages.warn("times is not used, since no outcome's family is declared 'survival'.")
    if lacking := [k for k in outcomes if k not in given]:
        raise ValueError(
            f"{coding.where(lacking)}: 'survival' needs times=, with each row's time to its event, "
            "or to the end of its follow-up."
        )
    times = np.zeros(Y.shape if outcomes else (len(Y), 0), order="F")
    for k in outcomes:
        own, is_seen = given[k], ~np.isnan(Y[:, k])
        if (bad := is_seen & ~(np.isfinite(own) & (own > 0))).any():
            raise ValueError(
                f"times must be finite and above 0, but is {own[bad.argmax()]:g} in row "
                f"{bad.argmax()}, for {coding.where([k])}. Where it is unknown, or the event came "
                "before the start, make y NaN. Give an event on the first day half a day."
            )
        times[is_seen, k] = own[is_seen]
    return times
