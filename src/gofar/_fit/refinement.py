"""Proposes whole models, over rank and kind of shrinkage. docs/model.md gives the reasons.

Nothing here picks the result: `Choice` does. The constants say only where to look, and when looking
further is not worth its time.
"""

from dataclasses import replace
from typing import Any

from gofar import _core
from gofar._fit import leftover
from gofar._fit.choice import Candidate, Choice, Scored
from gofar._fit.extraction import Extraction
from gofar._fit.rules import CONCAVE, LASSO, RELAXED, Rule

# Where each search starts: about the middle of what the folds choose on real and simulated data.
_TIGHT, _LOOSE, _LASSO_START, _DENSE_START = 1.2, 0.3, 0.45, 0.7
_STEP, _CONVEX_STEP = 1.2, 1.3  # between levels; a long walk lengthens its steps
_MOST_STEPS = 8
_SWEEPS, _LASSO_SWEEPS = 6, 8  # for each candidate; the next one goes on from there
# Where a few strong effects give this share of the merit, the relaxed kind is worth trying.
# Elsewhere the dense one is.
_NEARLY_ALL = 0.85
_HOPELESS = 3.0  # standard errors behind, from which a kind is not tuned


class Refinement:
    """Goes from sparse kinds of factor to dense ones, for as long as the folds lead that way."""

    def __init__(self, extraction: Extraction, choice: Choice) -> None:
        self.extraction, self.problem, self.choice = extraction, extraction.problem, choice
        self.ensemble = extraction.ensemble
        self._caps = extraction.plan.tuning.caps(self.problem)
        self._held: Candidate | None = None  # the one that the ensemble holds, if any

    def run(self) -> Candidate:
        """Leaves the ensemble at the chosen model."""
        choice = self.choice
        self.extraction.run(attempts=1)
        tight, concave, level = self._concave()
        lasso = self._lasso(concave, level)
        sparse = choice.best
        self._lower_ranks(sparse)
        if all(cap >= size for cap, size in zip(self._caps, self.problem.shape, strict=True)):
            self._dense_beside(concave if _rule(concave).multiple >= 1 else tight)
            is_loose = level**2 < _LOOSE / _STEP or concave.merit <= _NEARLY_ALL * sparse.merit
            if is_loose if sparse.rank else self._leaves_diffuse_signal(choice.null):
                self._dense(choice.null, min(_DENSE_START, 2 * lasso.multiple))
        if choice.best is not sparse:
            self._lower_ranks(choice.best)
        chosen = self._simplify()
        self._go_to(chosen)
        return chosen

    def _concave(self) -> tuple[Candidate, Candidate, float]:
        """A tight fit, the best fit, and how much lower than usual the other kinds should start."""
        # A predictor that its neighbours hide enters under a low threshold, and then holds its own.
        loose = self._refit(Rule(CONCAVE, _LOOSE))
        tight = self._refit(Rule(CONCAVE, _TIGHT))
        best = max(tight, loose, key=_merit)
        for _ in range(3):  # to a threshold that is as good as none
            if loose.rank == 0 or self.choice.is_behind(loose, self.choice.best, 1):
                break
            self._go_to(loose)
            earlier, loose = loose, self._refit(_rule(loose).scaled(_LOOSE))
            best = max(best, loose, key=_merit)
            if loose.nonzeros <= _STEP * earlier.nonzeros:
                break
        best = self._improve(self._tune_level(best))
        is_lower = best.merit > 0 and self.choice.is_behind(tight, best, 1)
        return tight, best, min(1.0, _rule(best).multiple) ** 0.5 if is_lower else 1.0

    def _lasso(self, concave: Candidate, level: float) -> Rule:
        """Returns the lasso's best rule."""
        rule, may_give_up = Rule(LASSO, _LASSO_START * level), level**2 > _LOOSE
        if may_give_up and concave.rank and self._is_far_behind(concave, rule):
            return rule
        self._go_to(concave, rescale=True)
        lasso = self._refit(rule)
        if may_give_up and self.choice.is_behind(lasso, self.choice.best, _HOPELESS):
            return _rule(lasso)
        lasso = self._improve(self._tune_level(lasso))
        if lasso.rank and lasso.merit > concave.merit > _NEARLY_ALL * lasso.merit:
            self._go_to(lasso)
            relaxed = self._refit(Rule(RELAXED, _rule(lasso).multiple * _CONVEX_STEP))
            if not self.choice.is_behind(relaxed, lasso, 1):
                self._tune_level(relaxed)
        return _rule(lasso)

    def _is_far_behind(self, start: Candidate, rule: Rule) -> bool:
        """A glance, which spares a whole refit where a few strong effects are plainly all."""
        self._go_to(start, rescale=True)
        control = self.problem.search_control(2, fit_dispersion=False)
        self.ensemble.refit(rule.for_core(self.problem.shape), control)
        gain, error = self.problem.folds.gain(self.ensemble.held_out().rows, self.choice.best.rows)
        return gain > 2 * _HOPELESS * error

    def _dense_beside(self, strong: Candidate) -> None:
        """Adds dense components to sparse ones that leave a diffuse signal, or that imitate it."""
        if not 0 < strong.rank < self.extraction.limit:
            return
        if strong.rank > 1 and self.choice.is_behind(strong, self.choice.best, _HOPELESS):
            strong = self._without_weakest(strong)
        if self._leaves_diffuse_signal(strong):
            self._dense(strong, _DENSE_START)

    def _leaves_diffuse_signal(self, base: Candidate) -> bool:
        self._go_to(base)
        return leftover.measure(self.problem).is_promising

    def _dense(self, base: Candidate, level: float) -> None:
        """Adds dense components, if the first keeps up with the best model: alone, of its rank."""
        self._go_to(base, rescale=True)
        rule = replace(base.rule or Rule(LASSO, 1.0), dense_level=level)
        self._start(rule, self.ensemble.screen()[0])
        first = self._refit(rule)
        if first.dense_rank == 0:
            return
        rival = max((one for one in self.choice.seen if base.rank or one.rank <= 1), key=_merit)
        if base.rank and self.choice.is_behind(first, rival, _HOPELESS):
            return
        first = self._tune_level(first)
        if first.gain > base.gain and not self.choice.is_behind(first, rival, 1):
            self._improve(first)

    def _simplify(self) -> Candidate:
        """Proposes smaller models, for as long as ``selection`` takes them."""
        chosen, earlier = self.choice.chosen(), None
        while self.choice.selection != "min" and chosen.rank and chosen is not earlier:
            self._go_to(chosen)
            self._refit(_rule(chosen).scaled(_CONVEX_STEP))
            self._without_weakest(chosen)
            chosen, earlier = self.choice.chosen(), chosen
            if chosen.nonzeros >= earlier.nonzeros:
                break
        return chosen

    def _improve(self, best: Candidate) -> Candidate:
        """Tunes the rank and the level in turn."""
        for _ in range(2):
            other = self._tune_rank(best)
            if other is best:
                break
            best = self._tune_level(other)
            if best is other:
                break
        return best

    def _tune_level(self, first: Candidate) -> Candidate:
        best = first
        steps = (1 / _CONVEX_STEP, _CONVEX_STEP) if _rule(first).is_convex else (_STEP, 1 / _STEP)
        for step in steps if first.rank else ():
            for taken in range(_MOST_STEPS):
                self._go_to(best)
                other = self._refit(_rule(best).scaled(step ** (1.5 ** max(0, taken - 1))))
                is_alike = other.rank and bool(other.dense_rank) == bool(best.dense_rank)
                if not (is_alike and _improves(other, best)):
                    if taken > 2:  # the last steps were long, and may have passed the best
                        return self._tune_level(best)
                    break
                best = other
            if best is not first:
                break
        return best

    def _tune_rank(self, first: Candidate) -> Candidate:
        best = first
        while best.rank < self.extraction.limit and (larger := self._with_another(best)):
            best = larger
        if best is not first and _rule(best).is_convex:
            self._go_to(best)
            best = self._refit(_rule(best))
        while 1 < best.rank <= first.rank:
            smaller = self._without_weakest(best)
            if smaller.merit < best.merit:
                break
            best = smaller
        return best

    def _with_another(self, base: Candidate) -> Candidate | None:
        """A better model with one more component, from either lead, if there is one."""
        rule = _rule(base)
        self._go_to(base)
        broad, sharp = self.ensemble.screen()
        for leads in (broad,) if rule.dense_level else (broad, sharp):
            self._go_to(base)
            self._start(rule, leads)
            if len(self.problem.live_components()) > base.rank:
                # Under a convex penalty a start is nearly the joint fit, which can wait.
                larger = self._refit(rule, jointly=not rule.is_convex)
                if larger.rank > base.rank and larger.merit > base.merit:
                    return larger
        return None

    def _without_weakest(self, base: Candidate) -> Candidate:
        self._go_to(base)
        self.ensemble.drop_weakest(self._control(_rule(base)))
        return self._refit(_rule(base))

    def _lower_ranks(self, top: Candidate) -> None:
        self._go_to(top)
        self._held = None
        self.choice.consider_lower_ranks(top)

    def _go_to(self, candidate: Candidate, rescale: bool = False) -> None:
        """With ``rescale``, the variances become those that the best model leaves in the folds."""
        if self._held is not candidate:
            self.ensemble.restore(candidate.state)
        self._held = None if rescale else candidate
        if rescale:
            self.ensemble.set_scales(self.choice.best.scales)

    def _control(self, rule: Rule) -> _core.Control:
        control = self.problem.search_control(
            _SWEEPS if rule.kind.concavity else _LASSO_SWEEPS, fit_dispersion=not rule.is_convex
        )
        if rule.kind.concavity == 0:  # or the folds would score a far sparser model than the rule's
            control.patience = 2
        return control

    def _start(self, rule: Rule, leads: _core.Leads) -> None:
        self._held = None
        if rule.is_convex:
            core = rule.for_core(self.problem.shape)
            self.ensemble.start_from(leads, rule.dense_level > 0, core, self._control(rule))
        else:
            self.extraction.start_sparse(leads)

    def _is_over_caps(self) -> bool:
        return any(u > self._caps[0] or v > self._caps[1] for u, v in self.ensemble.supports())

    def _refit(self, rule: Rule, jointly: bool = True) -> Candidate:
        """Proposes the present components under a rule, raised if need be to meet the caps."""
        self.problem.report("refining")
        if jointly and self.extraction.rank:
            self.ensemble.refit(rule.for_core(self.problem.shape), self._control(rule))
        while self._is_over_caps():  # in the end, no outcome passes its threshold
            rule = rule.scaled(_STEP)
            self.ensemble.refit(rule.for_core(self.problem.shape), self._control(rule))
        while len(self.problem.live_components()) < self.extraction.rank:
            self.ensemble.drop_weakest(self._control(rule))
        self._held = self.choice.consider(rule)
        return self._held

    def polish(self, chosen: Candidate) -> dict[str, Any] | None:
        """Solves the fit to all the data in full, and describes its rule."""
        self.problem.converged = True  # the paths' fits have been replaced
        if chosen.rank == 0:
            return None
        rule, shape = _rule(chosen), self.problem.shape
        control = self.problem.final_control(fit_dispersion=not rule.is_convex)
        while True:
            progress = self.ensemble.polish(rule.for_core(shape), control)
            if self._is_over_caps():
                rule = rule.scaled(1.05)
            elif not progress.converged and rule.kind.concavity > CONCAVE.concavity / 2:
                # A coefficient at the threshold can jump in and out; a gentler rule lets it settle.
                rule = replace(rule, kind=replace(rule.kind, concavity=0.7 * rule.kind.concavity))
            else:
                break
        self.problem.record(progress)
        on_predictors, on_outcomes = rule.thresholds(shape)
        return {
            "kind": chosen.kind,
            "predictor_threshold": on_predictors,
            "outcome_threshold": on_outcomes,
            "concavity": rule.kind.concavity,
            "dense_level": rule.dense_level if chosen.dense_rank else 0.0,
        }


def _rule(candidate: Scored) -> Rule:
    assert candidate.rule is not None  # only rank 0 has none, and nothing is refitted from it
    return candidate.rule


def _merit(candidate: Scored) -> float:
    return candidate.merit


def _improves(one: Scored, other: Scored) -> bool:
    """Less than this is the noise of stopping early."""
    return one.merit > other.merit + 0.05 + 1e-3 * abs(other.gain)
