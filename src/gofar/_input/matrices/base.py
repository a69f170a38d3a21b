"""All that fitting, predicting and subsampling ask of X. Its values are never changed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common import messages
from gofar._common.batches import batches
from gofar._common.types import Array

# X is wide if it has over so many values and columns, by either pair. A shortlist is then a small
# share of the columns, or a copy of them all would be too large.
WIDE_FROM = ((2**22, 1023), (2**25, 128))
LARGE_FROM = 2**27  # values; hundreds of passes then take minutes


@dataclass(frozen=True, eq=False)
class Matrix(ABC):
    values: Any  # what a user's splitter is given

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @property
    @abstractmethod
    def nbytes(self) -> int: ...

    @property
    def size(self) -> int:
        """How many values are stored."""
        return self.shape[0] * self.shape[1]

    @property
    def is_distributed(self) -> bool:
        """Whether Dask works on it."""
        return False

    # For the core.

    @property
    def is_wide(self) -> bool:
        """Whether fits work on shortlists of columns, and check the rest in occasional passes."""
        return any(self.size > size and self.shape[1] > p for size, p in WIDE_FROM)

    @property
    def is_large(self) -> bool:
        return self.size > LARGE_FROM

    @property
    def kept_bytes(self) -> int:
        """Beyond this, fetched columns that are no longer in use are dropped."""
        return 2**25 + self.nbytes // 16

    @abstractmethod
    def extra_bytes(self) -> int:
        """About what the core allocates for X."""

    @abstractmethod
    def design(self, settings: _core.DesignSettings) -> _core.Design: ...

    @abstractmethod
    def wild_limits(self, runtime: _core.Runtime, used: Array, tails: bool) -> Array:
        """A row for each column that has wild values: its number, median and reach."""

    # Parts.

    @abstractmethod
    def rows(self, chosen: Array) -> "Matrix": ...

    @abstractmethod
    def columns(self, chosen: Sequence[int]) -> Array:
        """A new float64 array."""

    def each_column(self, chosen: Sequence[int]) -> Iterator[Array]:
        for part in batches(len(chosen), self.shape[0]):
            yield from np.asfortranarray(self.columns(chosen[part])).T

    def column(self, j: int) -> Array:
        return self.columns([j])[:, 0]

    def to_numpy(self) -> Array:
        return self.columns(range(self.shape[1]))

    def product(self, coefficients: Any) -> Array:
        """With a dense or sparse matrix, in float64, reading only the columns that are used."""
        if sparse.issparse(coefficients):
            coefficients = sparse.csr_array(coefficients)
            used = np.flatnonzero(np.diff(coefficients.indptr))
        else:
            used = np.flatnonzero(coefficients.any(axis=1))
        return self._product(used, coefficients[used])

    @abstractmethod
    def _product(self, used: Array, coefficients: Any) -> Array: ...

    # Gaps and repairs.

    @abstractmethod
    def columns_with(self, test: np.ufunc) -> Array:
        """The columns that have a value which is not finite, and for which ``test`` holds."""

    def may_have_gaps(self) -> bool:
        return len(self.columns_with(np.isnan)) > 0

    @abstractmethod
    def observed_sums(self, weights: Array) -> tuple[Array, Array]:
        """Each column's weighted sum, and its total weight, without its gaps."""

    @abstractmethod
    def filled(self, means: Array) -> "Matrix":
        """A copy with these in each column's gaps."""

    @abstractmethod
    def with_values(self, rows: Array, columns: Array, values: Array) -> "Matrix":
        """A copy with some entries replaced."""

    def require_finite(self, argument: str, names: Sequence[str] | None, if_missing: str) -> None:
        if self._is_finite():
            return
        self.require_no_infinity(argument, names)
        if len(missing := self.columns_with(np.isnan)):
            where, first = (
                messages.columns(missing, names),
                self._first(missing[0], np.isnan, names),
            )
            raise ValueError(
                f"{argument} has missing values (NaN) in {where}. {if_missing} {first}"
            )

    def require_no_infinity(self, argument: str, names: Sequence[str] | None) -> None:
        if len(infinite := self.columns_with(np.isinf)):
            raise ValueError(
                f"{argument} has infinity (inf) in {messages.columns(infinite, names)}. "
                f"{self._first(infinite[0], np.isinf, names)}"
            )

    def _is_finite(self) -> bool:
        """In one quick pass. Huge values can give a false alarm."""
        with np.errstate(all="ignore"):
            return self.values.dtype.kind != "f" or bool(np.isfinite(self.values.sum()))

    def _first(self, column: int, test: np.ufunc, names: Sequence[str] | None) -> str:
        row = test(self.column(column)).argmax()
        return f"The first is in row {row} of {messages.columns([column], names)}."
