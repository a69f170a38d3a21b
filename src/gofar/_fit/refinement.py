"""Revisits the extracted components together. docs/model.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._fit.extraction import Extraction
from gofar._types import Array

_CONCAVITY = 0.8  # a score 1.25 times the threshold is not shrunk at all
_LASSO_MULTIPLE = 0.55  # the lasso shrinks all that it keeps, so it starts from a lower threshold
_STEP = 1.2  # between the thresholds that are tried
_MOST_STEPS = 12
_SWEEPS = 6  # for each candidate; the next one goes on from there
# Standard errors of held-out gain: to take a denser fit, to give up on the sparse kind without
# tuning it, and to keep a component of the sparse kind, where a weak one is usually a remnant.
_DENSER, _HOPELESS, _NO_REMNANT = 1.0, 4.0, 1.5


@dataclass(frozen=True)
class _Rule:
    multiple: float  # of the default thresholds
    concavity: float


@dataclass(frozen=True)
class _Candidate:
    rule: _Rule
    saved: _core.Checkpoint
    losses: Array  # of the held-out rows


class Refinement:
    """Runs an extraction, then tunes one joint refit of all its components."""

    def __init__(self, extraction: Extraction) -> None:
        self.extraction, self.problem = extraction, extraction.problem
        self.ensemble = extraction.ensemble
        # For predictors and for outcomes: a little under the largest score of pure noise.
        self._thresholds = np.maximum(1.5, np.sqrt(2 * np.log(self.problem.shape)) - 0.5)

    def run(self) -> dict[str, float] | None:
        """Returns the rule that was chosen, or None if there is no component."""
        extraction = self.extraction
        extraction.run(attempts=1)
        if extraction.rank == 0 and not extraction.add_one():
            return None
        rule = self._search()
        self._prune(rule)
        # With the shrinkage gone, a component that was missed stands out more.
        while (rank := extraction.rank) > 0 and extraction.add_one():
            self._refit(rule)
            self._prune(rule)
            if extraction.rank <= rank:
                break
        final = self._polish(rule)
        on_predictors, on_outcomes = final.multiple * self._thresholds
        return {
            "predictor_threshold": float(on_predictors),
            "outcome_threshold": float(on_outcomes),
            "concavity": final.concavity,
        }

    def _prune(self, rule: _Rule) -> None:
        self.extraction.prune(lambda: self._refit(rule), _NO_REMNANT if rule.concavity else 1)

    def _search(self) -> _Rule:
        """A few strong effects are best left unshrunk; many weak ones predict better shrunk."""
        shrunk = self._try(_Rule(_LASSO_MULTIPLE, 0.0))
        best = self._try(_Rule(1.0, _CONCAVITY))
        if not self._beats(shrunk, best, _HOPELESS):
            best = self._walk(best)
        if self._beats(shrunk, best, 0):
            shrunk = self._walk(shrunk)
            if self._beats(shrunk, best, _DENSER):
                best = shrunk
        self.ensemble.restore(best.saved)
        return best.rule

    def _walk(self, first: _Candidate) -> _Candidate:
        """Lower the threshold while that clearly helps, or else raise it while that helps."""
        best = first
        for step, errors in ((1 / _STEP, _DENSER), (_STEP, 0.0)):
            for _ in range(_MOST_STEPS):
                self.ensemble.restore(best.saved)
                candidate = self._try(_Rule(best.rule.multiple * step, best.rule.concavity))
                if not self._beats(candidate, best, errors):
                    break
                best = candidate
            if best is not first:
                break
        return best

    def _try(self, rule: _Rule) -> _Candidate:
        self._refit(rule)
        return _Candidate(rule, self.ensemble.checkpoint(), self.ensemble.held_out_rows())

    def _beats(self, challenger: _Candidate, holder: _Candidate, errors: float) -> bool:
        gain, error = self.problem.folds.gain(holder.losses, challenger.losses)
        return gain > errors * error + 0.05  # less is the noise of stopping early

    def _for_core(self, rule: _Rule) -> _core.ScoreRule:
        on_predictors, on_outcomes = rule.multiple * self._thresholds
        return _core.ScoreRule(on_predictors, on_outcomes, rule.concavity)

    def _refit(self, rule: _Rule) -> None:
        self.problem.report("refining")
        self.ensemble.refit(self._for_core(rule), self.problem.search_control(_SWEEPS))

    def _polish(self, rule: _Rule) -> _Rule:
        """Solve the fit to all the data in full, raising its thresholds to meet the caps."""
        caps = self.extraction.plan.tuning.caps(self.problem)
        for _ in range(200):  # unpenalised predictors can exceed a cap at any threshold
            progress = self.ensemble.polish(self._for_core(rule), self.problem.control)
            if any(u > caps[0] or v > caps[1] for u, v in self.ensemble.supports()):
                rule = _Rule(1.05 * rule.multiple, rule.concavity)
            elif not progress.converged and rule.concavity > _CONCAVITY / 2:
                # A coefficient at the threshold can jump in and out; a gentler rule lets it settle.
                rule = _Rule(rule.multiple, 0.7 * rule.concavity)
            else:
                break
        self.problem.converged = True  # the paths' fits have been replaced
        self.problem.record(progress)
        return rule
