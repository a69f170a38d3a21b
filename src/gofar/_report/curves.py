"""Survival curves."""

from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families.survival import Survival
from gofar._fit.record import Fit
from gofar._input.tables import text


def survival(fit: Fit, theta: Array, at: Any) -> dict[str, Array]:
    families = {k: one for k, one in enumerate(fit.families()) if isinstance(one, Survival)}
    if not families:
        raise ValueError("The model has no 'survival' outcome.")
    times = np.atleast_1d(text.all_numbers(at, "at"))
    if times.ndim != 1 or not (times >= 0).all():
        raise ValueError(f"at must be a time of 0 or more, or a list of those, but is {at!r}.")
    ends = {k: family.baseline()[0][-1] for k, family in families.items()}
    if short := [k for k in families if (times > ends[k]).any()]:
        messages.warn(
            f"at goes up to {times.max():g}, but {fit.schema.outcomes.where(short)} had no "
            f"follow-up so long: the first ended at {ends[short[0]]:g}. The curves stay level from "
            "there, and so are too high. Check that the unit of time is the fit's."
        )
    return {
        fit.outcome_names[k]: np.exp(-family.mean(family.at_times(theta[:, [k]], times)))
        for k, family in families.items()
    }
