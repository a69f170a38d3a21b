"""Takes y through its stages, each of which is a module that knows nothing of the others."""

from typing import Any

from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._input.outcomes import (
    declared,
    kinds,
    lookalikes,
    non_answers,
    splitting,
    trials,
    values,
)
from gofar._input.outcomes.coding import OutcomeCoding


def learn(y: Any, family: Any, given_trials: Any = None) -> tuple[Array, Array, OutcomeCoding]:
    """Y as a new column-major float64 array, with NaN where it is missing, and its trials."""
    columns, names, one_dimensional = splitting.into_columns(y, None)
    q = len(columns)
    named = OutcomeCoding(names, [GAUSSIAN.name] * q, [None] * q, one_dimensional)
    tried = trials.read(given_trials, len(columns[0]), named)
    families = declared.families(family, named, tried)
    columns = non_answers.learn(columns, families, named)
    coding = kinds.recognised(columns, families, named)
    Y = values.coded(columns, coding)
    lookalikes.warn(Y, coding, families)
    return Y, trials.divide(Y, tried, coding, learn=True), coding


def replay(
    y: Any, coding: OutcomeCoding, given_trials: Any = None, transformer: str | None = None
) -> tuple[Array, Array]:
    """To a ``transformer``, the outcomes are what scikit-learn calls the features of X."""
    order = None if coding.one_dimensional else coding.names
    columns, _, one_dimensional = splitting.into_columns(y, order)
    if (found := len(columns)) != (expected := len(coding.families)):
        problem = f"y has {found} columns, but the fit had {expected}."
        if transformer:
            problem = (
                f"X has {found} features, but {transformer} is expecting {expected} features as "
                "input."
            )
        raise ValueError(
            problem + " Reshape your data: reshape(1, -1) for one row." * one_dimensional
        )
    Y = values.coded(non_answers.replay(columns, coding), coding)
    return Y, trials.divide(Y, trials.read(given_trials, len(Y), coding), coding, learn=False)
