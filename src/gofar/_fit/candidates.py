"""Candidate models. Each is a pure function of its start and its move, and is fitted in a fold only
when that fold is asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.constants import SWEEPS
from gofar._fit.problem import Problem
from gofar._fit.record import Candidates
from gofar._fit.rules import Rule, start_rule


@dataclass(frozen=True)
class Move:
    """csrc/search/moves.hpp says what each part does."""

    rule: Rule | None  # None for a model that is not refined
    rank: int
    seed: _core.Seed = _core.Seed.none
    has_loose_start: bool = False  # whether the seed is fitted under `start_rule`, and not `rule`
    variances: tuple[float, ...] = ()
    makes_dense: bool = False
    refits: bool = True
    screens: bool = False
    trusts_shortlists: bool = False  # whether the refit makes no pass over a wide X

    @property
    def is_plain_refit(self) -> bool:
        return self.refits and self.seed == _core.Seed.none and not self.makes_dense


@dataclass(frozen=True, eq=False)
class Score:
    """A candidate, as the held-out rows of some folds see it. Totals are scaled to all the rows."""

    kind: str
    rank: int
    nonzeros: int
    losses: Array  # of each row
    variances: tuple[float, ...]  # of each outcome's held-out errors
    gain: float  # in log-likelihood, over rank 0
    error: float  # the gain's standard error
    # The selection criterion: the gain, less about what the best of a search gains by chance. That
    # is its error, and each factor's log size times the noise that its outcomes share.
    criterion: float


@dataclass(eq=False)
class Candidate:
    start: "Candidate | None"  # None once every fold has made the move
    move: Move
    # The rest only remember what has been worked out. The fit to all the data is model 0, and the
    # folds are numbered from 1. The snapshots are in the order in which they were made.
    snapshots: dict[int, _core.Snapshot] = field(default_factory=dict)
    scores: dict[int, Score] = field(default_factory=dict)  # by the number of folds
    screened: "Candidate | None" = None

    @property
    def first(self) -> _core.Snapshot:
        return next(iter(self.snapshots.values()))

    @property
    def rule(self) -> Rule:
        assert self.move.rule is not None
        return self.move.rule

    @cached_property
    def supports(self) -> list[tuple[int, int]]:
        """Each factor's numbers of predictors and outcomes."""
        return [sizes for sizes in self.first.supports() if min(sizes)]

    @property
    def rank(self) -> int:
        return len(self.supports)

    @property
    def dense_rank(self) -> int:
        return self.first.dense_rank()

    @property
    def kind(self) -> str:
        if self.rank == 0 or self.move.rule is None:
            return "extracted" if self.rank else "none"
        parts = [self.rule.kind.name] * (self.rank > self.dense_rank)
        return " + ".join(parts + ["dense"] * (self.dense_rank > 0))

    def is_like(self, other: "Candidate") -> bool:
        """Whether the two would be one model, if both were solved in full."""
        ours, theirs = ((one.move.rule, one.move.variances) for one in (self, other))
        return ours == theirs and self.first.has_supports_of(other.first)

    def moved(self, rule: Rule | None, rank: int | None = None, **parts: Any) -> "Candidate":
        parts = {"variances": self.move.variances * bool(rule and rule.is_convex)} | parts
        return Candidate(self, Move(rule, self.rank if rank is None else rank, **parts))

    def with_directions(self) -> "Candidate":
        """The same model, screened for a further factor. All its seeds share that pass over X."""
        if self.screened is None:
            self.screened = self.moved(self.move.rule, refits=False, screens=True)
        return self.screened

    def start_in(self, model: int) -> "Candidate":
        """A convex refit ends at much the same point from any start. So a fold that joins late
        skips the refits before it, which served only as warm starts."""
        assert self.start is not None
        start, move = self.start, self.move
        is_convex = move.is_plain_refit and self.rule.is_convex
        while (
            is_convex and model not in start.snapshots and start.move.is_plain_refit and start.start
        ):
            start = start.start
        return start


class Fitter:
    """Fits and scores the candidates of one problem."""

    def __init__(self, problem: Problem, caps: tuple[int, int], first_model: int = 0) -> None:
        """``first_model`` makes each move first: 0, or in a race 1, which leaves 0 for last."""
        self.problem, self.caps, self.first_model = problem, caps, first_model
        self.null = self.of(problem.null)
        self.scored: dict[int, list[Score]] = {}  # every score so far, by the number of folds
        self.leaders: dict[tuple[str, int], Candidate] = {}  # the best of those, by each measure

    def of(self, checkpoint: list[_core.Snapshot]) -> Candidate:
        snapshots = dict(list(enumerate(checkpoint))[self.first_model :])
        return Candidate(None, Move(None, len(checkpoint[0].supports())), snapshots)

    def fit(self, candidates: Iterable[Candidate], folds: int) -> None:
        """In the first model and so many folds. The moves that are ready go as one batch."""
        wanted = [
            (one, f)
            for one in candidates
            for f in range(self.first_model, max(self.first_model, folds) + 1)
        ]
        while jobs := list(
            dict.fromkeys((_next(one, f), f) for one, f in wanted if f not in one.snapshots)
        ):
            self.problem.report("refining")
            moves = {one: self.for_core(one.move) for one in dict(jobs)}
            requests = [(f, one.start_in(f).snapshots[f], moves[one]) for one, f in jobs]
            for (one, f), made in zip(jobs, self.problem.ensemble.run(requests), strict=True):
                one.snapshots[f] = made
                if len(one.snapshots) == len(self.null.snapshots):
                    one.start = None

    def on_all_data(self, one: Candidate) -> _core.Snapshot:
        """In a race this is the first fold's estimate, which has yet to be refitted."""
        if self.first_model == 0:
            return one.first
        return self.problem.ensemble.with_estimate(0, self.problem.null[0], one.first)

    def checkpoint(self, one: Candidate, folds: int) -> list[_core.Snapshot]:
        """The first model's snapshot, and those of so many folds."""
        self.fit([one], folds)
        return [one.first, *(one.snapshots[f] for f in range(1, folds + 1))]

    def fitted(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Where the first model loses a factor, the others drop their weakest to match."""
        # Without a race every fold is sure to be needed, unless a seed comes to nothing.
        sure = [
            one for one in candidates if one.move.seed == _core.Seed.none and not self.first_model
        ]
        self.fit(sure, self.problem.folds.count)
        self.fit(candidates, 0)
        trimmed = [
            one.moved(one.move.rule, refits=False) if one.rank < one.move.rank else one
            for one in candidates
        ]
        self.fit(trimmed, 0)
        return trimmed

    def score(self, one: Candidate, folds: int) -> Score:
        if folds in one.scores:
            return one.scores[folds]
        ensemble, snapshots = self.problem.ensemble, self.checkpoint(one, folds)
        held_out, validation = ensemble.held_out(snapshots), self.problem.folds.first(folds)
        losses, sizes = held_out.rows, list(map(sum, snapshots[0].supports()))
        null = losses if one is self.null else self.score(self.null, folds).losses
        gain, error = validation.gain(null, losses)
        charges = np.log1p(sizes) * ensemble.shared_noise(snapshots, held_out.scales)
        # Dense factors select nothing, and so must earn twice as much. They come last.
        charge = charges.sum() + charges[len(sizes) - one.dense_rank :].sum()
        criterion = gain - charge - error / np.sqrt(validation.stands_for)
        one.scores[folds] = score = Score(
            one.kind,
            one.rank,
            sum(sizes),
            losses,
            tuple(held_out.scales),
            gain,
            error,
            float(criterion) if np.isfinite(criterion) else -np.inf,
        )
        if one.rank or one is self.null:  # there is only one model of rank 0
            self.scored.setdefault(folds, []).append(score)
            for measure in ("criterion", "gain"):
                rival = self.leaders.setdefault((measure, folds), one)
                if getattr(score, measure) > getattr(rival.scores[folds], measure):
                    self.leaders[measure, folds] = one
            self.problem.status.trace(
                f"  {score.kind}: rank {score.rank}, {score.nonzeros} non-zeros, gain {gain:.1f}, "
                f"criterion {criterion:.1f}, in {folds} of {self.problem.folds.count} folds"
            )
        return score

    def lower_ranks(self, top: Candidate) -> list[Candidate]:
        """``top`` without its weakest factors, and not refitted."""
        lower = [top]
        for rank in range(top.rank - 1, 0, -1):
            lower.append(lower[-1].moved(top.move.rule, rank, refits=False))
        self.fit(lower, 0)
        return lower[1:]

    def table(self, chosen: Candidate, folds: int) -> Candidates:
        own = self.score(chosen if chosen.rank else self.null, folds)
        seen, validation = self.scored[folds], self.problem.folds.first(folds)
        return {
            "kind": np.array([one.kind for one in seen], dtype=object),
            "rank": np.array([one.rank for one in seen]),
            "nonzeros": np.array([one.nonzeros for one in seen]),
            "gain": np.array([one.gain for one in seen]),
            "error": np.array([validation.gain(one.losses, own.losses)[1] for one in seen]),
            "merit": np.array([one.criterion for one in seen]),
            "chosen": np.array([one is own for one in seen]),
        }

    @cached_property
    def _start_rule(self) -> tuple[_core.ScoreRule, _core.Control]:
        rule, control = start_rule(self.problem)
        control.trusts_shortlists = True  # the joint refit checks all the factors in one pass
        return rule, control

    def for_core(self, move: Move) -> _core.Move:
        problem, (loose, loose_control) = self.problem, self._start_rule
        rule, control = loose, problem.search_control(1, fit_dispersion=False)
        if move.rule is not None:
            rule, is_convex = move.rule.for_core(problem.shape, self.caps), move.rule.is_convex
            control = problem.search_control(SWEEPS, not is_convex, is_rough=is_convex)
            control.trusts_shortlists = move.trusts_shortlists
            if move.rule.kind.concavity == 0:  # or the folds would score too sparse a model
                control.patience = 2
        return _core.Move(
            rule,
            control,
            move.rank,
            move.seed,
            loose if move.has_loose_start else rule,
            loose_control if move.has_loose_start else control,
            move.variances,
            move.makes_dense,
            move.refits,
            move.screens,
        )


def _next(one: Candidate, model: int) -> Candidate:
    """The earliest of ``one`` and its starts that this model has yet to make."""
    start = one.start_in(model)
    return one if model in start.snapshots else _next(start, model)


def describe_ranks(problem: Problem) -> Candidates:
    """The table of a model that was not refined, and of its lower ranks."""
    fitter, held = Fitter(problem, problem.shape), problem.ensemble.checkpoint()
    final, folds = fitter.of(held), problem.folds.count
    for one in [final, *fitter.lower_ranks(final)]:
        fitter.score(one, folds)
    problem.ensemble.restore(held)
    return fitter.table(final, folds)
