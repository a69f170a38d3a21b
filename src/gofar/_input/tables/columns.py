"""A column of a table: numbers, or the labels of text and categories."""

from dataclasses import dataclass, field
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._common.types import Array
from gofar._input.tables import arrays, frames
from gofar._input.tables.outcome_table import OutcomeTable
from gofar._input.tables.plain import PlainFrame


@dataclass(frozen=True)
class Labels:
    """A text or category column."""

    codes: Array  # into levels; -1 where missing
    levels: list[str]  # those that occur, stripped; in a category's own order, or else sorted
    is_category: bool
    categories: list[str]  # all that the type declares, in its order
    is_ordered: bool
    has_blanks: bool

    def __len__(self) -> int:
        return len(self.codes)

    def recoded(self, values: list[Any], missing: Any) -> Array:
        """The column, with ``values`` in place of ``levels``."""
        return np.array([*values, missing])[self.codes]

    def counts(self) -> Array:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    def first_row(self, levels: list[str]) -> int:
        """The first that has one of these levels."""
        wanted = set(levels)
        return int(self.recoded([level in wanted for level in self.levels], False).argmax())


Column = Array | Labels


@dataclass(frozen=True)
class Columns:
    """Those of y. Most are numbers that stay as they are, and are never taken out of the table."""

    numbers: OutcomeTable
    others: dict[int, Column] = field(default_factory=dict)  # these replace the table's own

    def __len__(self) -> int:
        return self.numbers.shape[1]

    def __getitem__(self, k: int) -> Column:
        return self.others[k] if k in self.others else self.numbers.column(k)


def columns_of(frame: frames.Frame, argument: str) -> list[Column]:
    given = frame.by_name.values() if isinstance(frame, PlainFrame) else frame.iter_columns()
    return [
        _read(column, f"{argument} column {name!r}")
        for name, column in zip(frames.names_of(frame), given, strict=True)
    ]


def _read(column: Any, where: str) -> Column:
    if isinstance(column, Labels):
        return column
    series = nw.from_native(column, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        array = np.asanyarray(column, object if isinstance(column, list | tuple) else None)
        if array.dtype.kind in "OUT":
            return from_objects(array.tolist(), where)
        return arrays.quiet(arrays.numeric(array, where))
    native = series.to_native()
    if series.dtype == nw.Categorical and hasattr(getattr(native, "dtype", 0), "pyarrow_dtype"):
        series = nw.from_native(native.array.__arrow_array__(), series_only=True)  # kept in Arrow
    kind = series.dtype
    if kind.is_numeric() or kind == nw.Boolean:
        # Some libraries hand back objects where there are gaps.
        return arrays.quiet(arrays.numeric(series.cast(nw.Float64).to_numpy(), where))
    if kind.is_temporal() or kind.is_nested():
        cure = arrays.TO_DAYS if kind == nw.Duration else "Convert it to numbers or categories."
        raise ValueError(f"{where} has type {kind}. {cure}")
    if kind in (nw.Categorical, nw.Enum):
        is_ordered = kind == nw.Enum or (
            series.implementation.is_pyarrow() and nw.is_ordered_categorical(series)
        )
        has_order = is_ordered or nw.dependencies.is_pandas_series(native)
        order = series.cat.get_categories().to_list() if has_order else []
        return as_labels(series.to_list(), order, is_ordered)
    return from_objects(series.to_list(), where)


def from_objects(values: list[Any], where: str) -> Column:
    if any(isinstance(value, str) and value.strip() for value in values):
        return as_labels(values, None)
    try:
        return arrays.numeric(np.fromiter(values, object, len(values)), where)
    except TypeError as error:
        raise TypeError(f"{where}: {error}") from None


def as_labels(values: list[Any], categories: list[Any] | None, is_ordered: bool = False) -> Labels:
    """``categories`` is None for text, and empty for a category type that declares none."""
    spellings: dict[Any, str] = {}  # numbers that are equal, such as 1 and 1.0, are one level

    def spelled(value: Any) -> str | None:
        if arrays.is_missing(value):
            return None
        if isinstance(value, int | float | np.number):
            return spellings.setdefault(value, str(value))
        return str(value).strip()

    text = list(map(spelled, values))
    declared = [level for level in dict.fromkeys(map(spelled, categories or [])) if level]
    present = {level for level in set(text) if level}
    levels = [level for level in dict.fromkeys([*declared, *sorted(present)]) if level in present]
    code: dict[str | None, int] = {level: i for i, level in enumerate(levels)}
    codes = np.array([code.get(value, -1) for value in text], dtype=np.intp)
    return Labels(codes, levels, categories is not None, declared, is_ordered, "" in text)
