"""Proposes whole models, over rank and kind of shrinkage. docs/model.md gives the reasons.

Nothing here picks the result: `Choice` does. The constants say only where to look, and when looking
further is not worth its time.
"""

from dataclasses import replace

from gofar._fit import leftover
from gofar._fit.choice import Candidate, Choice
from gofar._fit.extraction import Extraction
from gofar._fit.moves import CONVEX_STEP, HOPELESS, IMMATERIAL, STEP, Moves, merit, rule_of
from gofar._fit.rules import CONCAVE, LASSO, RELAXED, Rule

# Where each search starts: about the middle of what the folds choose on real and simulated data.
_TIGHT, _LOOSE, _LASSO_START, _DENSE_START = 1.2, 0.3, 0.45, 0.7
# Where a few strong effects give this share of the merit, the relaxed kind is worth trying.
# Elsewhere the dense one is.
_NEARLY_ALL = 0.85


class Refinement:
    """Goes from sparse kinds of factor to dense ones, for as long as the folds lead that way."""

    def __init__(self, extraction: Extraction, choice: Choice) -> None:
        self.extraction, self.problem, self.choice = extraction, extraction.problem, choice
        self.ensemble, self.moves = extraction.ensemble, Moves(extraction, choice)
        self._leftover: tuple[Candidate, leftover.Leftover] | None = None

    def run(self) -> Candidate:
        """Leaves the ensemble at the chosen model."""
        choice = self.choice
        self.extraction.run(attempts=1)
        # A predictor that its neighbours hide enters under a low threshold, and then holds its own.
        loose = self.moves.refit(Rule(CONCAVE, _LOOSE))
        tight = self.moves.refit(Rule(CONCAVE, _TIGHT))
        concave = max(tight, loose, key=merit)
        lasso = self._first_lasso(tight, concave)
        if lasso is None or self._has_a_chance(concave, lasso):
            earlier, concave = (
                concave,
                self.moves.improve(self.moves.tune_level(self._loosest(loose, concave))),
            )
            is_looser = rule_of(concave).multiple < _LOOSE / STEP
            if lasso is not None and (concave.rank > earlier.rank or is_looser):
                lasso = self._first_lasso(tight, concave)
        level = self._lasso_level(tight, concave)
        multiple = (
            _LASSO_START * level if lasso is None else self._tune_lasso(lasso, concave, level)
        )
        sparse = choice.best
        self.moves.lower_ranks(sparse)
        if all(cap >= size for cap, size in zip(self.moves.caps, self.problem.shape, strict=True)):
            is_loose = level**2 < _LOOSE / STEP or concave.merit <= _NEARLY_ALL * sparse.merit
            if is_loose if sparse.rank else self._leaves_diffuse_signal(choice.null):
                self._dense_alone(sparse, min(_DENSE_START, 2 * multiple))
            if rule_of(concave).multiple < 1:
                concave = tight
            is_alike = sparse.kind == CONCAVE.name and sparse.nonzeros <= STEP * concave.nonzeros
            self._dense_beside(sparse if is_alike else concave)
        if choice.best is not sparse:
            self.moves.lower_ranks(choice.best)
        chosen = self._simplify()
        self.moves.go_to(chosen)
        return chosen

    def _loosest(self, loose: Candidate, best: Candidate) -> Candidate:
        """The best concave fit, once the threshold has fallen for as long as that keeps up."""
        for _ in range(3):  # to a threshold that is as good as none
            if loose.rank == 0 or self.choice.is_behind(loose, best, 1):
                break
            self.moves.go_to(loose)
            earlier, loose = loose, self.moves.refit(rule_of(loose).scaled(_LOOSE))
            best = max(best, loose, key=merit)
            if loose.nonzeros <= STEP * earlier.nonzeros:
                break
        return best

    def _has_a_chance(self, one: Candidate, rival: Candidate) -> bool:
        """Whether to tune one kind's first fit: if that could take it ahead by enough to matter."""
        _, error = self.problem.folds.gain(one.rows, rival.rows)
        is_close = not self.choice.is_behind(one, rival, HOPELESS)
        return one.merit >= rival.merit or (is_close and error >= IMMATERIAL * rival.gain)

    def _lasso_level(self, tight: Candidate, concave: Candidate) -> float:
        """How much lower than usual the convex kinds should start."""
        is_lower = concave.merit > 0 and self.choice.is_behind(tight, concave, 1)
        return min(1.0, rule_of(concave).multiple) ** 0.5 if is_lower else 1.0

    def _first_lasso(self, tight: Candidate, concave: Candidate) -> Candidate | None:
        """None if a glance shows that a few strong effects are plainly all."""
        level = self._lasso_level(tight, concave)
        rule = Rule(LASSO, _LASSO_START * level)
        self.moves.go_to(concave, rescale=True)
        if level**2 > _LOOSE and concave.rank:
            control = self.problem.search_control(2, fit_dispersion=False)
            self.ensemble.refit(rule.for_core(self.problem.shape), control)
            rows = self.ensemble.held_out().rows
            gain, error = self.problem.folds.gain(rows, self.choice.best.rows)
            if gain > 2 * HOPELESS * error:
                return None
        return self.moves.refit(rule)

    def _tune_lasso(self, lasso: Candidate, concave: Candidate, level: float) -> float:
        """Returns the best multiple of its thresholds."""
        if level**2 > _LOOSE and self.choice.is_behind(lasso, self.choice.best, HOPELESS):
            return rule_of(lasso).multiple
        relaxed = self._first_relaxed(lasso, concave)
        if relaxed is None or self._has_a_chance(lasso, relaxed):
            earlier, lasso = lasso, self.moves.improve(self.moves.tune_level(lasso))
            if relaxed is None or lasso.rank != earlier.rank:
                relaxed = self._first_relaxed(lasso, concave)
        if relaxed is not None and not self.choice.is_behind(relaxed, lasso, 1):
            relaxed = self.moves.tune_level(relaxed)
            if self.choice.is_behind(lasso, relaxed, HOPELESS):
                self.moves.improve(relaxed)
        return rule_of(lasso).multiple

    def _first_relaxed(self, lasso: Candidate, concave: Candidate) -> Candidate | None:
        if not (lasso.rank and lasso.merit > concave.merit > _NEARLY_ALL * lasso.merit):
            return None
        self.moves.go_to(lasso)
        return self.moves.refit(Rule(RELAXED, rule_of(lasso).multiple * CONVEX_STEP))

    def _dense_beside(self, strong: Candidate) -> None:
        """Adds dense components to sparse ones that leave a diffuse signal, or that imitate it."""
        if not 0 < strong.rank < self.extraction.limit:
            return
        if strong.rank > 1 and self.choice.is_behind(strong, self.choice.best, HOPELESS):
            strong = self.moves.without_weakest(strong)
        if self._leaves_diffuse_signal(strong) and (
            first := self._first_dense(strong, _DENSE_START)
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
        if (first := self._first_dense(self.choice.null, level)) is None:
            return
        if sparse.rank > 2:  # quicker than to add one component at a time
            self.moves.go_to(sparse, rescale=True)
            self.ensemble.make_dense()
            first = max(first, self.moves.refit(rule_of(first)), key=merit)
            if first.rank > 1:
                if self.choice.is_behind(first, sparse, HOPELESS):
                    return
                first = self.moves.tune_level(first)
        self.moves.improve(first)

    def _first_dense(self, base: Candidate, level: float) -> Candidate | None:
        """One dense component more, if that keeps up with the best model: alone, of its rank."""
        self.moves.go_to(base, rescale=True)
        rule = replace(base.rule or Rule(LASSO, 1.0), dense_level=level)
        self.moves.start(rule, self.ensemble.screen()[0])
        first = self.moves.refit(rule)
        if first.dense_rank == 0:
            return None
        rival = max((one for one in self.choice.seen if base.rank or one.rank <= 1), key=merit)
        if base.rank and self.choice.is_behind(first, rival, HOPELESS):
            return None
        first = self.moves.tune_level(first)
        keeps_up = first.gain > base.gain and not self.choice.is_behind(first, rival, 1)
        return first if keeps_up else None

    def _simplify(self) -> Candidate:
        """Proposes smaller models, for as long as ``selection`` takes them."""
        chosen, earlier = self.choice.chosen(), None
        while self.choice.selection != "min" and chosen.rank and chosen is not earlier:
            self.moves.go_to(chosen)
            self.moves.refit(rule_of(chosen).scaled(CONVEX_STEP))
            self.moves.without_weakest(chosen)
            chosen, earlier = self.choice.chosen(), chosen
            if chosen.nonzeros >= earlier.nonzeros:
                break
        return chosen
