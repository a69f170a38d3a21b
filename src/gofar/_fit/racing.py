"""Spends the folds where they matter. docs/development/search.md says why.

Where a few folds already see the gain clearly, they search alone, and the other folds and the fit
to all the data take up only the winner: see `Refinement.finish_race`.
"""

import numpy as np

from gofar._fit import constants
from gofar._fit.extraction import Extraction
from gofar._fit.problem import Problem


def extract(extraction: Extraction) -> None:
    """Extracts the components, and leaves the problem with as few folds as it needs."""
    problem = extraction.problem
    may_race = _may_race(extraction)
    if not (may_race and _one_fold_suffices(extraction)):
        if problem.shares_noise and not extraction.plan.parallel:
            extraction.add_one(attempts=1, look_ahead=False)
            extraction.add_by_evidence()
        else:
            extraction.run(attempts=1)
        if may_race and (count := _folds_needed(problem)) < problem.folds.count:
            problem.narrow(count)
    if problem.is_narrow:
        count = problem.judges.count
        problem.status.trace(f"  going on with {count} of the {problem.folds.count} folds")


def _may_race(extraction: Extraction) -> bool:
    folds = extraction.problem.folds
    return bool(
        # The smaller models of another selection are close by design, and so need every fold.
        extraction.plan.tuning.selection == "min"
        # The first fold must be like the whole. A user's own may differ on purpose, as sites do.
        and folds.is_shuffled
        and folds.train[:, 1].sum() >= 0.6 * folds.weights.sum()
        and np.count_nonzero(folds.test) >= constants.RACING_ROWS
    )


def _one_fold_suffices(extraction: Extraction) -> bool:
    """Lets the first fold look alone. Unless its gain is clear, that is all taken back."""
    problem, ensemble = extraction.problem, extraction.ensemble
    if extraction.plan.parallel or extraction.plan.start != "auto":
        return False
    problem.narrow(1)
    extraction.add_starts(1)
    first = ensemble.checkpoint()
    if extraction.rank and problem.shares_noise:
        extraction.add_by_evidence()
    elif extraction.rank:
        extraction.add_starts(extraction.limit)
    if _folds_needed(problem) > 1:
        problem.widen()
        ensemble.restore(problem.null)
        return False
    found = ensemble.checkpoint()
    ensemble.restore(first)
    problem.widen()
    extraction.trace_path()
    problem.narrow(1)
    ensemble.restore(found)
    return True


def _folds_needed(problem: Problem) -> int:
    rows = np.cumsum(np.count_nonzero(problem.folds.test, axis=0))
    gain, error = problem.judges.gain(problem.null_rows(), problem.ensemble.held_out().rows)
    if not gain > 0:
        return len(rows)
    needed = (constants.RACING_ERRORS * error / gain) ** 2 * rows[problem.judges.count - 1]
    return min(len(rows), 1 + int(np.searchsorted(rows, needed)))
