"""y, in any container, as columns."""

from typing import Any

import numpy as np
from scipy import sparse

from gofar._genotypes.genotypes import Genotypes
from gofar._input.matrices.sparse import compressed
from gofar._input.tables import arrays, frames
from gofar._input.tables.columns import Column, columns_of, from_objects


def into_columns(y: Any, order: list[str] | None) -> tuple[list[Column], list[str] | None, bool]:
    """With their names, and whether y is one-dimensional. ``order`` has the names at fit."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    frame = frames.as_frame(y, "y")
    if frame is not None and frame.columns:
        frame = frame if order is None else frames.in_order(frame, order, "y")
        return columns_of(frame, "y"), frames.names_of(frame), frames.is_series(y)
    if isinstance(y, Genotypes):
        names = (y._names() + "_" + y._variants()["allele"]).tolist()
        if order is not None and names != order:
            raise ValueError(
                "The variants and their alleles must be those of the fit, in its order."
            )
        return list(y.to_numpy().T), names, False
    if sparse.issparse(y):
        y = y.toarray() if y.ndim == 1 else compressed(y, "y").toarray()
    array = np.asanyarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if array.shape[1:] == (0,):
        raise ValueError(
            f"y has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
        )
    if array.ndim not in (1, 2):
        raise ValueError(f"y must have shape (rows,) or (rows, outcomes), but has {array.shape}.")
    table = array[:, None] if array.ndim == 1 else array
    if table.dtype.kind in "OUT":
        columns = [from_objects(c.tolist(), f"y column {k}") for k, c in enumerate(table.T)]
    else:
        numbers = arrays.numeric(table, "y").T
        columns = [arrays.quiet(y) if np.isnan(y).any() else y for y in numbers]
    return columns, None, array.ndim == 1
