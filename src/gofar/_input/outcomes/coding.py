"""What a fit learned about its outcomes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from gofar._common import messages
from gofar._common.findings import Where
from gofar._common.marks import Length
from gofar._common.types import Array
from gofar._families import family_named
from gofar._families.base import Family


@dataclass
class OutcomeCoding:
    """Every field is JSON."""

    names: Annotated[list[str] | None, Length("q")]
    families: Annotated[list[str], Length("q")]
    # The labels of 0, 1, ..., for a text or ordinal outcome.
    levels: Annotated[list[list[str] | None], Length("q")]
    one_dimensional: bool
    proportions: list[int] | None = None  # the outcomes with trials that were given as proportions
    # Each outcome's, if every row had as many.
    trials: Annotated[list[float | None] | None, Length("q")] = None
    percentages: list[int] | None = None
    # Of the survival outcomes.
    ties: str = "breslow"
    time_kind: str | None = None  # "durations" or "dates", if the times were not numbers
    has_entry: bool = False
    strata: list[str] | None = None  # their labels

    def whole(self, k: int) -> int | None:
        """What stood for all of an outcome's trials, unless it was given as counts."""
        return (
            1 if k in (self.proportions or ()) else 100 if k in (self.percentages or ()) else None
        )

    def bound(self, dispersions: Any = None, parameters: Any = None) -> list[Family]:
        """Each outcome's family, with its levels and with these."""
        kinds = {name: type(family_named(name)) for name in set(self.families)}
        return [
            kinds[name](
                1.0 if dispersions is None else dispersions[k],
                parameters[k] if parameters else (),
                self.levels[k] or (),
            )
            for k, name in enumerate(self.families)
        ]

    def having(self, trait: str) -> list[int]:
        """The outcomes whose family has one of the traits that ``Family`` lists."""
        names = {name for name in set(self.families) if getattr(family_named(name), trait)}
        return [k for k, name in enumerate(self.families) if name in names] if names else []

    def marks(self, trait: str) -> Array:
        """The same, as a mark for each outcome."""
        marks = np.zeros(len(self.families), bool)
        marks[self.having(trait)] = True
        return marks

    def family(self, k: int) -> Family:
        """With its levels."""
        return type(family_named(self.families[k]))(1.0, (), self.levels[k] or ())

    def only(self, chosen: Sequence[int]) -> "OutcomeCoding":
        """The families, levels and strata of some outcomes."""
        families, levels = [self.families[k] for k in chosen], [self.levels[k] for k in chosen]
        return OutcomeCoding(None, families, levels, False, ties=self.ties, strata=self.strata)

    def display_names(self) -> list[str]:
        return self.names or [f"y{k}" for k in range(len(self.families))]

    def at(self, positions: Iterable[int]) -> Where:
        return Where.of("y", positions, self.names)

    def where(self, positions: Iterable[int]) -> str:
        return str(self.at(positions))

    def position(self, key: Any, argument: str) -> int:
        """That of the outcome that a key of ``argument`` names or numbers."""
        if self.names is None and key in range(len(self.families)):
            return int(key)
        if str(key) not in (names := self.display_names()):
            raise ValueError(
                f"{argument} names {key!r}, but y's columns are {messages.listed(names)}."
            )
        return names.index(str(key))
