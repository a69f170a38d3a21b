"""The units in which the core has the outcomes, and the way back to the user's."""

from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._families.base import ROUNDING
from gofar._families.follow_up import FollowUp, RiskSets
from gofar._families.partial_likelihood import Ties
from gofar._families.survival import Survival
from gofar._input.data import Data
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables.outcome_table import OutcomeTable


@dataclass(frozen=True)
class OutcomeUnits:
    """A Gaussian column of Y is (y - offset - centre) / scale. One whose unit only shifts Θ is
    y / exp(centre). The others are as their families give them to the core."""

    Y: OutcomeTable
    parameters: list[list[float]]  # to start from
    offset: Array
    gaussian: Array
    centre: Array
    scale: Array
    spread: Array  # of each Gaussian column of Y
    highest: Array  # of each column of Y
    constant: list[int]
    dispersion_scale: Array  # from the core's to the user's
    dispersion: Array  # to start from, in the core's units

    def risk_sets(self, k: int) -> RiskSets:
        """Of a survival outcome."""
        return Survival(parameters=self.parameters[k]).risk_sets(self.Y.column(k))


def with_times(
    Y: OutcomeTable,
    follow_up: FollowUp,
    coding: OutcomeCoding,
    weights: Array,
    ties: Ties,
    tolerance: float = 0,
) -> tuple[OutcomeTable, dict[int, list[float]]]:
    """Y with its survival outcomes as the core takes them, and their starting parameters.

    With many rows, close event times are merged as far as the ``tolerance`` allows. The baseline
    then stays in the cache, which can halve the time of a fit.
    """
    own, strata = {}, len(coding.strata or ()) or 1
    for k in coding.having("has_times"):
        y = np.where(weights > 0, Y.column(k), np.nan)
        risk_sets = RiskSets.of(y, follow_up.outcomes(k), strata)
        own[k] = Survival().for_core(
            y, risk_sets.merged(weights, tolerance) if tolerance else risk_sets, ties
        )
    Y = Y.with_columns((k, y) for k, (y, _) in own.items())
    return Y, {k: parameters for k, (_, parameters) in own.items()}


def outcome_units(
    runtime: _core.Runtime, data: Data, weights: Array, intercept: bool, scaling: str, tol: float
) -> OutcomeUnits:
    """``scaling`` is "each", "pooled" (one scale for all Gaussian outcomes) or "none"."""
    coding, offset, q = data.schema.outcomes, np.asfortranarray(data.offset), data.Y.shape[1]
    gaussian = np.array(coding.families) == GAUSSIAN.name
    ties = Ties.of(coding.ties, data.weights_count_rows)
    Y, timed = with_times(data.Y, data.follow_up, coding, weights, ties, tol)
    parameters = [timed.get(k, own) for k, own in enumerate(data.parameters)]
    if offset.size and gaussian.any():
        each, shifted = np.broadcast_to(offset, Y.shape), np.flatnonzero(gaussian).tolist()
        Y = Y.with_columns((k, data.Y.column(k) - each[:, k]) for k in shifted)
        offset = offset[:, :0] if gaussian.all() else np.asfortranarray(np.where(gaussian, 0, each))
    found = Y.summary_of(weights, runtime)
    is_constant = found.highest - found.lowest <= ROUNDING * np.abs(found.highest)
    is_measured = gaussian & (found.count_observed > 0)
    centre = np.where(is_measured & intercept, found.mean, 0)
    spread = found.spread * ~is_constant if intercept else np.hypot(found.mean, found.spread)
    spread = np.where(is_measured & (spread > 0), spread, 1)
    scale = spread.copy() if scaling == "each" else np.ones(q)
    if scaling == "pooled" and gaussian.any():
        scale[gaussian] = np.sqrt(np.mean(spread[gaussian] ** 2))
    dispersion_scale, dispersion = scale**2, (spread / scale) ** 2
    # A constant outcome becomes exactly 0, without its rounding errors.
    shift, divisor = centre.copy(), np.where(is_measured & is_constant & intercept, np.inf, scale)
    for k in np.flatnonzero(coding.marks("has_scale") & ~gaussian & (found.highest > 0)).tolist():
        mean, family = found.mean[k], replace(coding.family(k), parameters=parameters[k])
        (dispersion_scale if intercept else dispersion)[k] = family.unit_of_dispersion(mean)
        if intercept:
            divisor[k], centre[k] = mean, np.log(mean)
    return OutcomeUnits(
        Y.standardised(runtime, shift, divisor, weights),
        parameters,
        offset,
        gaussian,
        centre,
        scale,
        spread / scale,
        (found.highest - shift) / divisor,
        np.flatnonzero(is_constant).tolist(),
        dispersion_scale,
        dispersion,
    )
