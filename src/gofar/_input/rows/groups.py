"""Which rows belong together."""

from typing import Any

import numpy as np

from gofar._common.types import Array
from gofar._input.tables import arrays


def read(groups: Any, rows: int) -> Array | None:
    """Numbered from 0, in the order in which they come."""
    if groups is None:
        return None
    labels = np.asarray(groups, dtype=object)
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"groups has shape {labels.shape}, but there are {rows} rows.")
    numbers: dict[object, int] = {}
    for row, label in enumerate(labels.ravel()):
        if arrays.is_missing(label):
            raise ValueError(f"groups is missing in row {row}.")
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels.ravel()])
