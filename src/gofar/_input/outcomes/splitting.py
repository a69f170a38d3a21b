"""y, in any container, as a table of numbers and the columns that hold labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gofar._genotypes.genotypes import Genotypes
from gofar._input.matrices.sparse import compressed
from gofar._input.tables import arrays, frames
from gofar._input.tables.anndata import SparseFrame
from gofar._input.tables.columns import Column, Columns, Labels, columns_of, from_objects
from gofar._input.tables.outcome_table import OutcomeTable


@dataclass(frozen=True)
class Split:
    columns: Columns
    names: list[str] | None = None
    one_dimensional: bool = False


def into_columns(y: Any, order: list[str] | None, threads: int | None = 1) -> Split:
    """``order`` has the names at fit."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if isinstance(y, SparseFrame):
        table = OutcomeTable.of(compressed(y.values, "y"), threads)
        table = table if y.rows is None else table.rows(y.rows)
        if order is not None and y.names != order:
            table = table.outcomes(frames.positions(y.names, order, "y"))
        return Split(Columns(table), order or y.names)
    frame = frames.as_frame(y, "y")
    if frame is not None and frame.columns:
        frame = frame if order is None else frames.in_order(frame, order, "y")
        if (numbers := frames.plain_numbers(frame, "y")) is not None:
            columns = Columns(OutcomeTable.of(numbers, threads))
        else:
            columns = _gathered(columns_of(frame, "y"), threads)
        return Split(columns, frames.names_of(frame), frames.is_series(y))
    if isinstance(y, Genotypes):
        names = (y._names() + "_" + y._variants()["allele"]).tolist()
        if order is not None and names != order:
            raise ValueError(
                "The variants and their alleles must be those of the fit, in its order."
            )
        return Split(Columns(OutcomeTable.of(y.to_numpy(), threads)), names)
    if sparse.issparse(y) and y.ndim == 2 and y.shape[1]:
        return Split(Columns(OutcomeTable.of(compressed(y, "y"), threads)))
    y = y.toarray() if sparse.issparse(y) else y
    array = np.asanyarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if array.shape[1:] == (0,):
        raise ValueError(
            f"y has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
        )
    if array.ndim not in (1, 2):
        raise ValueError(f"y must have shape (rows,) or (rows, outcomes), but has {array.shape}.")
    values = array[:, None] if array.ndim == 1 else array
    if values.dtype.kind in "OUT":
        each = [from_objects(c.tolist(), f"y column {k}") for k, c in enumerate(values.T)]
        return Split(_gathered(each, threads), None, array.ndim == 1)
    table = OutcomeTable.of(arrays.numeric(values, "y"), threads)
    return Split(Columns(table), None, array.ndim == 1)


def _gathered(columns: list[Column], threads: int | None) -> Columns:
    numbers = np.full((len(columns[0]), len(columns)), np.nan, order="F")
    labels: dict[int, Column] = {}
    for k, column in enumerate(columns):
        if isinstance(column, Labels):
            labels[k] = column
        else:
            numbers[:, k] = column
    return Columns(OutcomeTable(numbers, None, threads), labels)
