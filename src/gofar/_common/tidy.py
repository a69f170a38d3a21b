"""Columns as a table in the user's data frame library."""

from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw

from gofar._common.types import Array


def as_table(columns: dict[str, Array], library: str | None) -> Any:
    if library is None:
        library = next((name for name in ("pandas", "polars") if find_spec(name)), "dict")
    if library == "dict":
        return columns
    if library not in ("pandas", "polars", "pyarrow"):
        raise ValueError(
            f"library must be 'pandas', 'polars', 'pyarrow' or 'dict', but is {library!r}."
        )
    backend: Any = library
    return nw.from_dict(
        {name: _typed(x) for name, x in columns.items()}, backend=backend
    ).to_native()


def _typed(column: Array) -> Any:
    if column.dtype != object:
        return column
    return column.tolist() if None in column else column.astype(str)
