"""Columns as a table in the user's data frame library."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw

from gofar._common.types import Array


def as_table(columns: dict[str, Array], library: str | None, categories: Iterable[str] = ()) -> Any:
    if library is None:
        library = next((name for name in ("pandas", "polars") if find_spec(name)), "dict")
    if library == "dict":
        return columns
    if library not in ("pandas", "polars", "pyarrow"):
        raise ValueError(
            f"library must be 'pandas', 'polars', 'pyarrow' or 'dict', but is {library!r}."
        )
    backend: Any = library
    frame = nw.from_dict({name: _typed(x) for name, x in columns.items()}, backend=backend)
    for name in categories:
        # pandas before 3 would make text of a missing value.
        text = nw.when(~nw.col(name).is_null()).then(nw.col(name).cast(nw.String))
        frame = frame.with_columns(text.cast(nw.Categorical))
    return frame.to_native()


def _typed(column: Array) -> Any:
    if column.dtype != object:
        return column
    # An array of text would be as wide as its longest entry. An empty list would have no type.
    return column.tolist() if len(column) else column.astype(str)
