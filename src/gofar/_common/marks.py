"""What a record's annotation can say beyond a type. Model files are checked against these.

An axis is a length, a name that stands for one length throughout a record, or None for any.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Axis = int | str | None


class Numbers:
    """An array of numbers, with these axes."""

    def __init__(self, *axes: Axis, finite: bool = False, sparse: bool = False) -> None:
        self.axes, self.finite, self.sparse = axes, finite, sparse


@dataclass(frozen=True)
class Names:
    """An array of texts."""

    axis: Axis


@dataclass(frozen=True)
class Length:
    """That of a list; or a whole number that is the length of an axis."""

    axis: Axis


@dataclass(frozen=True)
class Positions:
    """One column of an array holds positions along an axis."""

    column: int
    axis: str


@dataclass(frozen=True)
class Rule:
    holds: Callable[[Any], Any]
    otherwise: str  # what is then said of the field


@dataclass(frozen=True)
class Since:
    """The first version of the file format that has the field. Older files get its default."""

    version: int
