"""The one place where a refined model is chosen. docs/development/search.md has the criterion."""

from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.constants import CLEARLY, TRIVIAL
from gofar._fit.problem import Problem
from gofar._fit.record import Candidates
from gofar._fit.rules import Rule


@dataclass(frozen=True, eq=False)
class Scored:
    """A whole model, as the held-out rows saw it."""

    rule: Rule | None  # None if it was not refined
    rank: int
    dense_rank: int
    nonzeros: int
    rows: Array  # the held-out loss of each
    scales: list[float]  # the held-out variances
    gain: float  # over rank 0
    error: float  # of that gain
    # The gain, less its error, less each factor's log size times the noise that its outcomes
    # share. The deductions are about what the best of a search gains by chance.
    merit: float

    @property
    def kind(self) -> str:
        if self.rank == 0:
            return "none"
        if self.rule is None:
            return "extracted"
        parts = [self.rule.kind.name] * (self.rank > self.dense_rank)
        return " + ".join(parts + ["dense"] * (self.dense_rank > 0))

    def is_within(self, other: "Scored") -> bool:
        return self.rank <= other.rank and self.nonzeros <= other.nonzeros


@dataclass(frozen=True, eq=False)
class Candidate(Scored):
    """One that the ensemble can go back to."""

    state: _core.Checkpoint


class Choice:
    """Scores the ensemble whenever it is asked to, starting with rank 0, and picks one state."""

    def __init__(self, problem: Problem, selection: str | float = "min") -> None:
        self.problem, self.selection = problem, selection
        self.seen: list[Scored] = []
        self._contenders: list[Candidate] = []  # states are large, so only these keep theirs
        self.null = self.consider(None)

    def consider(self, rule: Rule | None) -> Candidate:
        ensemble = self.problem.ensemble
        held_out = ensemble.held_out()
        sizes = [predictors + outcomes for predictors, outcomes in ensemble.supports()]
        rows = held_out.rows
        gain, error = self.problem.judges.gain(self.seen[0].rows if self.seen else rows, rows)
        charges = np.log1p(sizes) * ensemble.shared_noise(held_out.scales)
        # Dense factors select nothing, and so must earn twice as much. They come last.
        charge = float(charges.sum() + charges[len(sizes) - ensemble.dense_rank() :].sum())
        scored = Scored(
            rule,
            len(sizes),
            ensemble.dense_rank(),
            sum(sizes),
            rows,
            held_out.scales,
            gain,
            error,
            gain - charge - error if np.isfinite(gain + error) else -np.inf,
        )
        candidate = Candidate(**vars(scored), state=ensemble.checkpoint())
        if candidate.rank or not self.seen:  # there is only one model of rank 0
            self.problem.status.trace(
                f"  {scored.kind}: rank {scored.rank}, {scored.nonzeros} non-zeros, "
                f"gain {gain:.1f}, merit {scored.merit:.1f}"
            )
            self.seen.append(scored)
            self._contenders.append(candidate)
            self._contenders = [one for one in self._contenders if self._could_win(one)]
        return candidate

    def consider_lower_ranks(self, top: Candidate) -> None:
        """``top``, which the ensemble must hold, without its weakest factors."""
        control = self.problem.search_control(1, fit_dispersion=False)
        for _ in range(top.rank - 1):
            self.problem.ensemble.drop_weakest(control)
            if len(self.problem.live_components()) == len(self.problem.ensemble.supports()):
                self.consider(top.rule)

    def is_behind(self, one: Scored, other: Scored, errors: float) -> bool:
        """Whether ``other`` predicts better by so many standard errors of their difference."""
        gain, error = self.problem.judges.gain(one.rows, other.rows)
        return gain > errors * error + TRIVIAL

    def trails(self, one: Scored, other: Scored, errors: float) -> bool:
        """The same, of their merits."""
        _, error = self.problem.judges.gain(one.rows, other.rows)
        return other.merit - one.merit > errors * error + TRIVIAL

    @property
    def best(self) -> Candidate:
        """The most merit, unless that is clearly worse than the most gain."""
        worthiest, leader = self._leaders()
        is_beaten = worthiest is not leader and self.is_behind(worthiest, leader, CLEARLY)
        return leader if is_beaten else worthiest

    def chosen(self) -> Candidate:
        """The best, or the smallest model that ``selection`` finds adequate beside it."""
        best = self.best
        if self.selection == "min":
            return best

        adequate = [
            one for one in self._contenders if one.is_within(best) and self.is_adequate(one)
        ]
        return min([best, *adequate], key=lambda one: (one.nonzeros, -one.gain))

    def is_adequate(self, one: Scored) -> bool:
        """Whether it loses no more of the best's gain than ``selection`` allows."""
        best = self.best
        if not isinstance(self.selection, str):
            return one.gain >= self.selection * best.gain
        _, error = self.problem.judges.gain(one.rows, best.rows)
        return best.gain - one.gain <= (
            max(error, best.error) if self.selection == "1se" else error
        )

    def table(self, chosen: Scored) -> Candidates:
        seen = self.seen
        return {
            "kind": np.array([one.kind for one in seen], dtype=object),
            "rank": np.array([one.rank for one in seen]),
            "nonzeros": np.array([one.nonzeros for one in seen]),
            "gain": np.array([one.gain for one in seen]),
            "error": np.array([self.problem.judges.gain(one.rows, chosen.rows)[1] for one in seen]),
            "merit": np.array([one.merit for one in seen]),
            "chosen": np.array([one.rows is chosen.rows for one in seen]),
        }

    def _leaders(self) -> tuple[Candidate, Candidate]:
        sound = [one for one in self._contenders if np.isfinite(one.merit)] or self._contenders
        return max(sound, key=lambda one: one.merit), max(sound, key=lambda one: one.gain)

    def _could_win(self, one: Candidate) -> bool:
        if one in self._leaders():
            return True
        return self.selection != "min" and not any(
            other.is_within(one) and other.gain > one.gain for other in self._contenders
        )


def describe_ranks(choice: Choice) -> Candidates:
    """The table of a model that was not refined, and of its lower ranks."""
    final = choice.consider(None)
    choice.consider_lower_ranks(final)
    choice.problem.ensemble.restore(final.state)
    return choice.table(final if final.rank else choice.null)
