"""Validated data as the core's problem, and the core's estimates in the user's units."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from gofar import _core
from gofar._common import messages
from gofar._common.progress import Status
from gofar._common.types import Array, aligned
from gofar._fit import units
from gofar._fit.controls import control_basis
from gofar._fit.folds import Folds
from gofar._input.data import Data
from gofar._input.predictors.encoding import IMPUTE_HINT
from gofar._machine.memory import release_free_memory

# Under a log link a few far rows can outweigh all the rest, so a mean is held to so many times the
# largest that the training rows have.
MOST_MEAN_RATIO = 10
NEWTON_ITERATIONS, MM_ITERATIONS = 200, 20_000
# Bytes, for the residuals and curvatures that the folds hold. Any others are worked out each time.
RESIDUAL_ROOM = 2**28
# At the default tol, a rough fit stops at steps of a seventh of each coefficient's standard error.
_SLACK = 2e4
# With a smaller Y, to touch the released pages again would be much of the time.
_TIDY_FROM_ENTRIES = 2**20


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
    quasi_likelihood: bool = False  # whether over-dispersed counts and successes count for less
    holds_parameters: bool = False  # whether the families' own, such as cut-points, stay as given
    background: bool = False  # for the estimate of memory
    extra_bytes: int = 0  # likewise
    missing_hint: str = IMPUTE_HINT  # what to do about gaps in X


class Problem:
    """One fit in progress: the core's ensemble of fold models, and what it has to report."""

    def __init__(
        self, data: Data, folds: Folds, setup: Setup, design: _core.Design, status: Status
    ) -> None:
        are_sampled = not data.weights_count_rows and np.ptp(folds.weights[folds.weights > 0]) > 0
        folds = replace(folds, are_sampled=bool(are_sampled))
        self.data, self.folds, self.setup, self.design = data, folds, setup, design
        self.status, self.runtime = status, status.runtime
        self.converged, self.iterations = True, 1
        names = data.schema.outcomes.families
        self.has_dispersion = np.isin(names, list(filter(_core.has_dispersion, set(names))))

        self.tidy()
        self.centre, self.inverse_scale = self.design.centre, self.design.inverse_scale
        self._require_finite_predictors()
        rule, given = _dispersion_rule(setup.dispersion, data.Y.shape[1])
        scaling = "pooled" if rule == _core.DispersionRule.shared else "each"
        self.basis = control_basis(data.controls, folds.weights, setup.fit_intercept)
        self.units = units.outcome_units(
            self.runtime,
            data,
            folds.weights,
            setup.fit_intercept,
            scaling if setup.scale_outcomes else "none",
            setup.tol,
        )
        start = self.units.dispersion
        if given is not None:
            start = np.where(self.has_dispersion, given / self.units.dispersion_scale, 1)
        # A fixed variance far above the outcomes' own would make every step look small.
        self._tol = setup.tol * min(
            1, np.max(np.where(self.units.gaussian, self.units.spread / np.sqrt(start), 1))
        )
        self.control = self.final_control()
        self.trials = np.asfortranarray(data.trials)
        self._rule, self._start = rule, start
        self._fit_null_models()

    def _fit_null_models(self) -> None:
        data, folds, setup = self.data, self.folds, self.setup
        core = _core.Problem(
            self.design,
            self.units.Y.for_core(),
            self.basis.Z,
            aligned(self.units.offset),
            aligned(setup.penalty_factor),
            setup.fit_intercept,
            data.schema.outcomes.families,
            self._rule,
            self._start.tolist(),
            setup.quasi_likelihood,
            aligned(self.trials),
            self.units.parameters,
            setup.holds_parameters,
            folds.are_sampled,
            self.basis.category,
            RESIDUAL_ROOM,
        )
        self.ensemble = _core.Ensemble(
            core, aligned(folds.train), folds.test, folds.entries, setup.shared_starts, self.control
        )
        self.null, self.null_parameters = self.ensemble.checkpoint(), self.ensemble.parameters()

    def beside(self, theta: Array) -> "Problem":
        """The same problem in the same units, with this n × q part of Θ in its offset."""
        other, offset = copy(self), self.units.offset
        vars(other).pop("null_losses", None)
        offset = np.asfortranarray(theta + offset if offset.size else theta)
        other.units = replace(self.units, offset=offset)
        other._fit_null_models()
        return other

    def adopt(self, other: "Problem") -> None:
        """Takes the factors of one that ``beside`` made, in every fold."""
        pairs = enumerate(zip(self.null, other.ensemble.checkpoint(), strict=True))
        self.ensemble.restore([self.ensemble.with_estimate(f, *pair) for f, pair in pairs])
        self.converged, self.iterations = other.converged, other.iterations

    @property
    def shape(self) -> tuple[int, int]:
        """That of C."""
        return len(self.centre), self.data.Y.shape[1]

    def shares_noise(self) -> bool:
        """Whether the noise that the outcomes share can outweigh a factor. Ask it at rank 0."""
        shares = self.ensemble.shares_noise()
        self.null = self.ensemble.checkpoint()  # which now have their hidden factors
        return shares

    def final_control(self, fit_dispersion: bool = True) -> _core.Control:
        return _core.Control(self._tol, self.setup.max_iter, False, fit_dispersion)

    def search_control(
        self, iterations: int, fit_dispersion: bool = True, is_rough: bool = False
    ) -> _core.Control:
        iterations = min(iterations, self.setup.max_iter)
        control = _core.Control(self._tol, iterations, True, fit_dispersion)
        control.slack = is_rough * _SLACK * self._tol**2
        return control

    def squared_norms(self) -> _core.SquaredNorms:
        """For the paper's step sizes."""
        weights = self.folds.weights
        return _core.SquaredNorms(_largest_eigenvalue(self.design, weights), weights.sum())

    def predictor_scale(self) -> Array:
        return self.design.spread / np.where(self.inverse_scale > 0, self.inverse_scale, 1)

    def report(self, stage: str, by_outcome: bool = False) -> None:
        """Begin a stage of the procedure, or go on with it. It may count the outcomes."""
        self.runtime.check()
        self.tidy()
        self.status.begin(stage, by_outcome * self.shape[1], "outcomes")

    @cached_property
    def null_losses(self) -> Array:
        """Each row's held-out loss at rank 0."""
        return self.ensemble.held_out(self.null).rows

    @cached_property
    def rarer_counts(self) -> Array:
        """Models × outcomes: how many training entries are in the rarer class. Beyond two classes,
        those are the entries that differ from the least value, or from the greatest. Of a survival
        outcome they are the events, however few rows are censored."""
        Y, sets = self.data.Y, np.asfortranarray(self.folds.train)
        counts = Y.for_core().rarer_counts(self.runtime, sets, Y.summary.lowest, Y.summary.highest)
        for k in self.data.schema.outcomes.having("has_times"):
            counts[:, k] = np.count_nonzero(sets[Y.column(k) == 1], axis=0)
        return counts

    @property
    def can_be_scored(self) -> Array:
        """Marks the outcomes that vary in each fold's training rows. Where one fold holds out all
        of an outcome's events, it has nothing to learn from, and the others nothing to test."""
        return np.asarray(self.rarer_counts.all(axis=0))

    @cached_property
    def ceilings(self) -> Array:
        """On each outcome's held-out Θ. As in ``predict``, a mean under a log link is held to so
        many times the outcome's largest value, or one far row could outweigh all the rest."""
        coding = self.data.schema.outcomes
        is_held = coding.marks("has_log_link") & ~coding.marks("has_times")
        return np.where(is_held, np.log(MOST_MEAN_RATIO * np.fmax(self.units.highest, 1)), np.inf)

    def bounded(self, held_out: Array) -> Array:
        """Θ under those ceilings. It changes ``held_out``."""
        return np.minimum(held_out, self.ceilings, out=held_out)

    def tidy(self) -> None:
        if self.data.Y.size > _TIDY_FROM_ENTRIES:
            release_free_memory()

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

    def centred_product(self, C: Array) -> Array:
        """(X - centre) C, in the user's units."""
        scale = np.divide(1, self.inverse_scale, np.zeros(len(C)), where=self.inverse_scale > 0)
        return self.design.multiply(np.multiply(C, scale[:, None], order="F"))

    def baseline_theta(self, beta: Array, k: int) -> Array:
        """Outcome k's Θ from the controls and the offset alone, in the core's units."""
        offset = self.units.offset
        return np.asarray(
            self.basis.Z @ beta[:, k] + (offset[:, k % offset.shape[1]] if offset.size else 0)
        )

    def baseline(self, beta: Array, shift: Array) -> tuple[Array, Array]:
        """Intercepts and control coefficients; ``shift`` is ``centre @ C``."""
        intercept, slopes = self.basis.coefficients(beta * self.units.scale)
        return intercept + self.units.centre - shift, slopes

    def absorb_intercepts(
        self, intercept: Array, parameters: list[list[float]]
    ) -> list[list[float]]:
        """The parameters to report. Where they can do an intercept's work, it is set to 0."""
        coding, absorbed = self.data.schema.outcomes, list(parameters)
        for k in (k for k, own in enumerate(parameters) if len(own)):
            family = replace(coding.family(k), parameters=parameters[k])
            if (own := family.without_intercept(intercept[k])) is not None:
                absorbed[k], intercept[k] = own, 0
        return absorbed

    def dispersion(self, values: Array) -> Array:
        return np.where(self.has_dispersion, values * self.units.dispersion_scale, 1.0)

    def _require_finite_predictors(self) -> None:
        if len(unreadable := np.flatnonzero(np.isnan(self.centre))):
            names = self.data.schema.predictors.labels()
            self.data.X.require_finite("X", names, self.setup.missing_hint)
            values = self.data.X.column(unreadable[0])
            row = np.abs(values).argmax()
            raise ValueError(
                f"X has values too large to square in {messages.columns(unreadable, names)}, such "
                f"as {values[row]:g} in row {row}."
            )

    def warn_if_rank_is_capped(self, rank: int, max_rank: int, advice: str = "") -> None:
        if rank == max_rank < min(self.shape):
            advice = advice or "A larger one may find more factors."
            self.status.warn(f"The rank reached max_rank={max_rank}. {advice}")


def _largest_eigenvalue(design: _core.Design, weights: Array) -> float:
    """That of X' W X."""
    p = len(design.centre)

    def times(a: Array) -> Array:
        return design.cross(weights[:, None] * design.multiply(a.reshape(p, 1))).ravel()

    if p < 3:
        return float(np.linalg.eigvalsh([times(unit) for unit in np.eye(p)])[-1])
    start = times(np.random.default_rng(0).standard_normal(p))
    if not start.any():
        return 0.0
    gram = LinearOperator((p, p), times, dtype=np.float64)
    return float(eigsh(gram, k=1, v0=start, return_eigenvectors=False)[0])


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
