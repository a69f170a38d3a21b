"""The list of checks, which ``fit`` and ``check_data`` both run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gofar._checks import columns, duplicates, families, follow_up, genotypes, repeats, survival
from gofar._checks.study import Study
from gofar._checks.suspects import entries
from gofar._common.findings import Finding
from gofar._fit.session import Session, Task, run
from gofar._input.data import Data

# Those that need no pass over X come first, so that their warnings come at once.
CHECKS: tuple[Callable[[Study], Iterator[Finding]], ...] = (
    survival.times_among_outcomes,
    survival.censoring_flags,
    follow_up.episodes,
    families.other_families,
    families.fractional_counts,
    families.offset_without_log,
    columns.outcomes_among_predictors,
    columns.wild_values,
    genotypes.uncalled_people,
    genotypes.batches_of_missing_calls,
    repeats.repeated_rows,
    duplicates.duplicated_people,
    columns.unusable_columns,
    columns.far_from_zero,
    follow_up.heavy_ties,
    follow_up.controls_among_strata,
    genotypes.population_structure,
)


def _examined(data: Data, task: Task, session: Session) -> Study:
    study = Study(data, task, session)
    session.status.begin("checking the data")
    for check in () if data.is_checked else CHECKS:
        for finding in check(study):
            study.findings.append(finding)
            session.status.warn(finding)
    return study


def check_only(data: Data, task: Task) -> None:
    """Warns of each finding."""
    run(data, task.folds, task.setup, lambda session: _examined(data, task, session).findings)


def check_and_fit(data: Data, task: Task) -> Any:
    """The result of the task's procedure."""

    def work(session: Session) -> Any:
        study = _examined(data, task, session)
        fit = session.finish(study.problem, task.procedure)
        if not task.is_robust:
            return fit
        in_x, in_y = study.wild_values.predictors, study.wild_values.outcomes
        return replace(
            fit,
            missing_share=data.Y.missing_share,
            wild_values={"X": entries(in_x), "y": entries(in_y)},
            predictor_limits=np.array([(x.column, x.median, x.reach) for x in in_x])
            if in_x
            else None,
        )

    return run(data, task.folds, task.setup, work)
