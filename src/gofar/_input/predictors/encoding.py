"""What a fit learned about the columns of X, or of the controls."""

from dataclasses import dataclass, field
from typing import Annotated, Protocol, TypedDict

from gofar._common.marks import Length
from gofar._common.types import Array

IMPUTE_HINT = "Pass impute_predictors=True to fill them with training means, or fill them yourself."


class Usage(Protocol):
    """How much a fit makes of each encoded column of X."""

    @property
    def n_samples(self) -> int: ...

    def predictors_in_use(self) -> Array: ...

    def predictor_shares(self) -> Array: ...


class _OwnIds(TypedDict, total=False):
    id: Annotated[list[str], Length("columns")]


class VariantColumns(_OwnIds):
    """Of genotypes. Their IDs are the encoding's names, unless some were absent or repeated."""

    chromosome: Annotated[list[str], Length("columns")]
    position: Annotated[list[int], Length("columns")]
    allele: Annotated[list[str], Length("columns")]  # the counted one
    other: Annotated[list[str], Length("columns")]


@dataclass
class Encoding:
    """Every field is JSON."""

    argument: str
    width: Annotated[int, Length("columns")]  # before encoding
    names: Annotated[list[str] | None, Length("columns")] = None
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each category column
    # Controls drop a reference level. Predictors keep all of three or more levels, since a
    # penalised fit would depend on which one was dropped.
    drop_first: bool = False
    means: list[float] | None = None  # of the encoded columns, if missing values are filled
    # Levels that a column's type declared but no training row had. They are read as the average of
    # its other levels, whose shares of the training rows are kept for that.
    unused: dict[str, list[str]] | None = None
    shares: dict[str, list[float]] | None = None
    variants: VariantColumns | None = None
    references: dict[str, str] | None = None  # the levels that the user chose to drop

    def indicators(self, name: str) -> list[str]:
        known = self.levels[name]
        if name in (self.references or {}) and len(known) > 1:
            return [level for level in known if level != (self.references or {})[name]]
        return known[1:] if len(known) == 2 or (self.drop_first and len(known) > 1) else known

    def sources(self) -> list[tuple[str, str]]:
        """Each encoded column's name, and that of the column that it came from."""
        pairs = []
        for name in self._given_names():
            if name in self.levels:
                pairs += [(f"{name}={level}", name) for level in self.indicators(name)]
            else:
                pairs.append((name, name))
        return pairs

    def encoded_names(self) -> list[str]:
        return [encoded for encoded, _ in self.sources()] if self.levels else self._given_names()

    def _given_names(self) -> list[str]:
        prefix = {"controls": "z", "rows": "row"}.get(self.argument, "x")
        return list(self.names or [f"{prefix}{j}" for j in range(self.width)])

    def labels(self) -> list[str] | None:
        """Names for messages; None where positions serve better."""
        return None if self.names is None else self.encoded_names()
