"""All the arguments of one call, validated together."""

from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._input import (
    arrays,
    encoding,
    fingerprint,
    frames,
    messages,
    offsets,
    outcomes,
    powers,
    weights,
)
from gofar._input.coding import OutcomeCoding
from gofar._input.encoding import Encoding
from gofar._input.fingerprint import Fingerprint
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.identity import Identity
from gofar._types import Array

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
    def width(self) -> int:
        return len(self.columns) if self.columns else self.predictors.width


@dataclass(frozen=True)
class Rows:
    """The right-hand side of the model."""

    X: Matrix
    controls: Array  # n × 0 for none
    offset: Array  # n × 0, n × 1 or n × q


@dataclass(frozen=True)
class Data(Rows):
    Y: Array
    trials: Array  # n × 0, n × 1 or n × q
    parameters: list[list[float]]  # each family's own, to start from
    weights: Array
    groups: Array | None  # numbered from 0
    schema: Schema
    weights_count_rows: bool = True  # or else they are relative

    def __sizeof__(self) -> int:
        """Dask plans its transfers by this."""
        return self.Y.nbytes + self.X.nbytes

    @property
    def has_predictors(self) -> bool:
        return not isinstance(self.X, Identity)

    @property
    def is_small(self) -> bool:
        """Whether X may be copied."""
        return self.X.nbytes <= _LARGEST_COPY

    def subset(self, rows: Array) -> "Data":
        """A large X is not copied: the other rows get no weight."""
        if not self.is_small:
            return replace(self, weights=self.weights * np.bincount(rows, minlength=len(self.Y)))
        return replace(
            self,
            X=self.X.rows(rows),
            controls=self.controls[rows],
            offset=self.offset[rows],
            Y=self.Y[rows],
            trials=self.trials[rows],
            weights=self.weights[rows],
            groups=None if self.groups is None else self.groups[rows],
        )


def read_training(
    X: Any,
    y: Any,
    family: Any,
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    trials: Any = None,
    power: Any = "auto",
    impute: bool = False,
    weight_kind: str = "auto",
    missing_hint: str = encoding.IMPUTE_HINT,
    threads: int | None = None,
) -> Data:
    """X's values are checked later, by the core's first pass over them."""
    frames.require_same_index(
        X=X,
        y=y,
        controls=controls,
        offset=offset,
        sample_weight=sample_weight,
        groups=groups,
        trials=trials,
    )
    Y, tried, coding, row_weights = _training_outcomes(y, family, sample_weight, trials)
    columns, library = None, frames.library_of(X) or frames.library_of(y)
    if (names := _control_names(controls)) is not None:
        frame = _frame_with_controls(X)
        columns = frames.names_of(frame)
        X, controls = _split(frame, names)
    matrix, predictors = encoding.learn(X, "X", impute, row_weights, threads)
    if matrix.shape[1] == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={matrix.shape}) while a minimum of 1 is required."
        )
    Z, control_encoding = np.empty((len(Y), 0)), None
    if controls is not None:
        given, control_encoding = encoding.learn(controls, "controls", impute, row_weights)
        given = encoding.without_idle_gaps(given, ~np.isnan(Y))
        given.require_finite("controls", control_encoding.labels(), missing_hint)
        Z = given.to_numpy()
    offset_values, offset_outcomes = offsets.learn(offset, Y, row_weights, coding)
    schema = Schema(
        predictors,
        control_encoding if Z.shape[1] else None,
        coding,
        offset is not None,
        columns,
        library,
        offset_outcomes,
        fingerprint.of(Y, row_weights),
    )
    own = powers.first_parameters(
        Y, offset_values, row_weights, coding, powers.given_powers(power, coding)
    )
    data = Data(
        matrix, Z, offset_values, Y, tried, own, row_weights, _groups(groups, len(Y)), schema
    )
    return _with_weight_kind(data, weight_kind)


def read_as_fitted(X: Any, y: Any, model: Any, used: Array, **given: Any) -> Data:
    """The arguments of ``fit``, in the encodings that a model has learned."""
    frames.require_same_index(X=X, y=y, **given)
    schema, owner = model._schema, type(model).__name__
    Y, tried = outcomes.replay(y, schema.outcomes, given["trials"])
    row_weights = weights.read(given["sample_weight"], len(Y))
    if not (needed := ~np.isnan(Y) & (row_weights > 0)[:, None]).any():
        raise ValueError("y has no observed value in a row with a positive weight.")
    rows = read_new(X, given["controls"], given["offset"], schema, owner, used, needed)
    own, groups = (
        [list(one.parameters) for one in model._families()],
        _groups(given["groups"], len(Y)),
    )
    data = Data(rows.X, rows.controls, rows.offset, Y, tried, own, row_weights, groups, schema)
    return _with_weight_kind(data, model.weight_kind)


def _with_weight_kind(data: Data, kind: str) -> Data:
    in_use = data.weights[(data.weights > 0) & ~np.isnan(data.Y).all(axis=1)]
    return replace(data, weights_count_rows=weights.count_rows(in_use, kind))


def read_unsupervised(y: Any, family: Any, trials: Any, power: Any) -> Data:
    frames.require_same_index(Y=y, trials=trials)
    Y, tried, coding, ones = _training_outcomes(y, family, None, trials)
    own = powers.first_parameters(Y, Y[:, :0], ones, coding, powers.given_powers(power, coding))
    return without_predictors(Y, tried, own, coding, frames.library_of(y))


def without_predictors(
    Y: Array,
    trials: Array,
    parameters: list[list[float]],
    coding: OutcomeCoding,
    library: str | None = None,
) -> Data:
    nothing, ones = np.empty((len(Y), 0)), np.ones(len(Y))
    schema = Schema(Encoding("rows", len(Y)), None, coding, False, None, library)
    return Data(Identity.of(len(Y)), nothing, nothing, Y, trials, parameters, ones, None, schema)


def read_predictors(X: Any, schema: Schema, owner: str, used: Array) -> Matrix:
    X = frames.row_as_frame(X, schema.columns or schema.predictors.names)
    if schema.columns:
        X, _ = _split_as_fitted(X, schema)
    return encoding.replay(X, schema.predictors, owner, used)


def read_new(
    X: Any,
    controls: Any,
    offset: Any,
    schema: Schema,
    owner: str,
    used: Array,
    needed: Array | None = None,
) -> Rows:
    """``used`` marks the predictors that have an effect, and ``needed`` the entries of Θ."""
    X = frames.row_as_frame(X, schema.columns or schema.predictors.names)
    controls = frames.row_as_frame(controls, schema.controls.names if schema.controls else None)
    frames.require_same_index(X=X, controls=controls, offset=offset)
    if schema.columns and schema.controls:
        if controls is not None and set(_control_names(controls) or ()) != set(
            schema.controls.names or ()
        ):
            raise ValueError(
                f"The controls are X's columns {schema.controls.names}: leave controls out."
            )
        _, controls = _split_as_fitted(X, schema)
    matrix = read_predictors(X, schema, owner, used)
    if needed is not None:
        arrays.require_rows(matrix, len(needed), "X")
    if schema.controls is None and np.size(controls) == 0:
        controls = None
    for argument, value, fitted in (
        ("controls", controls, schema.controls is not None),
        ("offset", offset, schema.has_offset),
    ):
        if fitted and value is None:
            raise ValueError(
                f"The model was fitted with {argument}, so {argument}= is needed here too."
            )
    if controls is not None and schema.controls is None:
        raise ValueError("The model was fitted without controls, so it cannot use any here.")
    Z = np.empty((matrix.shape[0], 0))
    if schema.controls is not None:
        Z = encoding.replay(controls, schema.controls, owner, needed=needed).to_numpy()
        arrays.require_rows(Z, matrix.shape[0], "controls", "X")
    return Rows(
        matrix, Z, offsets.replay(offset, len(Z), schema.outcomes, schema.offset_outcomes, needed)
    )


def _training_outcomes(
    y: Any, family: Any, sample_weight: Any, trials: Any
) -> tuple[Array, Array, OutcomeCoding, Array]:
    Y, tried, coding = outcomes.learn(y, family, trials)
    if len(Y) < 2:
        raise ValueError(f"A fit needs at least 2 rows, but there is {len(Y)} sample.")
    row_weights = weights.read(sample_weight, len(Y))
    if len(never := np.flatnonzero(np.isnan(Y)[row_weights > 0].all(axis=0))):
        rows = "every row" if row_weights.all() else "every row with a positive sample_weight"
        raise ValueError(f"{coding.where(never)}: never observed (NaN in {rows}). Drop it.")
    return Y, tried, coding, row_weights


def _groups(groups: Any, rows: int) -> Array | None:
    if groups is None:
        return None
    labels = np.asarray(groups, dtype=object)
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"groups has shape {labels.shape}, but there are {rows} rows.")
    numbers: dict[object, int] = {}
    for row, label in enumerate(labels.ravel()):
        if arrays.is_missing(label):
            raise ValueError(f"groups is missing in row {row}.")
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels.ravel()])


def _control_names(controls: Any) -> list[str] | None:
    if isinstance(controls, str):
        return [controls]
    is_list = isinstance(controls, list | tuple) or nw.dependencies.is_pandas_index(controls)
    if is_list and all(isinstance(name, str) for name in controls):
        return list(controls)
    return None


def _frame_with_controls(X: Any) -> nw.DataFrame[Any]:
    frame = frames.as_frame(X, "X")
    if frame is None:
        raise ValueError("controls are names of X's columns, so X must be a data frame.")
    return frame


def _split(frame: nw.DataFrame[Any], controls: list[str]) -> tuple[Any, Any]:
    names = frames.names_of(frame)
    if unknown := [name for name in controls if name not in names]:
        raise ValueError(f"controls names {messages.listed(unknown)}, which X does not have.")
    others = [j for j, name in enumerate(names) if name not in controls]
    chosen = [names.index(name) for name in dict.fromkeys(controls)]
    return frame[:, others], frame[:, chosen] if chosen else None


def _split_as_fitted(X: Any, schema: Schema) -> tuple[Any, Any]:
    frame = frames.in_order(_frame_with_controls(X), schema.columns or [], "X")
    return _split(frame, (schema.controls and schema.controls.names) or [])
