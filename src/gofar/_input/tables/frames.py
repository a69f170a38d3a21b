"""Data frames of any library, through narwhals: their names, order and index."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from gofar._common import messages
from gofar._common.types import Array
from gofar._input.tables import anndata, arrays
from gofar._input.tables.plain import PlainFrame

Frame = Any  # a narwhals DataFrame, or a PlainFrame


def as_frame(values: Any, argument: str) -> Frame | None:
    """A frame or series as a narwhals frame, and a dict of columns too where a dict means nothing
    else. None for anything else."""
    if is_dict(values) and argument in ("X", "y", "controls"):
        values = PlainFrame(values, argument)
    if isinstance(values, PlainFrame):
        return values
    try:
        wrapped = nw.from_native(values, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError as error:
        raise ValueError(f"{argument} has repeated column names. {error}") from None
    if isinstance(wrapped, nw.LazyFrame):
        raise ValueError(f"{argument} is a lazy frame. Collect it first.")
    if isinstance(wrapped, nw.Series):
        return wrapped.alias(str(wrapped.name or argument)).to_frame()
    return wrapped if isinstance(wrapped, nw.DataFrame) else None


def is_series(values: Any) -> bool:
    return isinstance(nw.from_native(values, allow_series=True, pass_through=True), nw.Series)


def row_as_frame(values: Any, names: list[str] | None) -> Any:
    """A pandas row, such as ``X.iloc[0]``, as a frame of one row; anything else as it is."""
    is_row = nw.dependencies.is_pandas_series(values) and len(values) == len(names or ()) > 0
    if is_row and set(map(str, values.index)) == set(names or ()):
        return values.to_frame().T.infer_objects()
    return values


def library_of(values: Any) -> str | None:
    if anndata.is_anndata(values) or isinstance(values, anndata.SparseFrame):
        return "pandas"
    frame = None if is_dict(values) else as_frame(values, "X")
    return None if frame is None else str(frame.implementation.value)


def is_dict(value: Any) -> bool:
    """SciPy's DOK matrices are mappings too."""
    return isinstance(value, Mapping) and not issparse(value)


def dict_if_named(values: Any) -> Any:
    """A pandas Series indexed by names, as a dict; anything else as it is."""
    is_named = nw.dependencies.is_pandas_series(values) and values.index.dtype.kind not in "iu"
    return values.to_dict() if is_named else values


def names_of(frame: Frame) -> list[str]:
    return [str(name) for name in frame.columns]


def in_order(frame: Frame, expected: list[str], argument: str) -> Frame:
    """The frame with its columns in the order seen at fit."""
    names = names_of(frame)
    return frame if names == expected else frame[:, positions(names, expected, argument)]


def positions(names: list[str], expected: list[str], argument: str) -> list[int]:
    """Where each column of the fit stands among these."""
    position = {name: j for j, name in enumerate(names)}
    lacking = [name for name in expected if name not in position]
    extra = sorted(set(names) - set(expected))
    if lacking or extra:
        problems = [f"lacks {messages.listed(lacking)}"] * bool(lacking)
        problems += [f"has {messages.listed(extra)}, unseen at fit"] * bool(extra)
        raise ValueError(
            f"The columns must be those of the fit: {argument} {' and '.join(problems)}."
        )
    return [position[name] for name in expected]


def plain_numbers(frame: Frame, argument: str) -> Array | None:
    """The whole frame as one array if that needs no encoding. It is often a view."""
    if isinstance(frame, PlainFrame):
        return None
    if not all(kind.is_integer() or kind.is_float() for kind in frame.schema.values()):
        return None
    values = np.asarray(frame.to_native())
    return arrays.numeric(values, argument) if values.dtype.kind in "iuf" else None


def is_pandas(values: Any) -> bool:
    """Whether it has an index."""
    return nw.dependencies.is_pandas_dataframe(values) or nw.dependencies.is_pandas_series(values)
