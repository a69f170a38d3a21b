"""The units in which the core has the outcomes, and the way back to the user's."""

from dataclasses import dataclass

import numpy as np

from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._families.base import ROUNDING
from gofar._input.data import Data


@dataclass(frozen=True)
class OutcomeUnits:
    """A Gaussian column of Y is (y - offset - centre) / scale. One whose unit only shifts Θ is
    y / exp(centre). The others are as their families give them to the core."""

    Y: Array
    parameters: list[list[float]]  # to start from
    offset: Array
    gaussian: Array
    centre: Array
    scale: Array
    spread: Array  # of each Gaussian column of Y
    constant: list[int]
    dispersion_scale: Array  # from the core's to the user's
    dispersion: Array  # to start from, in the core's units


def outcome_units(data: Data, weights: Array, intercept: bool, scaling: str) -> OutcomeUnits:
    """``scaling`` is "each", "pooled" (one scale for all Gaussian outcomes) or "none"."""
    q = data.Y.shape[1]
    gaussian = np.array(data.schema.outcomes.families) == GAUSSIAN.name
    Y, offset = np.array(data.Y, order="F"), np.asfortranarray(data.offset)
    if offset.size and gaussian.any():
        offset = np.array(np.broadcast_to(offset, Y.shape), order="F")
        Y[:, gaussian] -= offset[:, gaussian]
        offset[:, gaussian] = 0
    Y[weights == 0] = np.nan
    families, parameters = data.schema.outcomes.bound(None, data.parameters), []
    for k, family in enumerate(families):
        Y[:, k], own = family.for_core(Y[:, k], data.times_of(k))
        parameters.append(own)
    lowest, highest = np.fmin.reduce(Y, axis=0), np.fmax.reduce(Y, axis=0)
    is_constant = highest - lowest <= ROUNDING * np.abs(highest)
    centre, spread = np.zeros(q), np.ones(q)
    for k in np.flatnonzero(gaussian & ~np.isnan(highest)).tolist():
        y, observed = Y[:, k], ~np.isnan(Y[:, k])
        shares = weights[observed] / weights[observed].sum()
        if intercept:
            centre[k] = lowest[k] + shares @ (y[observed] - lowest[k])
            y -= centre[k]
            y *= not is_constant[k]
        largest = np.abs(y[observed]).max()
        if largest > 0:
            spread[k] = largest * np.sqrt(shares @ (y[observed] / largest) ** 2)
    scale = spread.copy() if scaling == "each" else np.ones(q)
    if scaling == "pooled" and gaussian.any():
        scale[gaussian] = np.sqrt(np.mean(spread[gaussian] ** 2))
    Y /= scale
    dispersion_scale, dispersion = scale**2, (spread / scale) ** 2
    for k, family in enumerate(families):
        if family.unit_of_dispersion(1) is None or not highest[k] > 0:
            continue
        observed = ~np.isnan(Y[:, k])
        mean = highest[k] * np.average(Y[observed, k] / highest[k], weights=weights[observed])
        (dispersion_scale if intercept else dispersion)[k] = family.unit_of_dispersion(mean)
        if intercept:
            Y[:, k] /= mean
            centre[k] = np.log(mean)
    constant = np.flatnonzero(is_constant).tolist()
    return OutcomeUnits(
        Y,
        parameters,
        offset,
        gaussian,
        centre,
        scale,
        spread / scale,
        constant,
        dispersion_scale,
        dispersion,
    )
