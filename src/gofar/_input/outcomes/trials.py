"""The trials of binomial outcomes, whose columns of Y become shares of successes."""

from typing import Any

import numpy as np

from gofar._common.types import Array
from gofar._families import family_named
from gofar._input.outcomes.by_outcome import by_name, by_position
from gofar._input.outcomes.coding import OutcomeCoding


def read(trials: Any, rows: int, coding: OutcomeCoding) -> dict[int, Array]:
    """The column of each outcome that is given one."""
    if trials is None:
        return {}
    q = len(coding.families)
    named = by_name(trials, "trials", rows, coding)
    values, outcomes = named or (by_position(trials, "trials", rows, q), range(q))
    return {k: values[:, k % values.shape[1]] for k in outcomes}


def divide(Y: Array, given: dict[int, Array], coding: OutcomeCoding, learn: bool) -> Array:
    """Changes Y, and returns the trials: n × 0, 1 or q, and at least 1 where they are not used."""
    outcomes = [k for k, name in enumerate(coding.families) if family_named(name).has_trials]
    if not outcomes:
        return np.empty((len(Y), 0))
    table = np.ones(Y.shape, order="F")
    constant, proportions = list(coding.trials or [None] * Y.shape[1]), []
    for k in outcomes:
        y, where = Y[:, k], coding.where([k])
        if k not in given and constant[k] is None:
            raise ValueError(
                f"{where} had its own trials in each row, so trials= is needed here too."
            )
        trials = given[k] if k in given else np.full(len(y), constant[k])
        is_share = (k in (coding.proportions or ()) or (y > np.floor(y)).any()) and not (
            y > 1
        ).any()
        _require_enough(y * (not is_share), trials, where)
        y[trials == 0] = np.nan
        table[:, k] = np.where((trials > 0) & np.isfinite(trials), trials, 1)
        y /= 1 if is_share else table[:, k]
        proportions += [k] * bool(is_share)
        used = np.unique(trials[~np.isnan(y)])
        constant[k] = float(used[0]) if len(used) == 1 else None
    if learn:
        coding.proportions, coding.trials = proportions, constant
    is_shared = all(np.array_equal(table[:, k], table[:, outcomes[0]]) for k in outcomes)
    return table[:, [outcomes[0]]] if is_shared else table


def _require_enough(successes: Array, trials: Array, where: str) -> None:
    if (bad := ~np.isnan(successes) & ~(np.isfinite(trials) & (trials >= 0))).any():
        row = bad.argmax()
        raise ValueError(
            f"trials must be finite and 0 or more, but is {trials[row]:g} in row {row}, for "
            f"{where}. Where they are unknown, make y NaN."
        )
    if (bad := successes > trials).any():
        row = bad.argmax()
        raise ValueError(
            f"{where} is binomial, but has {successes[row]:g} successes in {trials[row]:g} trials, "
            f"in row {row}. Correct its trials. Counts that have no upper bound need 'poisson' or "
            "'negative_binomial'."
        )
