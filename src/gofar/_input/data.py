"""What the arguments of a call become."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofar._common.types import Array
from gofar._families.follow_up import FollowUp
from gofar._input.matrices.base import Matrix
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.outcomes.fingerprint import Fingerprint
from gofar._input.predictors.encoding import Encoding
from gofar._input.tables.outcome_table import OutcomeTable

_LARGEST_COPY = 256 * 2**20


@dataclass
class Schema:
    """What a fit learned about its arguments, and needs in order to read new ones."""

    predictors: Encoding
    controls: Encoding | None
    outcomes: OutcomeCoding
    has_offset: bool
    columns: list[str] | None  # all of X's, where some of them are the controls
    library: str | None = None  # that of the user's data frames
    offset_outcomes: list[int] | None = None  # those that the offset named, if it went by name
    fingerprint: Fingerprint | None = None  # of the training rows

    @property
    def has_predictors(self) -> bool:
        """Or else X is the identity, and each row is a predictor of its own."""
        return self.predictors.argument != "rows"

    @property
    def features(self) -> tuple[int, list[str] | None]:
        """The number and any names of the columns that scikit-learn takes for the input."""
        if not self.has_predictors:
            return len(self.outcomes.families), self.outcomes.names
        if self.columns:
            return len(self.columns), self.columns
        return self.predictors.width, self.predictors.names


@dataclass(frozen=True)
class Rows:
    """The right-hand side of the model."""

    X: Matrix
    controls: Array  # n × 0 for none
    offset: Array  # n × 0, n × 1 or n × q


@dataclass(frozen=True)
class Data(Rows):
    Y: OutcomeTable
    trials: Array  # n × 0, n × 1 or n × q
    follow_up: FollowUp
    parameters: list[list[float]]  # each family's own, to start from
    weights: Array
    groups: Array | None  # numbered from 0
    schema: Schema
    weights_count_rows: bool = True  # or else they are relative
    undeclared: Sequence[int] = ()  # the outcomes whose family was "auto"
    ids: Array | None = None  # numbers the rows' own labels, if any of those repeats
    is_checked: bool = False  # whether it is a part of data whose findings have been reported

    def __sizeof__(self) -> int:
        """Dask plans its transfers by this."""
        return self.Y.nbytes + self.X.nbytes

    @property
    def is_small(self) -> bool:
        """Whether X may be copied."""
        return self.X.nbytes <= _LARGEST_COPY

    def with_outcomes(self, chosen: Sequence[int]) -> "Data":
        """Only these, for a fit that is not returned."""

        def own(table: Array) -> Array:
            return np.asfortranarray(table[:, chosen]) if table.shape[1] > 1 else table

        return replace(
            self,
            Y=self.Y.outcomes(chosen),
            offset=own(self.offset),
            trials=own(self.trials),
            follow_up=self.follow_up.outcomes(chosen),
            parameters=[self.parameters[k] for k in chosen],
            schema=replace(self.schema, outcomes=self.schema.outcomes.only(chosen)),
        )

    def subset(self, rows: Array) -> "Data":
        """A large X is not copied: the other rows get no weight."""
        if not self.is_small:
            return replace(self, weights=self.weights * np.bincount(rows, minlength=len(self.Y)))
        return replace(
            self,
            X=self.X.rows(rows),
            controls=self.controls[rows],
            offset=self.offset[rows],
            Y=self.Y.rows(rows),
            trials=self.trials[rows],
            follow_up=self.follow_up.rows(rows),
            weights=self.weights[rows],
            groups=None if self.groups is None else self.groups[rows],
            ids=None if self.ids is None else self.ids[rows],
        )
