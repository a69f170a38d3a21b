"""Each outcome's own parameters at the start of a fit: Tweedie's power is given, or chosen."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gofar._common.types import Array
from gofar._families.tweedie import Tweedie
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import frames
from gofar._input.tables.outcome_table import OutcomeTable


def given_powers(power: Any, coding: OutcomeCoding) -> dict[int, list[float]]:
    """For the Tweedie outcomes whose power is not "auto"."""
    power, q = frames.dict_if_named(power), len(coding.families)
    if isinstance(power, Mapping):
        given = {coding.position(key, "tweedie_power"): value for key, value in power.items()}
    elif isinstance(power, str) or np.ndim(power) == 0:
        given = dict.fromkeys(range(q), power)
    elif len(given := dict(enumerate(power))) != q:
        raise ValueError(f"tweedie_power has {len(given)} entries, but y has {q} columns.")
    found = {}
    for k, value in given.items():
        if coding.families[k] != Tweedie.name or (isinstance(value, str) and value == "auto"):
            continue
        if not (isinstance(value, int | float | np.floating) and 1 < value < 2):
            raise ValueError(
                f"tweedie_power must be 'auto' or lie between 1 and 2, but is {value!r} for "
                f"{coding.where([k])}. A power of 1 is 'poisson', and 2 is 'gamma'."
            )
        found[k] = [float(value)]
    return found


def first_parameters(
    Y: OutcomeTable,
    theta: Array,
    weights: Array,
    coding: OutcomeCoding,
    given: dict[int, list[float]],
) -> list[list[float]]:
    """``theta`` is n × 0, 1 or q: the offset, or all of Θ."""
    found: list[list[float]] = [[] for _ in coding.families]
    for k in coding.having("has_parameters"):
        rows = ~np.isnan(y := Y.column(k)) & (weights > 0)
        own = theta[rows, k % theta.shape[1]] if theta.size else np.zeros(rows.sum())
        found[k] = given.get(k) or coding.family(k).first_parameters(y[rows], own, weights[rows])
    return found
