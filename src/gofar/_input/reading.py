"""All the arguments of one call, validated together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families.follow_up import FollowUp
from gofar._genotypes.genotypes import Genotypes
from gofar._input.data import Data, Rows, Schema
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.identity import Identity
from gofar._input.outcomes import declared, fingerprint, offsets, powers
from gofar._input.outcomes import reading as outcomes
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.outcomes.times import Given
from gofar._input.predictors import named_controls
from gofar._input.predictors import reading as predictors
from gofar._input.predictors.encoding import IMPUTE_HINT, Encoding, Usage
from gofar._input.rows import groups as row_groups
from gofar._input.rows import weights
from gofar._input.rows.pairing import paired
from gofar._input.tables import arrays, frames
from gofar._input.tables.outcome_table import Needed, OutcomeTable

_BY_ROW = "controls", "offset", "sample_weight", "groups", "trials", *Given._fields


def row_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """Of a function's arguments, those beside X and y that have a value for each row."""
    return {name: given.get(name) for name in _BY_ROW}


def read_training(
    X: Any,
    y: Any,
    family: Any,
    *,
    ties: str = "breslow",
    power: Any = "auto",
    impute: bool = False,
    weight_kind: str = "auto",
    missing_hint: str = IMPUTE_HINT,
    threads: int | None = None,
    references: Mapping[Any, Any] | None = None,
    classes: list[list[str] | None] | None = None,
    **given: Any,
) -> Data:
    """X's values are checked later, by the core's first pass over them.

    ``classes`` has each outcome's labels for 0 and 1, if a classifier has settled them. ``given``
    has any of the ``row_arguments``.
    """
    ids = row_groups.of_equal_ids(X, y)
    y, controls, offset, sample_weight, groups, trials, *timing = paired(
        X, y=y, **row_arguments(given)
    ).values()
    (Y, tried, followed), coding, row_weights = _training_outcomes(
        y, family, sample_weight, trials, Given(*timing), classes, threads
    )
    coding = replace(coding, ties=ties)
    columns, library = None, frames.library_of(X) or frames.library_of(y)
    if (names := named_controls.names_in(controls)) is not None:
        X, controls, columns = named_controls.split(X, names)
    matrix, encoding = predictors.learn(X, "X", impute, row_weights, references or {}, threads)
    if matrix.shape[1] == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={matrix.shape}) while a minimum of 1 is required."
        )
    Z, control_encoding = np.empty((len(Y), 0)), None
    if controls is not None:
        read, control_encoding = predictors.learn(
            controls, "controls", impute, row_weights, references or {}
        )
        read = predictors.without_idle_gaps(read, Y.observed_rows)
        read.require_finite("controls", control_encoding.labels(), missing_hint)
        Z = read.to_numpy()
    known = {name for one in (encoding, control_encoding) if one for name in one.references or ()}
    if unknown := [name for name in references or () if str(name) not in known]:
        raise ValueError(
            f"reference_levels names {messages.listed(unknown)}, but neither X nor the controls "
            "is a data frame with such a column."
        )
    offset_values, offset_outcomes = offsets.learn(offset, Y, row_weights, coding)
    schema = Schema(
        encoding,
        control_encoding if Z.shape[1] else None,
        coding,
        offset is not None,
        columns,
        library,
        offset_outcomes,
        fingerprint.of(fingerprint.stamped(Y, followed.times), row_weights),
    )
    own = powers.first_parameters(
        Y, offset_values, row_weights, coding, powers.given_powers(power, coding)
    )
    data = Data(
        matrix,
        Z,
        offset_values,
        Y,
        tried,
        followed,
        own,
        row_weights,
        row_groups.read(groups, Y),
        schema,
        undeclared=declared.undeclared(family, coding),
        ids=ids,
    )
    return _with_weight_kind(data, weight_kind)


def read_as_fitted(
    X: Any,
    y: Any,
    schema: Schema,
    owner: str,
    usage: Usage,
    parameters: list[list[float]],
    weight_kind: str,
    threads: int | None,
    **given: Any,
) -> Data:
    """The arguments of ``fit``, in the encodings and with the parameters that a model learned."""
    given = paired(X, y=y, **row_arguments(given))
    Y, tried, followed = outcomes.replay(
        given["y"], schema.outcomes, given["trials"], Given.among(given), threads=threads
    )
    row_weights = weights.read(given["sample_weight"], Y)
    if not (needed := Needed(Y, row_weights)).rows().any():
        raise ValueError("y has no observed value in a row with a positive weight.")
    rows = read_new(X, given["controls"], given["offset"], schema, owner, usage, threads, needed)
    groups = row_groups.read(given["groups"], Y)
    data = Data(
        rows.X,
        rows.controls,
        rows.offset,
        Y,
        tried,
        followed,
        parameters,
        row_weights,
        groups,
        schema,
    )
    return _with_weight_kind(data, weight_kind)


def _with_weight_kind(data: Data, kind: str) -> Data:
    in_use = data.weights[(data.weights > 0) & data.Y.observed_rows]
    return replace(data, weights_count_rows=weights.count_rows(in_use, kind))


def read_unsupervised(y: Any, family: Any, trials: Any, power: Any) -> Data:
    y, trials = paired(None, Y=y, trials=trials).values()
    if declared.has_times(family):
        raise ValueError(
            "'survival' needs predictors, since a row's one event cannot give it scores of its "
            "own. Use GOFAR or BayesianGOFAR."
        )
    (Y, tried, _), coding, ones = _training_outcomes(y, family, None, trials, Given())
    own = powers.first_parameters(
        Y, np.empty((len(Y), 0)), ones, coding, powers.given_powers(power, coding)
    )
    data = without_predictors(Y, tried, own, coding, frames.library_of(y))
    return replace(data, undeclared=declared.undeclared(family, coding))


def without_predictors(
    Y: OutcomeTable,
    trials: Array,
    parameters: list[list[float]],
    coding: OutcomeCoding,
    library: str | None = None,
) -> Data:
    nothing, ones = np.empty((len(Y), 0)), np.ones(len(Y))
    schema = Schema(Encoding("rows", len(Y)), None, coding, False, None, library)
    X, untimed = Identity.of(len(Y)), FollowUp.none(len(Y))
    return Data(X, nothing, nothing, Y, trials, untimed, parameters, ones, None, schema)


def read_predictors(
    X: Any, schema: Schema, owner: str, usage: Usage, threads: int | None
) -> Matrix:
    X = frames.row_as_frame(X, schema.columns or schema.predictors.names)
    if schema.columns:
        X, _ = _split_as_fitted(X, schema)
    return predictors.replay(X, schema.predictors, owner, usage, threads=threads)


def read_new(
    X: Any,
    controls: Any,
    offset: Any,
    schema: Schema,
    owner: str,
    usage: Usage,
    threads: int | None,
    needed: Needed | None = None,
) -> Rows:
    X = frames.row_as_frame(X, schema.columns or schema.predictors.names)
    controls = frames.row_as_frame(controls, schema.controls.names if schema.controls else None)
    controls, offset = paired(X, controls=controls, offset=offset).values()
    if schema.columns and schema.controls:
        if controls is not None and set(named_controls.names_in(controls) or ()) != set(
            schema.controls.names or ()
        ):
            raise ValueError(
                f"The controls are X's columns {schema.controls.names}: leave controls out."
            )
        _, controls = _split_as_fitted(X, schema)
    matrix = read_predictors(X, schema, owner, usage, threads)
    if needed is not None:
        arrays.require_rows(matrix, len(needed.Y), "X")
    if schema.controls is None and np.size(controls) == 0:
        controls = None
    is_score = isinstance(X, Genotypes) and needed is None
    for argument, value, fitted in (
        ("controls", controls, schema.controls is not None),
        ("offset", offset, schema.has_offset),
    ):
        if fitted and value is None:
            raise ValueError(
                f"The model was fitted with {argument}, so {argument}= is needed here too."
                + " For the effects of X alone, call polygenic_scores(X)." * is_score
            )
    if controls is not None and schema.controls is None:
        raise ValueError("The model was fitted without controls, so it cannot use any here.")
    Z = np.empty((matrix.shape[0], 0))
    if schema.controls is not None:
        Z = predictors.replay(controls, schema.controls, owner, needed=needed).to_numpy()
        arrays.require_rows(Z, matrix.shape[0], "controls", "X")
    return Rows(
        matrix, Z, offsets.replay(offset, len(Z), schema.outcomes, schema.offset_outcomes, needed)
    )


def _training_outcomes(
    y: Any,
    family: Any,
    sample_weight: Any,
    trials: Any,
    timing: Given,
    classes: Any = None,
    threads: int | None = 1,
) -> tuple[outcomes.Outcomes, OutcomeCoding, Array]:
    read, coding = outcomes.learn(y, family, trials, timing, classes, threads)
    if len(Y := read.Y) < 2:
        raise ValueError(f"A fit needs at least 2 rows, but there is {len(Y)} sample.")
    row_weights = weights.read(sample_weight, Y)
    if len(never := np.flatnonzero(Y.summary_of(1.0 * (row_weights > 0)).count_observed == 0)):
        rows = "every row" if row_weights.all() else "every row with a positive sample_weight"
        raise ValueError(f"{coding.where(never)}: never observed (NaN in {rows}). Drop it.")
    return read, coding, row_weights


def _split_as_fitted(X: Any, schema: Schema) -> tuple[Any, Any]:
    names = (schema.controls and schema.controls.names) or []
    return named_controls.split(X, names, schema.columns)[:2]
