"""Proposes whole models, over rank and kind of shrinkage. docs/development/search.md says why.

Nothing here picks the result: `Choice` does. The stages say only where to look, and when looking
further is not worth its time.
"""

from dataclasses import replace

from gofar._fit import leftover
from gofar._fit.choice import Candidate, Choice
from gofar._fit.constants import (
    CLEARLY,
    CONVEX_STEP,
    DENSE_START,
    IMMATERIAL,
    LASSO_START,
    LOOSE,
    NEARLY_ALL,
    STEP,
    TIGHT,
)
from gofar._fit.extraction import Extraction
from gofar._fit.moves import Moves, merit, rule_of
from gofar._fit.rules import CONCAVE, LASSO, PRUNED, RELAXED, Kind, Rule


class Refinement:
    """Goes from sparse kinds of factor to dense ones, for as long as the folds lead that way."""

    # What the stages hand on: the concave fits under a high and a low threshold, the best fit of
    # each sparse kind that has a chance, and the best of all without a dense factor.
    tight: Candidate
    loose: Candidate
    best_of: dict[Kind, Candidate]
    sparse: Candidate

    def __init__(self, extraction: Extraction) -> None:
        self.extraction, self.problem = extraction, extraction.problem
        self.ensemble = extraction.ensemble
        self._leftover: tuple[Candidate, leftover.Leftover] | None = None
        self._begin_choice()

    def _begin_choice(self) -> None:
        """Among the models that the folds now at work will score."""
        with self.problem.at_rank_0():
            self.choice = Choice(self.problem, self.extraction.plan.tuning.selection)
        self.moves = Moves(self.extraction, self.choice)

    def run(self) -> Candidate:
        """Takes the ensemble from the extracted components to the chosen model."""
        for stage in (
            self.open_concave,
            self.open_lasso,
            self.tune_sparse,
            self.try_dense,
            self.finish_race,
            self.lower_ranks,
            self.simplify,
        ):
            self.problem.status.trace(stage.__name__.replace("_", " "))
            stage()
        chosen = self.choice.chosen()
        self.moves.go_to(chosen)
        return chosen

    def open_concave(self) -> None:
        """A predictor that its neighbours hide enters under a low threshold, and then stays."""
        predictors = [count for count, _ in self.ensemble.supports()]
        if self.problem.shares_noise and sum(predictors) < 2 * len(predictors):
            # Lone predictors hide no others, and it would let in only the noise.
            self.loose = self.tight = self.moves.refit(Rule(CONCAVE, TIGHT))
        else:
            extracted, rows = self.ensemble.checkpoint(), self.ensemble.held_out().rows
            self.loose = self.moves.refit(Rule(CONCAVE, LOOSE))
            self.tight = self.moves.refit(Rule(CONCAVE, TIGHT))
            lost, error = self.problem.judges.gain(self.tight.rows, rows)
            if lost > error:  # the low threshold let the factors drift off into shared noise
                self.ensemble.restore(extracted)
                self.tight = max(self.tight, self.moves.refit(Rule(CONCAVE, TIGHT)), key=merit)
        self.best_of = {CONCAVE: self._loosest()}

    def open_lasso(self) -> None:
        """There is none if a glance shows that a few strong effects are plainly all."""
        level, concave = self._lasso_level(), self.best_of[CONCAVE]
        rule = Rule(LASSO, LASSO_START * level)
        self.moves.go_to(concave, rescale=True)
        if level**2 > LOOSE and concave.rank:
            control = self.problem.search_control(2, fit_dispersion=False)
            self.ensemble.refit(self.moves.core(rule), control)
            rows = self.ensemble.held_out().rows
            gain, error = self.problem.judges.gain(rows, self.choice.best.rows)
            if gain > 2 * CLEARLY * error:
                return
        self.best_of[LASSO] = lasso = self.moves.refit(rule)
        if max(0, concave.merit) < NEARLY_ALL * lasso.merit:
            self._name_the_sampler()

    def tune_sparse(self) -> None:
        """The kind that leads goes first. The others take up its factors, and follow if close."""
        best_of, moves = self.best_of, self.moves
        for place, kind in enumerate(sorted(best_of, key=lambda kind: -best_of[kind].merit)):
            leader = self.choice.best
            if place and leader.rank > best_of[kind].rank:
                moves.go_to(leader, rescale=kind is LASSO)
                best_of[kind] = max(best_of[kind], moves.refit(rule_of(best_of[kind])), key=merit)
            if not place or self._has_a_chance(best_of[kind]):
                best_of[kind] = moves.improve(moves.tune_level(best_of[kind]))
        concave, lasso = best_of[CONCAVE], best_of.get(LASSO)
        if lasso and lasso.rank and lasso.merit > concave.merit > NEARLY_ALL * lasso.merit:
            moves.go_to(lasso)
            relaxed = moves.refit(Rule(RELAXED, rule_of(lasso).multiple * CONVEX_STEP))
            if not self.choice.is_behind(relaxed, lasso, 1):
                moves.tune_level(relaxed)
        self.sparse = self.choice.best

    def try_dense(self) -> None:
        """Alone, where many effects plainly beat a few; and beside the concave factors."""
        sparse, concave, level = self.sparse, self.best_of[CONCAVE], self._lasso_level()
        if all(cap >= size for cap, size in zip(self.moves.caps, self.problem.shape, strict=True)):
            is_loose = level**2 < LOOSE / STEP or concave.merit <= NEARLY_ALL * sparse.merit
            if is_loose if sparse.rank else self._leaves_diffuse_signal(self.choice.null):
                lasso = self.best_of.get(LASSO)
                multiple = rule_of(lasso).multiple if lasso else LASSO_START * level
                self._dense_alone(sparse, min(DENSE_START, max(LOOSE, 2 * multiple)))
            strong = self.tight if rule_of(concave).multiple < 1 else concave
            is_alike = sparse.kind == CONCAVE.name and sparse.nonzeros <= STEP * strong.nonzeros
            self._dense_beside(sparse if is_alike else strong)

    def finish_race(self) -> None:
        """If a few folds searched alone, all take up their winner, and decide its last factors."""
        if not self.problem.is_narrow:
            return
        winner = self.choice.best
        rule = winner.rule or Rule(CONCAVE, TIGHT)
        self.moves.go_to(winner)
        if 1 < winner.rank < self.extraction.limit and not winner.dense_rank:
            # The other folds' rows helped to find a doubtful factor, so each must find it anew.
            self.ensemble.drop_weakest(self.moves.control(rule))
            gain, error = self.problem.judges.gain(self.ensemble.held_out().rows, winner.rows)
            if gain > CLEARLY * error:
                self.moves.go_to(winner)
        self.problem.widen()
        self._begin_choice()
        self.moves.grow(self.moves.refit(rule))
        if self._leftover and self._leftover[0] is winner and self.choice.best.rank == winner.rank:
            self._leftover = self.choice.best, self._leftover[1]

    def lower_ranks(self) -> None:
        self.moves.lower_ranks(self.choice.best)

    def simplify(self) -> None:
        """Raises each kind's thresholds, for as long as ``selection`` takes what is left."""
        if self.choice.selection == "min" or self.sparse.rank == 0:
            return
        first = rule_of(self.sparse)
        self.moves.lower_ranks(self.sparse)
        for kind in (PRUNED, RELAXED, *[LASSO] * (first.kind == LASSO)):
            self._climb(self.sparse, replace(first, kind=kind))
        chosen, earlier = self.choice.chosen(), None
        while chosen.rank > 1 and chosen is not earlier:  # the others can take a factor's place
            self.moves.without_weakest(chosen)
            chosen, earlier = self.choice.chosen(), chosen

    def _name_the_sampler(self) -> None:
        if self.problem.data.X.is_large and self.problem.data.schema.has_predictors:
            self.problem.status.warn(
                "The signal is spread over many predictors, which takes GOFAR long in so large an "
                "X. gofar.BayesianGOFAR is made for that: it is faster, and predicts better."
            )

    def _climb(self, base: Candidate, rule: Rule) -> None:
        step = CONVEX_STEP
        while step > CONVEX_STEP**0.2:
            self.moves.go_to(base)
            smaller = self.moves.refit(rule.scaled(step))
            if smaller.rank and self.choice.is_adequate(smaller):
                self.moves.lower_ranks(smaller)
            elif (base is not self.sparse and not smaller.gain > base.gain) or not smaller.rank:
                step **= 0.5
                continue
            base, rule = smaller, rule.scaled(step)

    def _loosest(self) -> Candidate:
        """The best concave fit, once the threshold has fallen for as long as that helps."""
        best, loose = self.tight, self.loose
        while loose.merit > best.merit:
            earlier, best = best, loose
            if best.nonzeros <= STEP * earlier.nonzeros:
                break
            self.moves.go_to(best)
            loose = self.moves.refit(rule_of(best).scaled(LOOSE))
        return best

    def _has_a_chance(self, one: Candidate) -> bool:
        """Whether to tune one kind's first fit: if that could take it ahead by enough to matter."""
        rival = self.choice.best
        _, error = self.problem.judges.gain(one.rows, rival.rows)
        is_close = not self.choice.trails(one, rival, 1)
        return one.merit >= rival.merit or (is_close and error >= IMMATERIAL * rival.gain)

    def _lasso_level(self) -> float:
        """How much lower than usual the convex kinds should start."""
        tight, concave = self.tight, self.best_of[CONCAVE]
        is_lower = concave.merit > 0 and self.choice.is_behind(tight, concave, 1)
        return min(1.0, rule_of(concave).multiple) ** 0.5 if is_lower else 1.0

    def _dense_beside(self, strong: Candidate) -> None:
        """Adds dense components to sparse ones that leave a diffuse signal, or that imitate it."""
        if not 0 < strong.rank < self.extraction.limit:
            return
        if strong.rank > 1 and self.choice.is_behind(strong, self.choice.best, CLEARLY):
            strong = self.moves.without_weakest(strong)
        if self._leaves_diffuse_signal(strong) and (
            first := self._first_dense(strong, DENSE_START)
        ):
            self.moves.improve(first)

    def _leaves_diffuse_signal(self, base: Candidate) -> bool:
        self.moves.go_to(base)
        return self.leftover(base).is_promising(self.problem.data.X.is_wide)

    def leftover(self, held: Candidate) -> leftover.Leftover:
        """Of the candidate that the ensemble holds. It takes passes over X, so it is kept."""
        if self._leftover is None or self._leftover[0] is not held:
            self._leftover = held, leftover.measure(self.problem)
        return self._leftover[1]

    def _dense_alone(self, sparse: Candidate, level: float) -> None:
        self.moves.lower_ranks(sparse)  # which gives one dense factor a rival
        if (first := self._first_dense(self.choice.null, level)) is None:
            return
        if sparse.rank > 2:  # quicker than to add one component at a time
            self.moves.go_to(sparse, rescale=True)
            self.ensemble.make_dense()
            first = max(first, self.moves.refit(rule_of(first)), key=merit)
            if first.rank > 1:
                if self.choice.is_behind(first, sparse, CLEARLY):
                    return
                first = self.moves.tune_level(first)
        self.moves.improve(first)

    def _first_dense(self, base: Candidate, level: float) -> Candidate | None:
        """One dense component more, if that keeps up with the best model: alone, of its rank."""
        self._name_the_sampler()
        self.moves.go_to(base, rescale=True)
        rule = replace(base.rule or Rule(LASSO, 1.0), dense_level=level)
        self.moves.start(rule, self.ensemble.screen()[0])
        first = self.moves.refit(rule)
        if first.dense_rank == 0:
            return None
        rival = max((one for one in self.choice.seen if base.rank or one.rank <= 1), key=merit)
        if base.rank and self.choice.trails(first, rival, CLEARLY):
            return None
        first = self.moves.tune_level(first)
        keeps_up = first.gain > base.gain and not self.choice.is_behind(first, rival, 1)
        return first if keeps_up else None
