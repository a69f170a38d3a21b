"""What the spread of a column's values suggests."""

import numpy as np

from gofar._common.types import Array

FEWEST_ROWS = 50  # to judge by


def is_skewed(y: Array) -> bool:
    """Whether they are above 0, and have a long tail."""
    if len(y := y[~np.isnan(y)]) < FEWEST_ROWS:
        return False
    low, median, high = np.quantile(y, [0.05, 0.5, 0.95])
    return bool(y.min() > 0 and high - median > 2 * (median - low) > 0)
