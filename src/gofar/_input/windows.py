"""The pairs of an outcome and a predictor that may have a direct effect."""

from typing import Any

import numpy as np
from scipy import sparse

from gofar._input.data import Schema


def read_windows(given: Any, schema: Schema) -> sparse.csr_array | None:
    """Outcomes × predictors, from ``direct_effects``. None if that is True or False."""
    if isinstance(given, bool | np.bool_):
        return None
    shape = len(schema.outcomes.families), len(schema.predictors.encoded_names())
    matrix = given if sparse.issparse(given) else np.asarray(given)
    if matrix.shape != shape:
        hint = " Transpose it." * (matrix.shape == shape[::-1])
        raise ValueError(
            f"direct_effects must have a row for each of the {shape[0]} outcomes and a column for "
            f"each of the {shape[1]} predictors, as in coef_, but has shape {matrix.shape}.{hint}"
        )
    for axis, labels, names in (
        ("rows", getattr(given, "index", None), schema.outcomes.names),
        ("columns", getattr(given, "columns", None), schema.predictors.encoded_names()),
    ):
        own = [] if labels is None or callable(labels) else list(map(str, labels))
        if names and own != list(names) and sorted(own) == sorted(names):
            raise ValueError(f"The {axis} of direct_effects are not in the order of the data's.")
    windows = sparse.csr_array(matrix, copy=True) if matrix.dtype.kind in "biuf" else None
    if windows is None or not (matrix.dtype.kind == "b" or np.isin(windows.data, (0, 1)).all()):
        raise ValueError(
            "direct_effects must hold only True and False, or 1 and 0. To favour some predictors "
            "by degrees, use penalty_factor."
        )
    windows = windows.astype(bool, copy=False)
    windows.sum_duplicates()
    windows.eliminate_zeros()
    return windows
