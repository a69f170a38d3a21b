"""Row weights, and whether they count repeated rows."""

from typing import Any

import numpy as np

from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.tables import text
from gofar._input.tables.outcome_table import OutcomeTable

# Read as repeats, such weights would halve every standard error.
_SUSPECT_MEAN = 4


def read(sample_weight: Any, Y: OutcomeTable) -> Array:
    """A row without any outcome needs none."""
    rows = len(Y)
    if sample_weight is None:
        return np.ones(rows)
    weights = text.all_numbers(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"sample_weight has shape {weights.shape}, but there are {rows} rows.")
    weights = weights.flatten()
    weights[np.isnan(weights) & ~Y.observed_rows] = 0
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"sample_weight must be finite and ≥ 0, but is {weights[bad[0]]} in row {bad[0]}."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero in every row; some weight must be non-zero.")
    return weights


def are_repeats(weights: Array, kind: str) -> bool:
    """Whether they are frequencies."""
    return np.array_equal(weights, np.floor(weights)) if kind == "auto" else kind == "frequency"


def count_rows(weights: Array, kind: str) -> bool:
    """The same for a fit, with a warning if that is in doubt. These are of the rows in use."""
    if not are_repeats(weights, kind):
        return False
    if kind == "auto" and weights.mean() >= _SUSPECT_MEAN:
        Finding(
            "weights",
            Where("sample_weight"),
            f"sample_weight holds whole numbers from {weights.min():g} to {weights.max():g}.",
            f"They are read as repeats: {len(weights):,} rows count as {weights.sum():,.0f}.",
            "If they are survey weights, that selects noise, so set weight_kind='relative'. Set "
            "weight_kind='frequency' to silence this warning.",
        ).warn()
    return True
