"""Data frames of any library, through narwhals, as named columns of numbers or of labels."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._input import arrays, messages
from gofar._types import Array


@dataclass(frozen=True)
class Labels:
    """A text or category column."""

    codes: Array  # into levels; -1 where missing
    levels: list[str]  # those that occur, stripped; in a category's own order, or else sorted
    is_category: bool
    categories: list[str]  # all that the type declares, in its order
    is_ordered: bool
    has_blanks: bool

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


def as_frame(values: Any, argument: str) -> nw.DataFrame[Any] | None:
    """A frame or series as a narwhals frame; None for anything else."""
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
    frame = as_frame(values, "X")
    return None if frame is None else str(frame.implementation.value)


def dict_if_named(values: Any) -> Any:
    """A pandas Series indexed by names, as a dict; anything else as it is."""
    is_named = nw.dependencies.is_pandas_series(values) and values.index.dtype.kind not in "iu"
    return values.to_dict() if is_named else values


def names_of(frame: nw.DataFrame[Any]) -> list[str]:
    return [str(name) for name in frame.columns]


def in_order(frame: nw.DataFrame[Any], expected: list[str], argument: str) -> nw.DataFrame[Any]:
    """The frame with its columns in the order seen at fit."""
    names = names_of(frame)
    if names == expected:
        return frame
    position = {name: j for j, name in enumerate(names)}
    lacking = [name for name in expected if name not in position]
    extra = sorted(set(names) - set(expected))
    if lacking or extra:
        problems = [f"lacks {messages.listed(lacking)}"] * bool(lacking)
        problems += [f"has {messages.listed(extra)}, unseen at fit"] * bool(extra)
        raise ValueError(
            f"The columns must be those of the fit: {argument} {' and '.join(problems)}."
        )
    return frame[:, [position[name] for name in expected]]


def plain_numbers(frame: nw.DataFrame[Any], argument: str) -> Array | None:
    """The whole frame as one array if that needs no encoding. It is often a view."""
    if not all(kind.is_integer() or kind.is_float() for kind in frame.schema.values()):
        return None
    values = np.asarray(frame.to_native())
    return arrays.numeric(values, argument) if values.dtype.kind in "iuf" else None


def columns_of(frame: nw.DataFrame[Any], argument: str) -> list[Column]:
    return [
        _read(series, f"{argument} column {str(series.name)!r}") for series in frame.iter_columns()
    ]


def _read(series: Any, where: str) -> Column:
    kind = series.dtype
    if kind.is_numeric() or kind == nw.Boolean:
        # Some libraries hand back objects where there are gaps.
        return arrays.numeric(series.cast(nw.Float64).to_numpy(), where)
    if kind.is_temporal() or kind.is_nested():
        raise ValueError(f"{where} has type {kind}. Convert it to numbers or categories.")
    if kind in (nw.Categorical, nw.Enum):
        is_ordered = kind == nw.Enum or (
            series.implementation.is_pyarrow() and nw.is_ordered_categorical(series)
        )
        has_order = is_ordered or nw.maybe_get_index(series) is not None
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


def require_same_index(**arguments: Any) -> None:
    """Rows are paired by position, so pandas indexes that disagree mean a misreading."""
    is_pandas = nw.dependencies.is_pandas_dataframe, nw.dependencies.is_pandas_series
    indexes = [(k, v.index) for k, v in arguments.items() if any(test(v) for test in is_pandas)]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) == len(first) and not index.equals(first) and list(index) != list(first):
            row = next(i for i, (a, b) in enumerate(zip(index, first, strict=True)) if a != b)
            can_align = index.is_unique and first.isin(index).all()
            raise ValueError(
                f"The index of {name} differs from that of {first_name}, so their rows may not "
                f"match: row {row} is {messages.listed([index[row]])}, and not "
                f"{messages.listed([first[row]])}. "
                + (
                    f"Align them ({name}.loc[{first_name}.index]), or reset"
                    if can_align
                    else "Reset"
                )
                + " both indexes to pair rows by position."
            )
