"""Validated data as the core's problem, and the core's estimates in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from gofar import _core, _runtime
from gofar._config import vector_level
from gofar._fit import design, units
from gofar._fit.folds import Folds
from gofar._input import arrays, messages
from gofar._input.data import Data
from gofar._input.encoding import IMPUTE_HINT
from gofar._machine.cores import thread_count
from gofar._machine.memory import require_memory
from gofar._report.progress import progress_bar
from gofar._types import Array

Result = TypeVar("Result")

NEWTON_ITERATIONS, MM_ITERATIONS = 200, 20_000
_ENTRIES_PER_THREAD = 20_000


@dataclass(frozen=True)
class Setup:
    """The settings that every estimator has."""

    penalty_factor: Array
    fit_intercept: bool = True
    standardize: bool = True
    dispersion: Any = "per_outcome"
    scale_outcomes: bool = True
    tol: float = 1e-3
    max_iter: int = NEWTON_ITERATIONS
    n_threads: int | None = None
    verbose: int = 0
    max_rank: int = 1  # for the estimate of memory
    # Whether starts and offsets come from all the data, as published, and not from each fold.
    shared_starts: bool = False
    quasi_likelihood: bool = False  # whether over-dispersed Poisson outcomes count for less
    background: bool = False  # for the estimate of memory
    missing_hint: str = IMPUTE_HINT  # what to do about gaps in X


class Problem:
    """One fit in progress: the core's ensemble of fold models, and what it has to report."""

    def __init__(self, data: Data, folds: Folds, setup: Setup, runtime: _core.Runtime) -> None:
        self.data, self.folds, self.setup, self.runtime = data, folds, setup, runtime
        self.warnings: list[tuple[str, type[Warning]]] = []
        self.converged, self.iterations = True, 1
        self.bar: Any = None
        self.has_dispersion = np.array(
            list(map(_core.has_dispersion, data.schema.outcomes.families))
        )

        settings = _core.DesignSettings(
            runtime, vector_level(), folds.weights, setup.fit_intercept, setup.standardize
        )
        self.design = design.build(data.X, settings)
        self.centre, self.inverse_scale = self.design.centre, self.design.inverse_scale
        self._require_finite_predictors()
        rule, given = _dispersion_rule(setup.dispersion, data.Y.shape[1])
        scaling = "pooled" if rule == _core.DispersionRule.shared else "each"
        self.basis = units.control_basis(data.controls, folds.weights, setup.fit_intercept)
        self.units = units.outcome_units(
            data, folds.weights, setup.fit_intercept, scaling if setup.scale_outcomes else "none"
        )
        self._note_unusable_columns()
        start = np.where(self.units.gaussian, self.units.spread**2, 1)
        if given is not None:
            start = np.where(self.has_dispersion, given / self.units.scale**2, 1)
        # A fixed variance far above the outcomes' own would make every step look small.
        self._tol = setup.tol * min(
            1, np.max(np.where(self.units.gaussian, self.units.spread / np.sqrt(start), 1))
        )
        self.control = self.final_control()
        core = _core.Problem(
            self.design,
            self.units.Y,
            self.basis.Z,
            self.units.offset,
            setup.penalty_factor,
            setup.fit_intercept,
            data.schema.outcomes.families,
            rule,
            start.tolist(),
            setup.quasi_likelihood,
        )
        self.ensemble = _core.Ensemble(
            core, folds.train, folds.test, folds.entries, setup.shared_starts, self.control
        )
        self.null_held_out = self.ensemble.held_out_theta() if folds.count else None

    @property
    def shape(self) -> tuple[int, int]:
        """That of C."""
        return len(self.centre), self.data.Y.shape[1]

    def final_control(self, fit_dispersion: bool = True) -> _core.Control:
        return _core.Control(self._tol, self.setup.max_iter, False, fit_dispersion)

    def search_control(self, iterations: int, fit_dispersion: bool = True) -> _core.Control:
        return _core.Control(self._tol, min(iterations, self.setup.max_iter), True, fit_dispersion)

    def squared_norms(self) -> _core.SquaredNorms:
        weights = self.folds.weights
        return _core.SquaredNorms(design.squared_norm(self.design, weights), weights.sum())

    def predictor_scale(self) -> Array:
        return self.design.spread / np.where(self.inverse_scale > 0, self.inverse_scale, 1)

    def report(self, stage: str) -> None:
        """Count one step of the procedure."""
        self.runtime.check()
        if self.bar is not None:
            self.bar.set_postfix_str(stage, refresh=False)
            self.bar.update()

    def record(self, progress: _core.Progress) -> None:
        """Note how a solve ended, if its result is part of the final fit."""
        self.converged &= progress.converged
        self.iterations = max(self.iterations, progress.iterations)

    def live_components(self) -> list[int]:
        return [k for k, sizes in enumerate(self.ensemble.supports()) if min(sizes) > 0]

    def factors(self) -> tuple[Array, Array]:
        """A (p × r) and B (q × r) with C = A B', for the non-zero components."""
        live = self.live_components()
        A, B = (np.zeros((size, len(live))) for size in self.shape)
        for column, k in enumerate(live):
            (index, values), b = self.ensemble.component(k)
            A[index, column] = values * self.inverse_scale[index]
            B[:, column] = b * self.units.scale
        return A, B

    def baseline(self, beta: Array, shift: Array) -> tuple[Array, Array]:
        """Intercepts and control coefficients; ``shift`` is ``centre @ C``."""
        intercept, slopes = self.basis.coefficients(beta * self.units.scale)
        return intercept + self.units.centre - shift, slopes

    def dispersion(self, values: Array) -> Array:
        return np.where(self.has_dispersion, values * self.units.scale**2, 1.0)

    def _require_finite_predictors(self) -> None:
        if len(unreadable := np.flatnonzero(np.isnan(self.centre))):
            names = self.data.schema.predictors.labels()
            arrays.require_finite(self.data.X, "X", names, self.setup.missing_hint)
            values = arrays.column_of(self.data.X, unreadable[0])
            row = np.abs(values).argmax()
            raise ValueError(
                f"X has values too large to square in {messages.columns(unreadable, names)}, such "
                f"as {values[row]:g} in row {row}."
            )

    def _note_unusable_columns(self) -> None:
        schema = self.data.schema
        if len(constant := np.flatnonzero(self.inverse_scale == 0)):
            where = messages.columns(constant, schema.predictors.labels())
            self.warn(f"X is constant in {where}, which cannot be used: the coefficients are 0.")
        if schema.controls is not None and self.basis.redundant:
            where = messages.columns(self.basis.redundant, schema.controls.labels())
            self.warn(
                f"controls {where}: constant, or collinear with earlier controls or the "
                "intercept. The coefficients are 0."
            )
        if self.units.constant:
            where = schema.outcomes.where(self.units.constant)
            self.warn(f"{where}: constant, so there is nothing for predictors to explain.")

    def warn_if_rank_is_capped(self, rank: int, max_rank: int) -> None:
        if rank == max_rank < min(self.shape):
            self.warn(f"The rank reached max_rank={max_rank}. A larger one may find more factors.")

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        """Keep a warning for the caller's thread."""
        self.warnings.append((message, category))


def _dispersion_rule(dispersion: Any, outcomes: int) -> tuple[_core.DispersionRule, Array | None]:
    if isinstance(dispersion, str) and dispersion in ("per_outcome", "shared"):
        return getattr(_core.DispersionRule, dispersion), None
    try:
        values = np.broadcast_to(np.asarray(dispersion, dtype=np.float64), outcomes)
    except (TypeError, ValueError):
        values = np.zeros(1)
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(
            "dispersion must be 'per_outcome', 'shared', a positive number, or one for each of "
            f"the {outcomes} outcomes, but is {dispersion!r}."
        )
    return _core.DispersionRule.fixed, values


def solve(data: Data, folds: Folds, setup: Setup, procedure: Callable[[Problem], Result]) -> Result:
    """Set the problem up, run a procedure on it, and pass on its warnings."""
    (n, q), p = data.Y.shape, len(setup.penalty_factor)
    models = 1 + folds.count
    busy = max(models, n * (p + q) // _ENTRIES_PER_THREAD)
    threads = min(thread_count(setup.n_threads), busy)
    rank = min(setup.max_rank, p, q)
    # A model holds residuals and curvatures, and a few copies of its factors and gradients.
    per_model = 2 * n * q + (4 * rank + 8) * n + (rank + 8) * p
    shared = 5 * n * q + setup.background * (4 * p + 10 * n) * q
    require_memory(8 * (models * per_model + shared) + design.extra_bytes(data.X), threads)

    def work(runtime: _core.Runtime) -> tuple[Result, list[tuple[str, type[Warning]]]]:
        problem = Problem(data, folds, setup, runtime)
        problem.bar = bar
        result = procedure(problem)
        if not problem.converged:
            problem.warn(
                f"The fit did not converge in max_iter={setup.max_iter} iterations. Raise "
                "max_iter or tol, and check for an outcome that the predictors separate.",
                ConvergenceWarning,
            )
        return result, problem.warnings

    with progress_bar(setup.verbose, desc="gofar", unit=" steps") as bar:
        result, warnings = _runtime.run(work, threads)
    for message, category in warnings:
        messages.warn(message, category)
    return result
