"""The offset: which outcomes it belongs to, and whether it is plausible."""

from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._input.matrices.dense import Dense
from gofar._input.outcomes.by_outcome import by_name, by_position
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import frames
from gofar._input.tables.outcome_table import Needed, OutcomeTable

LARGEST_LOG = 50  # no exposure is 5e21


def learn(
    offset: Any, Y: OutcomeTable, weights: Array, coding: OutcomeCoding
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
        what, done = (
            f"offset is named after the outcome {name!r}.",
            "It is added to all the outcomes.",
        )
        cure = f"For that one alone, pass offset={{{name!r}: offset}}."
        Finding("offset", Where("offset"), what, done, cure).warn()
    values = _finite(values, Needed(Y, weights), coding, zero_exposure=False)
    _warn_if_huge(values, coding)
    return values, outcomes


def replay(
    offset: Any, rows: int, coding: OutcomeCoding, outcomes: list[int] | None, needed: Needed | None
) -> Array:
    """``outcomes`` is from ``learn``."""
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
    values: Array, needed: Needed | None, coding: OutcomeCoding, zero_exposure: bool
) -> Array:
    """What is not needed may be anything. With ``zero_exposure``, a mean may be 0."""
    if (finite := np.isfinite(values)).all():
        return values
    shared, names = values.shape[1] == 1, coding.names if values.shape[1] > 1 else None
    if needed is not None:
        values = np.where(
            finite | (needed.rows()[:, None] if shared else needed.entries()), values, 0.0
        )
    bounded = np.array(coding.families) != GAUSSIAN.name
    allowed = np.isneginf(values) & zero_exposure & (bounded.all() if shared else bounded)
    checked = np.where(allowed, 0.0, values)
    if len(rows := np.flatnonzero(np.isneginf(checked).any(axis=1))):
        raise ValueError(
            f"offset has infinity (-inf) in {messages.named('row', rows)}, "
            "probably the log of an exposure of 0. Drop those rows"
            + ("." if needed is None else ", or give them a sample_weight of 0.")
        )
    Dense(checked).require_finite("offset", names, "Fill them, or drop their rows.")
    return values


def lacking_log(what: str) -> Finding:
    done = "The offset is added to Θ, the log of the mean."
    cure = "If it is an exposure, such as a time or a library size, pass its log."
    return Finding("offset", Where("offset"), what, done, cure)


def _warn_if_huge(values: Array, coding: OutcomeCoding) -> None:
    largest = np.broadcast_to(values.max(axis=0, initial=0), len(coding.families))
    is_huge = (largest > LARGEST_LOG) & (np.array(coding.families) != GAUSSIAN.name)
    if is_huge[k := int(is_huge.argmax())]:
        row = values[:, k % values.shape[1]].argmax()
        what = f"offset is {largest[k]:g} in row {row}, too large for {coding.where([k])}."
        lacking_log(what).warn()
