"""A dict of columns as a data frame, so that a table with names needs neither pandas nor polars."""

from collections.abc import Mapping, Sized
from typing import Any


class PlainFrame:
    """It has what the readers of X, y and the controls ask of a narwhals frame."""

    def __init__(self, by_name: Mapping[Any, Any], argument: str) -> None:
        self.by_name, self.columns, self._argument = by_name, list(by_name), argument
        lengths = set(map(_length, by_name.values()))
        if len(lengths) > 1 or -1 in lengths:
            raise ValueError(f"{argument} is a dict, so its values must be columns of one length.")
        self.shape = max(lengths, default=0), len(by_name)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: tuple[slice, list[int]]) -> "PlainFrame":
        """All the rows of some columns."""
        names = [self.columns[j] for j in key[1]]
        return PlainFrame({name: self.by_name[name] for name in names}, self._argument)


def _length(column: Any) -> int:
    is_column = isinstance(column, Sized) and not isinstance(column, str | Mapping)
    return len(column) if is_column and getattr(column, "ndim", 1) == 1 else -1
