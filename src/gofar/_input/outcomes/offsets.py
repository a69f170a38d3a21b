"""The offset: which outcomes it belongs to, and whether it is plausible."""

from typing import Any

import numpy as np
from scipy.special import xlogy

from gofar._common import messages
from gofar._common.types import Array
from gofar._families import GAUSSIAN, family_named
from gofar._input.matrices.dense import Dense
from gofar._input.outcomes.by_outcome import by_name, by_position
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import frames

_LARGEST_LOG = 50  # no exposure is 5e21
_CLEARLY_BETTER = 20  # in deviance over dispersion: four and a half standard deviations


def learn(
    offset: Any, Y: Array, weights: Array, coding: OutcomeCoding
) -> tuple[Array, list[int] | None]:
    """The offset, n × 0, 1 or q, and the outcomes that it names, if it goes by name."""
    if offset is None:
        return np.empty((len(Y), 0)), None
    if (named := by_name(offset, "offset", len(Y), coding)) is None:
        values, outcomes = by_position(offset, "offset", *Y.shape), None
    else:
        values, outcomes = named
    name = getattr(offset, "name", None) if frames.is_series(offset) else None
    if Y.shape[1] > 1 and name in (coding.names or ()):
        messages.warn(
            f"offset is named after the outcome {name!r}, but a series is added to all the "
            f"outcomes. For that one alone, pass offset={{{name!r}: offset}}."
        )
    needed = ~np.isnan(Y) & (weights > 0)[:, None]
    values = _finite(values, needed, coding, zero_exposure=False)
    if not _warn_if_huge(values, coding):
        _warn_if_log_fits_better(values, Y, weights, coding)
    return values, outcomes


def replay(
    offset: Any, rows: int, coding: OutcomeCoding, outcomes: list[int] | None, needed: Array | None
) -> Array:
    """``outcomes`` is from ``learn``. ``needed`` marks the entries of Θ that will be used."""
    if offset is None:
        return np.empty((rows, 0))
    q, named = len(coding.families), by_name(offset, "offset", rows, coding)
    if named is None:
        values = by_position(offset, "offset", rows, q)
        if outcomes is not None and values.shape[1] < q:
            values = np.where(np.isin(np.arange(q), outcomes), values, 0.0)
    else:
        values, given = named
        is_shared = outcomes is None and len(given) == 1 < q
        if is_shared:  # Θ must be formed as it was at fit
            values = values[:, given]
        if given != (outcomes or list(range(q))):
            fitted = "all the outcomes" if outcomes is None else coding.where(outcomes)
            messages.warn(
                f"offset names {coding.where(given)}, but at fit it was for {fitted}. "
                + ("It is added to all of them." if is_shared else "The others get 0.")
            )
    values = _finite(values, needed, coding, zero_exposure=True)
    _warn_if_huge(values, coding)
    return values


def _finite(
    values: Array, needed: Array | None, coding: OutcomeCoding, zero_exposure: bool
) -> Array:
    """What is not needed may be anything. With ``zero_exposure``, a mean may be 0."""
    if (finite := np.isfinite(values)).all():
        return values
    shared, names = values.shape[1] == 1, coding.names if values.shape[1] > 1 else None
    if needed is not None:
        values = np.where(
            finite | (needed.any(axis=1, keepdims=True) if shared else needed), values, 0.0
        )
    bounded = np.array(coding.families) != GAUSSIAN.name
    allowed = np.isneginf(values) & zero_exposure & (bounded.all() if shared else bounded)
    checked = np.where(allowed, 0.0, values)
    if len(rows := np.flatnonzero(np.isneginf(checked).any(axis=1))):
        raise ValueError(
            f"offset has infinity (-inf) in row{'s' * (len(rows) > 1)} {messages.listed(rows)}, "
            "probably the log of an exposure of 0. Drop those rows"
            + ("." if needed is None else ", or give them a sample_weight of 0.")
        )
    Dense(checked).require_finite("offset", names, "Fill them, or drop their rows.")
    return values


def _advise_log(reason: str) -> None:
    messages.warn(
        f"{reason} The offset is added to Θ, the log of the mean. If it is an exposure, such "
        "as a time or a library size, pass its log."
    )


def _warn_if_huge(values: Array, coding: OutcomeCoding) -> bool:
    largest = np.broadcast_to(values.max(axis=0, initial=0), len(coding.families))
    is_huge = (largest > _LARGEST_LOG) & (np.array(coding.families) != GAUSSIAN.name)
    if is_huge[k := int(is_huge.argmax())]:
        row = values[:, k % values.shape[1]].argmax()
        _advise_log(f"offset is {largest[k]:g} in row {row}, too large for {coding.where([k])}.")
    return bool(is_huge[k])


def _warn_if_log_fits_better(
    values: Array, Y: Array, weights: Array, coding: OutcomeCoding
) -> None:
    """Warns if the counts grow in proportion to the offset itself, and not to its exponential."""
    deviances, outcomes = np.zeros(4), []
    for k, name in enumerate(coding.families):
        offset = values[:, k % values.shape[1]]
        if not family_named(name).has_log_link or offset.min() < 0 or offset.min() == offset.max():
            continue
        rows = ~np.isnan(Y[:, k]) & (weights > 0) & (offset > 0)
        y, offset, shares = Y[rows, k], offset[rows], weights[rows] / weights.max()
        if len(y) < 3 or np.ptp(y) == 0:
            continue
        # Under an intercept: as given, then in proportion to the power 0, 1 and 2 of the offset.
        means = np.array([np.exp(offset), offset**0, offset, offset**2])
        means *= (shares @ y / (means @ shares))[:, None]
        own = (xlogy(y, y) - xlogy(y, means)) @ shares
        if own[2] > 0:
            deviances += own / own[2] * len(y)
            outcomes.append(k)
    if deviances.argmin() == 2 and deviances[0] - deviances[2] > _CLEARLY_BETTER:
        _advise_log(f"The values in {coding.where(outcomes)} grow in proportion to the offset.")
