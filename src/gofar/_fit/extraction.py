"""The paper's Algorithms 1 and 2: the order in which components are started and tuned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.constants import FAINT, ROWS_PER_PREDICTOR, SAME_OUTCOMES, SWEEPS, TRIVIAL
from gofar._fit.problem import Problem
from gofar._fit.rules import start_rule
from gofar._fit.tuning import LASSO, Tuning, UnitRankPath, keep_path

_START_RIDGE = 0.3
# The reduced-rank start is dense, so it is the default only up to this many predictors.
_FEW_PREDICTORS = 50
_FEW_PREDICTORS_WITHOUT_FOLDS = 1000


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
    gain, error = problem.folds.gain(before, after)
    return gain > max(TRIVIAL, errors * error)


def is_remainder(problem: Problem, gain: float, earlier_gain: float, model: _core.Snapshot) -> bool:
    """Whether the last component is only what the shrinkage of the others has left."""
    if gain < FAINT * earlier_gain or not problem.data.X.is_wide:
        return gain < FAINT * earlier_gain
    gram = model.loadings().T @ model.loadings()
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
        # Otherwise the held-out losses say nothing of a component, and its path alone decides.
        self._is_validated = problem.folds.count > 0 and not problem.setup.shared_starts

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

    def trace_path(self, start: _core.Snapshot) -> None:
        """One that the search does not use: every fold has this start, and each λ one iteration."""
        shared = [
            self.ensemble.with_estimate(f, one, start) for f, one in enumerate(self.problem.null)
        ]
        self.ensemble.restore(shared)
        settings = self._settings(0)
        settings.control = self.problem.search_control(1)
        self._keep(self.ensemble.tune(0, settings), 0)

    def add_one(self, attempts: int = 2, look_ahead: bool = True) -> bool:
        """One step of GOFAR(S), from up to two starts. Returns whether it found a component."""
        position, kept = self.rank, len(self.paths)
        if position >= self.limit:
            return False
        saved, before = self.ensemble.checkpoint(), self.ensemble.held_out().rows
        for _ in islice(self.starts(), attempts if self._is_validated else 1):
            self.problem.report(f"component {position + 1}")
            path = self.ensemble.tune(position, self._settings(position))
            if position in self.problem.live_components():
                after = self.ensemble.held_out().rows
                if self._is_remainder(before, after):
                    self.ensemble.restore(saved)
                    return False
                found = self._helps(before, after)
                # A gain that is real but noisy must not hide the clearer components behind it.
                if (
                    not found
                    and look_ahead
                    and position > 0
                    and self._helps(before, after, errors=0)
                ):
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
        paths = self.ensemble.tune_parallel([self._settings(k) for k in range(self.rank)])
        for k in self.problem.live_components():
            self._keep(paths[k], k)
        if self._is_validated:
            self._prune()

    def _prune(self) -> None:
        """Drop the weakest components for as long as the held-out rows do not miss them."""
        after = self.ensemble.held_out().rows
        while self.rank > 0:
            saved = self.ensemble.checkpoint()
            all_live = len(self.problem.live_components()) == self.rank
            self.ensemble.drop_weakest(self.rank - 1, self.problem.control)
            before = self.ensemble.held_out().rows
            if all_live and is_improvement(self.problem, before, after):
                self.ensemble.restore(saved)
                return
            after = before

    def _is_remainder(self, before: Array, after: Array) -> bool:
        problem, gain = self.problem, (before - after).sum()
        if not self.plan.tuning.rough or self.rank == 1 or gain <= 0:
            return False
        earlier_gain = (problem.null_losses - before).sum()
        return is_remainder(problem, gain, earlier_gain, self.ensemble.checkpoint()[0])

    def _helps(self, before: Array, after: Array, errors: float = 1.0) -> bool:
        return not self._is_validated or is_improvement(self.problem, before, after, errors)

    def _keep(self, path: _core.Path, position: int) -> None:
        self.paths.insert(position, keep_path(self.problem, path))
        self.problem.record(path.progress)

    def _settings(self, position: int) -> _core.PathSettings:
        tuning, fixed = self.plan.tuning, self.plan.fixed_lambdas
        if fixed is not None:
            tuning = replace(tuning, lambdas=[fixed[position]])
        return tuning.settings(self.problem, self._mm)

    def _start_by_dimension(self) -> str:
        p, rows = self.problem.shape[0], self.problem.folds.weights.sum()
        if not self.problem.data.schema.has_predictors:
            return "reduced_rank"
        is_moderate = p <= min(_FEW_PREDICTORS, rows / ROWS_PER_PREDICTOR)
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
        if self.start == "sparse":
            is_only = self.plan.tuning.rough
            self.start_sparse(_core.Seed.best_predictor if is_only else _core.Seed.singular_vector)
        elif self.start == "marginal":
            self.ensemble.start_marginal(1, LASSO.settings(self.problem))
        else:
            self._start_reduced_rank(self.rank, 1)
        yield
        self.start_sparse(_core.Seed.best_predictor)
        yield

    def start_sparse(self, seed: _core.Seed) -> None:
        self.ensemble.start_sparse(seed, *start_rule(self.problem))

    def _start_reduced_rank(self, first: int, count: int) -> None:
        control = self.problem.search_control(SWEEPS)
        self.ensemble.start_reduced_rank(first, count, _START_RIDGE, control)

    def _start_all(self) -> None:
        if self.start == "marginal":
            self.ensemble.start_marginal(self.limit, LASSO.settings(self.problem))
        elif self.start == "reduced_rank" and not self._is_validated:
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
