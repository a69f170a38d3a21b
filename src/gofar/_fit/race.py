"""Compares candidates on as many folds as each difference needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gofar._fit.candidates import Candidate, Fitter, Score
from gofar._fit.constants import CLEARLY, OF_THE_GAIN, PER_COEFFICIENT, TRIVIAL

Pair = tuple[Candidate, Candidate]


@dataclass(frozen=True)
class Comparison:
    """Of a candidate with its rival. Differences are the candidate's less the rival's."""

    criterion: float
    gain: float
    error: float  # the standard error of both differences
    least: float  # the smallest difference that matters

    @property
    def wins(self) -> bool:
        """By the criterion, unless the gains plainly say otherwise."""
        if abs(self.gain) > CLEARLY * self.error + TRIVIAL:
            return self.gain > 0
        return self.criterion > self.least

    @property
    def is_far_behind(self) -> bool:
        return not self.wins and -self.criterion > CLEARLY * self.error + TRIVIAL

    @property
    def is_settled(self) -> bool:
        """Whether the loss that is expected from a wrong choice is too small to matter."""
        if not self.error > 0:
            return True
        z = abs(self.criterion) / self.error
        regret = self.error * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
        return bool(regret < self.least / 2)


class Race:
    def __init__(self, fitter: Fitter) -> None:
        self.fitter, count = fitter, fitter.problem.folds.count
        self.stages = [1, 2, count] if fitter.first_model else [count]  # numbers of folds
        self._known: dict[tuple[Score, Score], Comparison] = {}

    def compare(self, pairs: Sequence[Pair], leader: Candidate | None = None) -> list[Comparison]:
        """Each pair's first against its second. A pair that is far behind ``leader`` gets only the
        first stage, since neither will be chosen."""
        results, unsettled = dict[Pair, Comparison](), list(pairs)
        for folds in self.stages:
            self.fitter.fit([one for pair in unsettled for one in pair], folds)
            results |= {pair: self._on(folds, *pair) for pair in unsettled}
            unsettled = [
                pair
                for pair in unsettled
                if not (results[pair].is_settled or pair[0].is_like(pair[1]))
                and not (leader and self._trails(pair, leader))
            ]
        return [results[pair] for pair in pairs]

    def likeliest(self, candidates: Sequence[Candidate]) -> Candidate:
        """The best on the first stage alone. Of those that tie, the earliest."""
        self.fitter.fit(candidates, self.stages[0])
        best = candidates[0]
        for one in candidates[1:]:
            if (result := self._on(self.stages[0], one, best)).criterion > result.least:
                best = one
        return best

    def winner(self, best: Candidate, others: Sequence[Candidate]) -> Candidate:
        for one in others:
            if one is not best and self.compare([(one, best)])[0].wins:
                best = one
        return best

    def choice(self, best: Candidate, least: int) -> tuple[Candidate, int]:
        """The best by the criterion; and the number of folds that say so, at least ``least``. The
        lower ranks of ``best`` compete too. If the most gain is plainly ahead of that model, the
        choice is between it and ``best``, or a poor lower rank would hand it the win."""
        lower, folds = self.fitter.lower_ranks(best), 0
        while folds < (needed := max(min(n for n in self.stages if n >= least), *best.scores)):
            folds = needed
            for one in [best, *lower]:
                self.fitter.score(one, folds)
            leaders = [self.fitter.leaders[measure, folds] for measure in ("criterion", "gain")]
            self.compare([(one, best) for one in leaders])
        by_criterion, by_gain = leaders
        if not self._on(folds, by_gain, by_criterion).wins:
            return by_criterion, folds
        return by_gain if self._on(folds, by_gain, best).wins else best, folds

    def _trails(self, pair: Pair, leader: Candidate) -> bool:
        return all(self._on(self.stages[0], one, leader).is_far_behind for one in pair)

    def _on(self, folds: int, one: Candidate, rival: Candidate) -> Comparison:
        ours, theirs = (self.fitter.score(each, folds) for each in (one, rival))
        if (ours, theirs) in self._known:
            return self._known[ours, theirs]
        gain, error = self.fitter.problem.folds.first(folds).gain(theirs.losses, ours.losses)
        size = max(1, min(ours.nonzeros, theirs.nonzeros))
        least = min(PER_COEFFICIENT * size, max(PER_COEFFICIENT, OF_THE_GAIN * theirs.gain))
        found = Comparison(ours.criterion - theirs.criterion, gain, error, least)
        return self._known.setdefault((ours, theirs), found)
