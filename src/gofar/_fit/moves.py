"""The moves from one candidate to the next: in the level of its penalty, and in its rank."""

from dataclasses import replace
from statistics import fmean
from weakref import WeakSet

from gofar import _core
from gofar._fit.choice import Candidate, Choice, Scored
from gofar._fit.constants import CLEARLY, CONVEX_STEP, IMMATERIAL, STEP, SWEEPS
from gofar._fit.extraction import Extraction
from gofar._fit.record import ChosenRule
from gofar._fit.rules import CONCAVE, Rule

_MOST_STEPS = 8


class Moves:
    """Each refits the ensemble, and proposes the result to the choice."""

    def __init__(self, extraction: Extraction, choice: Choice) -> None:
        self.extraction, self.problem, self.choice = extraction, extraction.problem, choice
        self.ensemble = extraction.ensemble
        self.caps = extraction.plan.tuning.caps(self.problem)
        self._lowered: WeakSet[Candidate] = WeakSet()

    def core(self, rule: Rule) -> _core.ScoreRule:
        return rule.for_core(self.problem.shape, self.caps)

    def improve(self, best: Candidate) -> Candidate:
        """Tunes the rank and the level in turn."""
        for _ in range(2):
            other = self._tune_rank(best)
            if other is best:
                break
            best = self.tune_level(other)
            if best is other:
                break
        return best

    def tune_level(self, first: Candidate) -> Candidate:
        best = first
        steps = (1 / CONVEX_STEP, CONVEX_STEP) if rule_of(first).is_convex else (STEP, 1 / STEP)
        is_penalised = first.dense_rank if rule_of(first).dense_level else first.rank
        for step in steps if is_penalised else ():
            for taken in range(_MOST_STEPS):
                self.go_to(best)
                other = self.refit(rule_of(best).scaled(step ** (1.5 ** max(0, taken - 1))))
                is_alike = other.rank and bool(other.dense_rank) == bool(best.dense_rank)
                if not (is_alike and _improves(other, best)):
                    if taken > 2:  # the last steps were long, and may have passed the best
                        return self.tune_level(best)
                    break
                best = other
            if best is not first:
                break
        return best

    def grow(self, first: Candidate) -> Candidate:
        """Adds components. A convex one's start underrates it, so one that only gains may pass."""
        rule = rule_of(first)
        if self.problem.is_narrow and not rule.is_convex:
            return first
        best = top = first
        while top.rank < min(self.extraction.limit, best.rank + 2):
            if (larger := self._with_another(top)) is None:
                break
            top, best = larger, max(best, larger, key=merit)
        if best is not first and rule.is_convex:
            self.go_to(best)
            best = self.refit(rule)
        return best

    def _tune_rank(self, first: Candidate) -> Candidate:
        best = self.grow(first)
        while 1 < best.rank <= first.rank:
            smaller = self.without_weakest(best, may_give_up=rule_of(best).is_convex)
            if smaller.merit < best.merit:
                break
            best = smaller
        return best

    def _with_another(self, base: Candidate) -> Candidate | None:
        """A better model with one more component, from either lead, if there is one."""
        rule = rule_of(base)
        self.go_to(base)
        leads = self.ensemble.screen()[: 1 if rule.dense_level else 2] if rule.is_convex else ()
        for attempt in range(len(leads) or 2):
            self.go_to(base)
            if rule.is_convex:  # a start is then nearly the joint fit, which can wait
                self.start(rule, leads[attempt])
            elif not self.ensemble.try_another(
                attempt == 0,
                *self.extraction.sparse_start(),
                self.core(rule),
                self.control(rule),
            ):
                continue
            if len(self.problem.live_components()) > base.rank:
                larger = self.refit(rule, jointly=False)
                gains = larger.gain > base.gain and rule.is_convex and not rule.dense_level
                if larger.rank > base.rank and (gains or larger.merit > base.merit):
                    return larger
        return None

    def without_weakest(self, base: Candidate, may_give_up: bool = False) -> Candidate:
        self.go_to(base)
        self.ensemble.drop_weakest(self.control(rule_of(base)))
        if may_give_up:  # the others can make up for only so much
            smaller = self.refit(rule_of(base), jointly=False)
            if self.choice.is_behind(smaller, base, 2 * CLEARLY):
                return smaller
        return self.refit(rule_of(base))

    def lower_ranks(self, top: Candidate) -> None:
        if top not in self._lowered:
            self._lowered.add(top)
            self.go_to(top)
            self.choice.consider_lower_ranks(top)

    def go_to(self, candidate: Candidate, rescale: bool = False) -> None:
        """With ``rescale``, the variances become those that the best model leaves in the folds."""
        self.ensemble.restore(candidate.state)
        if rescale:
            self.ensemble.set_scales(self.choice.best.scales)

    def control(self, rule: Rule) -> _core.Control:
        control = self.problem.search_control(
            SWEEPS,
            fit_dispersion=not rule.is_convex,
            is_rough=rule.is_convex,
        )
        if rule.kind.concavity == 0:  # or the folds would score a far sparser model than the rule's
            control.patience = 2
        return control

    def start(self, rule: Rule, leads: _core.Leads) -> None:
        core = self.core(rule)
        self.ensemble.start_from(leads, rule.dense_level > 0, core, self.control(rule))

    def refit(self, rule: Rule, jointly: bool = True) -> Candidate:
        """Proposes the present components under a rule."""
        self.problem.report("refining")
        if jointly and self.extraction.rank:
            self.ensemble.refit(self.core(rule), self.control(rule))
        while len(self.problem.live_components()) < self.extraction.rank:
            self.ensemble.drop_weakest(self.control(rule))
        return self.choice.consider(rule)

    def polish(self, chosen: Candidate) -> ChosenRule | None:
        """Solves the fit to all the data in full, and describes its rule."""
        self.problem.converged = True  # the paths' fits have been replaced
        if chosen.rank == 0:
            return None
        rule = rule_of(chosen)
        control = self.problem.final_control(fit_dispersion=not rule.is_convex)
        progress = self.ensemble.polish(self.core(rule), control)
        while not progress.converged and rule.kind.concavity > CONCAVE.concavity / 2:
            # A coefficient at the threshold can jump in and out; a gentler rule lets it settle.
            rule = replace(rule, kind=replace(rule.kind, concavity=0.7 * rule.kind.concavity))
            progress = self.ensemble.polish(self.core(rule), control)
        self.problem.record(progress)
        on_predictors, on_outcomes = rule.thresholds(self.problem.shape)
        if learned := [one for one in self.ensemble.loading_thresholds() if one >= 0]:
            on_outcomes = rule.prior_multiple * fmean(learned) or on_outcomes
        return {
            "kind": chosen.kind,
            "predictor_threshold": on_predictors,
            "outcome_threshold": on_outcomes,
            "concavity": rule.kind.concavity,
            "dense_level": rule.dense_level if chosen.dense_rank else 0.0,
        }


def rule_of(candidate: Scored) -> Rule:
    assert candidate.rule is not None  # only rank 0 has none, and nothing is refitted from it
    return candidate.rule


def merit(candidate: Scored) -> float:
    return candidate.merit


def _improves(one: Scored, other: Scored) -> bool:
    """Less than this is the noise of stopping early. What no fold has found cannot improve."""
    return abs(one.gain) > 0.05 and one.merit > other.merit + 0.05 + IMMATERIAL * abs(other.gain)
