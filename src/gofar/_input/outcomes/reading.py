"""Takes y through its stages, each of which is a module that knows nothing of the others."""

from dataclasses import replace
from typing import Any, NamedTuple

from gofar._common.types import Array
from gofar._families import BERNOULLI, GAUSSIAN
from gofar._families.follow_up import FollowUp
from gofar._families.survival import Survival
from gofar._input.outcomes import (
    by_outcome,
    declared,
    kinds,
    non_answers,
    splitting,
    times,
    trials,
    values,
)
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables.outcome_table import OutcomeTable


class Outcomes(NamedTuple):
    Y: OutcomeTable
    trials: Array
    follow_up: FollowUp


def learn(
    y: Any,
    family: Any,
    given_trials: Any,
    timing: times.Given,
    classes: list[list[str] | None] | None = None,
    threads: int | None = 1,
) -> tuple[Outcomes, OutcomeCoding]:
    if times.is_structured(y) and isinstance(family, str) and family == "auto":
        family = Survival.name
    y, timing = times.unpacked(y, timing)
    split = splitting.into_columns(y, None, threads)
    columns, (n, q) = split.columns, split.columns.numbers.shape
    named = OutcomeCoding(split.names, [GAUSSIAN.name] * q, [None] * q, split.one_dimensional)
    tried = by_outcome.each(given_trials, "trials", n, named)
    families = declared.families(family, named, tried)
    declared.require_trials(family, columns, named, tried)
    if classes is None:
        columns = non_answers.learn(columns, families, named)
        coding = kinds.recognised(columns, families, named)
    else:
        coding = replace(named, families=[BERNOULLI.name] * q, levels=classes)
    Y = values.coded(columns, coding)
    followed, coding = times.learn(Y, timing, coding)
    return Outcomes(*trials.divide(Y, tried, coding, learn=True), followed), coding


def replay(
    y: Any,
    coding: OutcomeCoding,
    given_trials: Any,
    timing: times.Given,
    transformer: str | None = None,
    threads: int | None = 1,
) -> Outcomes:
    """To a ``transformer``, the outcomes are what scikit-learn calls the features of X."""
    y, timing = times.unpacked(y, timing)
    order = None if coding.one_dimensional else coding.names
    split = splitting.into_columns(y, order, threads)
    columns, one_dimensional = split.columns, split.one_dimensional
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
    tried = by_outcome.each(given_trials, "trials", len(Y), coding)
    Y, counted = trials.divide(Y, tried, coding, learn=False)
    return Outcomes(Y, counted, times.replay(Y, timing, coding))
