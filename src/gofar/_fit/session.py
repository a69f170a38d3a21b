"""One call's threads, memory check, progress and warnings, for the problems that it solves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from gofar import _core
from gofar._common.progress import Status
from gofar._common.types import Array
from gofar._fit.folds import Folds
from gofar._fit.memory_estimate import peak_bytes
from gofar._fit.problem import Problem, Setup
from gofar._input.data import Data
from gofar._input.matrices.base import Matrix
from gofar._machine import running
from gofar._machine.config import vector_level
from gofar._machine.cores import thread_count
from gofar._machine.memory import require_memory

Result = TypeVar("Result")

_ENTRIES_PER_THREAD = 20_000


@dataclass(frozen=True)
class Task:
    """How an estimator would fit some data."""

    folds: Folds
    setup: Setup
    procedure: Callable[[Problem], Any]
    is_robust: bool = False  # whether wild values are left out
    takes_groups: bool = True  # whether the caller has that argument
    has_heritabilities: bool = False  # whether the fit reports any
    selects_predictors: bool = True  # rather than fitting them all


class Session:
    def __init__(self, setup: Setup, status: Status) -> None:
        self.setup, self.status, self.runtime = setup, status, status.runtime
        self._held: tuple[Matrix, Array, _core.Design] | None = None

    def problem(self, data: Data, folds: Folds, setup: Setup | None = None) -> Problem:
        design = self.design(data.X, folds.weights)
        return Problem(data, folds, setup or self.setup, design, self.status)

    def finish(self, problem: Problem, procedure: Callable[[Problem], Result]) -> Result:
        result = procedure(problem)
        if not problem.converged:
            self.status.warn(
                f"The fit did not converge in max_iter={self.setup.max_iter} iterations. Raise "
                "max_iter or tol, and check for an outcome that the predictors separate.",
                ConvergenceWarning,
            )
        return result

    def design(self, X: Matrix, weights: Array) -> _core.Design:
        """It takes a pass, so the last one serves again if it can."""
        if not (self._held and self._held[0] is X and np.array_equal(self._held[1], weights)):
            self._held = None
            self._held = X, weights, design_of(X, weights, self.setup, self.runtime)
        return self._held[2]


def design_of(X: Matrix, weights: Array, setup: Setup, runtime: _core.Runtime) -> _core.Design:
    units = setup.fit_intercept, setup.standardize
    return X.design(
        _core.DesignSettings(runtime, vector_level(), weights, *units, X.is_wide, X.kept_bytes)
    )


def run(data: Data, folds: Folds, setup: Setup, work: Callable[[Session], Result]) -> Result:
    """Call ``work`` in a session that has room for this problem."""
    # A baseline hazard is an intercept too, and a far slower one to fit.
    if data.schema.outcomes.marks("has_times").all():
        setup = replace(setup, fit_intercept=True)
    (n, q), p = data.Y.shape, len(setup.penalty_factor)
    models = 1 + folds.count
    busy = max(models, n * (p + q) // _ENTRIES_PER_THREAD)
    threads = min(thread_count(setup.n_threads), busy)
    require_memory(peak_bytes(data, folds.count, setup, threads), threads)
    return running.with_progress(
        lambda status: work(Session(setup, status)), threads, setup.verbose
    )


def solve(data: Data, folds: Folds, setup: Setup, procedure: Callable[[Problem], Result]) -> Result:
    """Set the problem up, and run a procedure on it."""
    return run(
        data, folds, setup, lambda session: session.finish(session.problem(data, folds), procedure)
    )
