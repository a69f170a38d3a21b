"""The paper's Algorithms 1 and 2: the order in which components are started and tuned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import ndtri

from gofar import _core
from gofar._common.types import Array
from gofar._fit.constants import (
    FAINT,
    SAME_OUTCOMES,
    START_OUTCOMES,
    START_PREDICTORS,
    START_SWEEPS,
    SWEEPS,
    TIGHT,
    TRIVIAL,
)
from gofar._fit.problem import Problem
from gofar._fit.rules import CONCAVE, Rule
from gofar._fit.tuning import LASSO, Tuning, UnitRankPath, keep_path

_START_RIDGE = 0.3
# The reduced-rank start is dense, so it is the default only up to this many predictors.
_FEW_PREDICTORS = 50
_ROWS_PER_PREDICTOR = 10
_FEW_PREDICTORS_WITHOUT_FOLDS = 1000
# Each parallel component copies every fold's residuals. This bounds the copies held at once.
_PARALLEL_BYTES = 200 * 2**20


@dataclass(frozen=True)
class Plan:
    tuning: Tuning
    max_rank: int
    parallel: bool = False
    start: str = "auto"
    mm: bool = False
    fixed_lambdas: list[float] | None = None  # one a component


def is_improvement(problem: Problem, before: Array, after: Array, errors: float = 1.0) -> bool:
    """Whether the held-out rows' losses justify one more component."""
    gain, error = problem.judges.gain(before, after)
    return gain > max(TRIVIAL, errors * error)


def _last_is_spanned(columns: Array) -> bool:
    gram = columns.T @ columns
    spanned = gram[-1, :-1] @ np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], rcond=None)[0]
    return bool(spanned > SAME_OUTCOMES * gram[-1, -1])


class Extraction:
    """Adds components to a problem's ensemble, and keeps their paths."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.ensemble = problem, plan, problem.ensemble
        self.paths: list[UnitRankPath] = []
        self.limit = min(
            plan.max_rank, *problem.shape, len(plan.fixed_lambdas or range(plan.max_rank))
        )
        self.start = self._start_by_dimension() if plan.start == "auto" else plan.start
        self._mm = problem.squared_norms() if plan.mm else None
        # Otherwise the held-out losses cannot judge a component, and its path alone decides.
        self._judged = problem.folds.count > 0 and not problem.setup.shared_starts

    @property
    def rank(self) -> int:
        """Components in the ensemble, including any that are zero in the fit to all the data."""
        return len(self.ensemble.supports())

    def run(self, attempts: int = 2) -> None:
        if self.plan.parallel:
            self._in_parallel()
        else:
            while self.add_one(attempts):
                pass

    def add_starts(self, limit: int) -> None:
        """Components with no paths, for as long as they help. The ensemble may be narrow."""
        before = self.ensemble.held_out().rows
        while self.rank < limit:
            saved = self.ensemble.checkpoint()
            self.problem.report(f"component {self.rank + 1}")
            # With no path to follow, a sharp lead's few outcomes can be all that a start finds.
            self.start_sparse(self.ensemble.screen()[0])
            after = self.ensemble.held_out().rows
            if (
                len(self.problem.live_components()) < self.rank
                or not self._helps(before, after, errors=0)
                or self._is_echo(before, after)
            ):
                self.ensemble.restore(saved)
                return
            before = after

    def trace_path(self) -> None:
        """That of the last component, which has had only its start."""
        place = self.rank - 1
        self._keep(self.ensemble.tune(place, self._settings(place)), place)

    def add_by_evidence(self) -> None:
        """Components with no paths, for as long as the concave rule keeps them.

        Beside shared noise, one component's held-out gain is too noisy to say when to stop, and a
        loose start would tie together predictors that happen to follow the same part of it.
        """
        problem = self.problem
        rule = Rule(CONCAVE, TIGHT).for_core(problem.shape, self.plan.tuning.caps(problem))
        control = problem.search_control(SWEEPS)
        self.ensemble.refit(rule, control)
        while self.rank < self.limit:
            problem.report(f"component {self.rank + 1}")
            if not self.ensemble.try_another(True, rule, control, rule, control):
                return

    def add_one(self, attempts: int = 2, look_ahead: bool = True) -> bool:
        """One step of GOFAR(S), from up to two starts. Returns whether it found a component."""
        place, kept = self.rank, len(self.paths)
        if place >= self.limit:
            return False
        saved, before = self.ensemble.checkpoint(), self.ensemble.held_out().rows
        for _ in islice(self.starts(), attempts if self._judged else 1):
            self.problem.report(f"component {place + 1}")
            path = self.ensemble.tune(place, self._settings(place))
            if place in self.problem.live_components():
                after = self.ensemble.held_out().rows
                if self._is_echo(before, after):
                    self.ensemble.restore(saved)
                    return False
                found = self._helps(before, after)
                # A gain that is real but noisy must not hide the clearer components behind it.
                if not found and look_ahead and place > 0 and self._helps(before, after, errors=0):
                    found = self.add_one(attempts=1, look_ahead=False)
                if found:
                    self._keep(path, kept)
                    return True
            self.ensemble.restore(saved)
        return False

    def _in_parallel(self) -> None:
        self.problem.report("start")
        self._start_all()
        self.problem.report(f"{self.rank} components")
        copy_bytes = 16 * self.problem.data.Y.size * (1 + self.problem.folds.count)
        width = max(1, min(self.rank, _PARALLEL_BYTES // copy_bytes))
        paths = self.ensemble.tune_parallel([self._settings(k) for k in range(self.rank)], width)
        for k in self.problem.live_components():
            self._keep(paths[k], k)
        if self._judged:
            self._prune()

    def _prune(self) -> None:
        """Drop the weakest components for as long as the held-out rows do not miss them."""
        after = self.ensemble.held_out().rows
        while self.rank > 0:
            saved = self.ensemble.checkpoint()
            all_live = len(self.problem.live_components()) == self.rank
            self.ensemble.drop_weakest(self.problem.control)
            before = self.ensemble.held_out().rows
            if all_live and is_improvement(self.problem, before, after):
                self.ensemble.restore(saved)
                return
            after = before

    def _is_echo(self, before: Array, after: Array) -> bool:
        problem, gain = self.problem, (before - after).sum()
        if not self.plan.tuning.rough or self.rank == 1 or gain <= 0:
            return False
        if gain < FAINT * (problem.null_rows() - before).sum():
            return True
        return problem.data.X.is_wide and _last_is_spanned(
            problem.factors()[1] / problem.units.scale[:, None]
        )

    def _helps(self, before: Array, after: Array, errors: float = 1.0) -> bool:
        return not self._judged or is_improvement(self.problem, before, after, errors)

    def _keep(self, path: _core.Path, position: int) -> None:
        self.paths.insert(position, keep_path(self.problem, path))
        self.problem.record(path.progress)

    def _settings(self, place: int) -> _core.PathSettings:
        tuning, fixed = self.plan.tuning, self.plan.fixed_lambdas
        if fixed is not None:
            tuning = replace(tuning, lambdas=[fixed[place]])
        return tuning.settings(self.problem, self._mm)

    def _start_by_dimension(self) -> str:
        p, rows = self.problem.shape[0], self.problem.folds.weights.sum()
        if not self.problem.data.schema.has_predictors:
            return "reduced_rank"
        is_moderate = p <= min(_FEW_PREDICTORS, rows / _ROWS_PER_PREDICTOR)
        if self.plan.fixed_lambdas is not None:
            # What a sparse start leaves out can never enter, however small the user's λ.
            is_moderate = p <= _FEW_PREDICTORS_WITHOUT_FOLDS
        return "reduced_rank" if is_moderate else "sparse"

    def start_one(self) -> None:
        next(self.starts())

    def starts(self) -> Iterator[None]:
        """Appends one start after another; the caller takes each back before asking for the next.

        The second is sparse, and grows from the predictor with the most evidence. So does a sparse
        first one before a refinement, which makes no other.
        """
        sharp = None
        if self.start == "sparse":
            broad, sharp = self.ensemble.screen()
            self.start_sparse(sharp if self.plan.tuning.rough else broad)
        elif self.start == "marginal":
            self.ensemble.start_marginal(1, LASSO.settings(self.problem))
        else:
            self._start_reduced_rank(self.rank, 1)
        yield
        self.start_sparse(sharp or self.ensemble.screen()[1])
        yield

    def start_sparse(self, leads: _core.Leads) -> None:
        self.ensemble.start_from(leads, False, *self.sparse_start())

    def sparse_start(self) -> tuple[_core.ScoreRule, _core.Control]:
        p, q = self.problem.shape
        on_predictors = np.sqrt(max(1, 2 * np.log(p / START_PREDICTORS)))
        on_outcomes = max(1, -ndtri(min(0.5, START_OUTCOMES / (2 * q))))
        rule = _core.ScoreRule(on_predictors, on_outcomes, 0.0)
        return rule, self.problem.search_control(START_SWEEPS)

    def _start_reduced_rank(self, first: int, count: int) -> None:
        control = self.problem.search_control(START_SWEEPS)
        self.ensemble.start_reduced_rank(first, count, _START_RIDGE, control)

    def _start_all(self) -> None:
        if self.start == "marginal":
            self.ensemble.start_marginal(self.limit, LASSO.settings(self.problem))
        elif self.start == "reduced_rank" and not self._judged:
            self._start_reduced_rank(0, self.limit)
        else:
            self._grow_start()

    def _grow_start(self) -> None:
        """Components of noise would spoil the others' offsets, so the start stops at the first."""
        while self.rank < self.limit:
            saved, before = self.ensemble.checkpoint(), self.ensemble.held_out().rows
            if self.start == "reduced_rank":
                self._start_reduced_rank(0, 1)
            else:
                self.start_one()
            if len(self.problem.live_components()) < self.rank:
                self.ensemble.restore(saved)
                return
            if not self._helps(before, self.ensemble.held_out().rows):
                return
