"""Spends the folds where they matter. docs/model.md gives the reasons.

Where a few folds already see the gain clearly, they search alone, and the other folds and the fit
to all the data take up only the winner: see `Refinement.finish_race`.
"""

import numpy as np

from gofar._common.types import Array
from gofar._fit import constants
from gofar._fit.extraction import Extraction
from gofar._fit.problem import Problem


def extract(extraction: Extraction) -> None:
    """Extracts the components, and leaves the problem with as few folds as it needs."""
    problem = extraction.problem
    null = problem.ensemble.held_out().rows
    # The smaller models of another selection are close by design, and so need every fold.
    may_race = extraction.plan.tuning.selection == "min"

    def folds_needed() -> int:
        return _folds_needed(problem, null) if may_race else problem.folds.count

    def wants_paths() -> bool:
        is_clear = folds_needed() == 1 < problem.folds.count
        return not (is_clear or problem.has_many_outcomes)

    has_more = extraction.run(attempts=1, goes_on=wants_paths)
    if (count := folds_needed()) < problem.folds.count:
        problem.status.trace(f"  going on with {count} of the {problem.folds.count} folds")
        problem.narrow(count)
    if has_more and problem.has_many_outcomes:
        extraction.add_by_evidence()
    elif has_more:
        extraction.add_starts()


def _folds_needed(problem: Problem, null: Array) -> int:
    folds = problem.folds
    rows = np.cumsum(np.count_nonzero(folds.test, axis=0))
    # The first fold must be like the whole. A user's own may differ on purpose, as sites do.
    is_typical = folds.is_shuffled and folds.train[:, 1].sum() >= 0.6 * folds.weights.sum()
    if not is_typical or rows[-1] < constants.RACING_ROWS:
        return folds.count
    gain, error = folds.gain(null, problem.ensemble.held_out().rows)
    if not gain > 0:
        return folds.count
    share = (constants.RACING_ERRORS * error / gain) ** 2
    return min(folds.count, 1 + int(np.searchsorted(rows, share * rows[-1])))
