"""The smallest model that a `selection` other than "min" finds adequate."""

from dataclasses import replace

from gofar._fit.candidates import Candidate, Score
from gofar._fit.rules import LASSO, PRUNED, RELAXED, Rule
from gofar._fit.search import Search


class Smaller:
    """Raises each sparse kind's thresholds, for as long as what is left is adequate."""

    def __init__(self, search: Search, best: Candidate, selection: str | float) -> None:
        self.search, self.fitter, self.selection = search, search.fitter, selection
        self.best, self.chosen = self._score(best), best

    def run(self) -> Candidate:
        ends = [line.best for line in self.search.lines if line.best.rank]
        for one in [self.fitter.null, *ends, *self.fitter.lower_ranks(self.chosen)]:
            self._consider(one)
        if sparse := [one for one in ends if not one.dense_rank]:
            start = self.search.race.likeliest(sparse)
            for one in self.fitter.lower_ranks(start):
                self._consider(one)
            for kind in (PRUNED, RELAXED, *[LASSO] * (start.rule.kind == LASSO)):
                self._climb(start, replace(start.rule, kind=kind))
        earlier = None
        while self.chosen.rank > 1 and self.chosen is not earlier:  # the others can take over
            earlier = self.chosen
            self._consider(*self.fitter.fitted([earlier.moved(earlier.rule, earlier.rank - 1)]))
        return self.chosen

    def _climb(self, first: Candidate, rule: Rule) -> None:
        """The step is halved at each model that is inadequate, unless it still gains."""
        start, steps = first, 1.0
        while steps > 1 / 5:
            [one] = self.fitter.fitted([start.moved(rule.scaled(steps))])
            if one.rank and self._consider(one):
                for lower in self.fitter.lower_ranks(one):
                    self._consider(lower)
            elif not one.rank or not (
                start is first or self._score(one).gain > self._score(start).gain
            ):
                steps /= 2
                continue
            start, rule = one, rule.scaled(steps)

    def _consider(self, one: Candidate) -> bool:
        """Returns whether it loses no more of the best's gain than ``selection`` allows."""
        score, best, chosen = self._score(one), self.best, self._score(self.chosen)
        if isinstance(self.selection, str):
            _, error = self.fitter.problem.folds.gain(score.losses, best.losses)
            least = best.gain - (max(error, best.error) if self.selection == "1se" else error)
        else:
            least = self.selection * best.gain
        is_smaller = (score.nonzeros, -score.gain) < (chosen.nonzeros, -chosen.gain)
        if score.gain >= least and score.rank <= best.rank and is_smaller:
            self.chosen = one
        return score.gain >= least

    def _score(self, one: Candidate) -> Score:
        return self.fitter.score(one, self.fitter.problem.folds.count)
