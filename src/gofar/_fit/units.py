"""The units in which the core works, and the way back to the user's."""

from dataclasses import dataclass

import numpy as np

from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._families.base import ROUNDING
from gofar._input.data import Data

_COLLINEAR = 1e-7  # the share of a control's spread that must be its own


@dataclass(frozen=True)
class ControlBasis:
    """Z = [1, (controls - centre) @ mixing], with orthonormal columns under the row weights."""

    Z: Array
    centre: Array
    mixing: Array
    redundant: list[int]  # constant, or collinear with earlier controls
    intercept: bool

    def coefficients(self, beta: Array) -> tuple[Array, Array]:
        """Intercepts (..., q) and controls' coefficients (..., q, p_z), from Z's (:, ..., q)."""
        slopes = np.moveaxis(beta[int(self.intercept) :], 0, -1) @ self.mixing.T
        return (beta[0] if self.intercept else 0) - slopes @ self.centre, slopes


def control_basis(controls: Array, weights: Array, intercept: bool) -> ControlBasis:
    n, count = controls.shape
    shares = weights / weights.sum()
    pivot = controls[np.argmax(weights)]
    centre = pivot + shares @ (controls - pivot) if intercept else np.zeros(count)
    basis, mixing, redundant = np.empty((n, 0)), np.empty((count, 0)), []
    for c in range(count):
        column, recipe = controls[:, c] - centre[c], np.eye(count)[c]
        spread = np.sqrt(shares @ column**2)
        for _ in range(2):  # Gram-Schmidt, twice for accuracy
            overlap = (shares * column) @ basis
            column, recipe = column - basis @ overlap, recipe - mixing @ overlap
        own = np.sqrt(shares @ column**2)
        if own <= max(_COLLINEAR * spread, ROUNDING * abs(centre[c])):
            redundant.append(c)
        else:
            basis = np.column_stack([basis, column / own])
            mixing = np.column_stack([mixing, recipe / own])
    Z = np.asfortranarray(np.column_stack([np.ones((n, int(intercept))), basis]))
    return ControlBasis(Z, centre, mixing, redundant, intercept)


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
