"""Which rows belong together."""

from typing import Any

import numpy as np

from gofar._common.numbering import numbered
from gofar._common.types import Array
from gofar._genotypes.genotypes import Genotypes
from gofar._input.tables import anndata, arrays, frames
from gofar._input.tables.outcome_table import OutcomeTable


def read(groups: Any, Y: OutcomeTable) -> Array | None:
    """Numbered from 0, in the order in which they come. A row without any outcome needs none."""
    if groups is None:
        return None
    labels, rows = np.array(groups, dtype=object), len(Y)
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"groups has shape {labels.shape}, but there are {rows} rows.")
    numbers = numbered(labels := labels.ravel())
    firsts = np.unique(numbers, return_index=True)[1]
    is_missing = np.array([arrays.is_missing(label) for label in labels[firsts]], bool)[numbers]
    if len(rows_without := np.flatnonzero(is_missing & Y.observed_rows)):
        raise ValueError(f"groups is missing in row {rows_without[0]}.")
    return numbers


def of_equal_ids(X: Any, y: Any) -> Array | None:
    """Numbers the people of genotypes, or the labels of a pandas index, if any of them repeats."""
    if isinstance(X, Genotypes):
        labels: Any = [person[:2] for person in X._people()]
    else:
        indexed = (v for v in (X, y) if frames.is_pandas(v) or isinstance(v, anndata.SparseFrame))
        labels = next((one.index for one in indexed), None)
        if labels is None or labels.is_unique:
            return None
    groups = numbered(labels)
    return groups if groups.max() + 1 < len(groups) else None


def of_equal_rows(table: Array) -> Array:
    mixing = np.random.default_rng(0).uniform(1, 2, table.shape[1]) / (
        np.ptp(table, axis=0) + 1e-300
    )
    # A matrix product could round equal rows differently.
    keys = sum(
        (column - column[0]) * weight for column, weight in zip(table.T, mixing, strict=True)
    )
    return np.unique(keys, return_inverse=True)[1]
