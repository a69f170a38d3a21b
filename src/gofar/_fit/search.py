"""The search over ranks and kinds of shrinkage. docs/development/search.md has its reasons."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gofar import _core
from gofar._fit import leftover
from gofar._fit.candidates import Candidate
from gofar._fit.constants import DENSE_START, LASSO_START, LOOSE, TIGHT
from gofar._fit.race import Race
from gofar._fit.rules import CONCAVE, LASSO, Rule

_SINGULAR, _PREDICTOR = _core.Seed.singular_vector, _core.Seed.best_predictor


@dataclass(eq=False)
class Line:
    """A local search under one kind of shrinkage."""

    best: Candidate
    last_move: str = ""  # the name of the move that gave `best`, which is tried first
    tried: set[tuple] = field(default_factory=set)


class Search:
    def __init__(self, race: Race, most_factors: int) -> None:
        self.race, self.fitter, self.problem = race, race.fitter, race.fitter.problem
        self.most_factors, self.leader = most_factors, self.fitter.null
        self.lines: list[Line] = []
        self._leftover: tuple[Candidate, leftover.Leftover] | None = None

    def run(self, extracted: Candidate) -> Candidate:
        """Dense factors cost many passes over X, so their lines wait for what the others show."""
        strong = self._open_sparse_lines(extracted)
        self._loop()
        self._open_dense_lines(strong)
        self._loop()
        return self.leader

    def _loop(self) -> None:
        while True:
            self.leader = self.race.winner(self.leader, [line.best for line in self.lines])
            # The other lines wait for the leader's, since they may take up its factors.
            leading = [line for line in self.lines if line.best is self.leader]
            if not (proposals := self._proposals(leading) or self._proposals(self.lines)):
                return
            made = self.fitter.fitted([one for _, _, one in proposals])
            sound = [
                (line, name, one)
                for (line, name, asked), one in zip(proposals, made, strict=True)
                if _keeps_its_kind(one, asked, line.best)
            ]
            results = self.race.compare([(one, line.best) for line, _, one in sound], self.leader)
            for (line, name, one), result in zip(sound, results, strict=True):
                if result.wins:
                    line.best, line.last_move = one, name

    def _proposals(self, lines: list[Line]) -> list[tuple[Line, str, Candidate]]:
        """Each line's next neighbour, if it has one that it has not tried."""
        standings, found = self.race.compare([(line.best, self.leader) for line in lines]), []
        for line, standing in zip(lines, standings, strict=True):
            line.tried.add(_destination(line.best, "lower"))
            neighbours = dict(self._neighbours(line.best, standing.is_far_behind))
            for name in sorted(neighbours, key=lambda name: name != line.last_move):
                if (destination := _destination(neighbours[name], name)) not in line.tried:
                    line.tried.add(destination)
                    found.append((line, name, neighbours[name]))
                    break
        return found

    def _neighbours(self, one: Candidate, is_far_behind: bool) -> Iterator[tuple[str, Candidate]]:
        """A line that is far behind may only come up to the leader's rank. Otherwise a dense or a
        lasso factor would stand in for a weak sparse one."""
        rule, leader = one.rule, self.leader
        lacks_factors = one.rank < leader.rank and not one.dense_rank
        if lacks_factors and not leader.dense_rank:
            yield "take up", self._under(leader, rule)
        if one.rank and not is_far_behind:
            levels = {"higher": one.moved(rule.scaled(1)), "lower": one.moved(rule.scaled(-1))}
            yield from sorted(levels.items(), reverse=rule.is_convex)
        may_grow = not is_far_behind or (lacks_factors and leader.dense_rank)
        seeds = (_SINGULAR, _PREDICTOR) if rule.is_convex else (_PREDICTOR, _SINGULAR)
        for seed in seeds[: 1 if rule.dense_level else 2]:
            if may_grow and one.rank < self.most_factors:
                # A convex factor's start is nearly the joint fit, which can wait.
                parts = dict.fromkeys(("has_loose_start", "refits"), not rule.is_convex)
                yield seed.name, one.with_directions().moved(rule, one.rank + 1, seed=seed, **parts)
        if one.rank > 1 and not is_far_behind:
            yield "drop", one.moved(rule, one.rank - 1)
        if one.rank and not one.move.refits and not is_far_behind:
            yield "refit", one.moved(rule)

    def _open_sparse_lines(self, extracted: Candidate) -> Candidate:
        """Returns the concave fit under the high threshold, which has only strong effects."""
        high, low = Rule(CONCAVE, TIGHT), Rule(CONCAVE, LOOSE)
        direct, loose = self.fitter.fitted([extracted.moved(high), extracted.moved(low)])
        # A predictor that its neighbours hide enters under the low threshold, and then stays.
        concave = [direct, *self.fitter.fitted([loose.moved(high)]), loose]
        self.leader = start = self.race.likeliest(concave)
        [lasso] = self.fitter.fitted(
            [self._under(start, Rule(LASSO, LASSO_START), trusts_shortlists=True)]
        )
        self.leader = self.race.winner(self.race.likeliest([start, lasso]), [lasso, *concave])
        self.lines += [Line(start if self.leader is lasso else self.leader), Line(lasso)]
        self.leader = self.race.winner(self.fitter.null, [self.leader])
        return self.race.likeliest(concave[:2])

    def _open_dense_lines(self, strong: Candidate) -> None:
        """Alone, where the leader's thresholds have fallen far. Beside the strong effects, where
        those leave a diffuse signal. No dense factor fits under a cap on the supports."""
        leader, starts = self.leader, []
        if any(cap < size for cap, size in zip(self.fitter.caps, self.problem.shape, strict=True)):
            return
        if leader.rank and leader.rule.multiple < LASSO_START:
            rule = Rule(LASSO, 1.0, min(DENSE_START, max(LOOSE, 2 * leader.rule.multiple)))
            starts.append(self._under(leader, rule, makes_dense=True))
        elif leader.rank and not leader.rule.is_convex:
            strong = leader
        is_wide = self.problem.data.X.is_wide
        if strong.rank < self.most_factors and self.leftover_of(strong).is_promising(is_wide):
            rule = replace(
                strong.rule if strong.rank else Rule(LASSO, 1.0), dense_level=DENSE_START
            )
            starts.append(
                self._under(strong.with_directions(), rule, strong.rank + 1, seed=_SINGULAR)
            )
        if starts and self.problem.data.X.is_large and self.problem.data.schema.has_predictors:
            self.problem.status.warn(
                "The signal is spread over many predictors, which takes GOFAR long in so large an "
                "X. gofar.BayesianGOFAR is made for that: it is faster, and predicts better."
            )
        self.lines += [Line(one) for one in self.fitter.fitted(starts) if one.dense_rank]

    def _under(
        self, start: Candidate, rule: Rule, rank: int | None = None, **parts: Any
    ) -> Candidate:
        """A convex fit underrates its own variances, so it is given the leader's held-out ones."""
        variances = self.fitter.score(self.leader, self.race.stages[0]).variances
        return start.moved(rule, rank, variances=variances * rule.is_convex, **parts)

    def leftover_of(self, one: Candidate) -> leftover.Leftover:
        """It takes passes over X, so the last is kept."""
        if self._leftover is None or self._leftover[0] is not one:
            self.problem.ensemble.restore([self.fitter.on_all_data(one)])
            self._leftover = one, leftover.measure(self.problem)
        return self._leftover[1]


def _destination(one: Candidate, name: str) -> tuple:
    """Where a move leads. A change of level and a drop can come to the same destination."""
    level = round(float(np.log(one.rule.dense_level or one.rule.multiple)), 2)
    return level, one.move.rank, "" if name in ("higher", "lower", "drop") else name


def _keeps_its_kind(one: Candidate, asked: Candidate, start: Candidate) -> bool:
    """A seed must have grown, and a dense line must stay dense."""
    has_grown = asked.move.seed == _core.Seed.none or one.rank > start.rank
    return has_grown and one.rank > 0 and bool(one.dense_rank) == bool(start.dense_rank)
