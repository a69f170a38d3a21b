"""From the extracted components to the chosen model, solved in full."""

from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._fit.candidates import Candidate, Fitter
from gofar._fit.constants import RACING_ROWS, SCORED_ENTRIES, TIGHT, TRIVIAL
from gofar._fit.extraction import Extraction, is_remainder
from gofar._fit.final_fit import solve_in_full
from gofar._fit.problem import Problem
from gofar._fit.race import Race
from gofar._fit.record import Candidates, ChosenRule, LeftoverFlags
from gofar._fit.rules import CONCAVE, Rule
from gofar._fit.search import Search
from gofar._fit.smaller import Smaller


@dataclass(frozen=True)
class Refined:
    snapshots: list[_core.Snapshot]  # of the fit to all the data, and of the folds that scored it
    rule: ChosenRule | None
    candidates: Candidates
    leftover: LeftoverFlags


def refine(extraction: Extraction, needs_every_fold: bool) -> Refined:
    """Leaves the ensemble at the chosen model."""
    problem, tuning = extraction.problem, extraction.plan.tuning
    shares_noise = problem.shares_noise()
    fitter = Fitter(problem, tuning.caps(problem), first_model=int(_may_race(extraction)))
    race = Race(fitter)
    search = Search(race, extraction.limit)
    best = search.run(_extracted(extraction, fitter, shares_noise))
    least = problem.folds.count if needs_every_fold else _folds_to_score(problem)
    best, folds = race.choice(best, least)
    chosen = best if tuning.selection == "min" else Smaller(search, best, tuning.selection).run()

    flags, table = search.leftover_of(chosen).flags(), fitter.table(chosen, folds)
    snapshots, rule = solve_in_full(fitter, chosen, folds, table)
    return Refined(snapshots, rule, table, flags)


def _may_race(extraction: Extraction) -> bool:
    folds, plan = extraction.problem.folds, extraction.plan
    return bool(
        # The smaller models of another selection are close by design, and so need every fold.
        (plan.tuning.selection, plan.start, plan.parallel) == ("min", "auto", False)
        # The first fold must be like the whole. A user's own may differ on purpose, as sites do.
        and folds.is_shuffled
        and folds.count > 2
        and np.count_nonzero(folds.test) >= RACING_ROWS
    )


def _folds_to_score(problem: Problem) -> int:
    share = SCORED_ENTRIES / max(SCORED_ENTRIES, problem.rarer_counts[0].min())
    return int(np.ceil(share * problem.folds.count))


def _extracted(extraction: Extraction, fitter: Fitter, shares_noise: bool) -> Candidate:
    """Each component has a path, unless the folds race or the outcomes share noise."""
    problem, plan = extraction.problem, extraction.plan
    if fitter.first_model:
        seed = _core.Seed.best_predictor if shares_noise else _core.Seed.singular_vector
        grown = _with_loose_start(fitter, fitter.null, seed)
        if grown.rank:
            extraction.trace_path(grown.first)
    elif shares_noise and not plan.parallel:
        extraction.add_one(attempts=1, look_ahead=False)
        grown = fitter.of(problem.ensemble.checkpoint())
    else:
        extraction.run(attempts=1)
        return fitter.of(problem.ensemble.checkpoint())
    if shares_noise:
        [grown] = fitter.fitted([grown.moved(Rule(CONCAVE, TIGHT))])
    add = _with_evident_factor if shares_noise else _with_loose_start
    while grown.rank < extraction.limit and (larger := add(fitter, grown)).rank > grown.rank:
        grown = larger
    return grown


def _with_loose_start(
    fitter: Fitter, one: Candidate, seed: _core.Seed = _core.Seed.singular_vector
) -> Candidate:
    """With one more component, if that helps in the first fold."""
    parts = {"seed": seed, "has_loose_start": True, "refits": False}
    [larger] = fitter.fitted([one.with_directions().moved(None, one.rank + 1, **parts)])
    before, after = (fitter.score(each, 1).gain for each in (one, larger))
    if after - before > TRIVIAL:
        return one if is_remainder(fitter.problem, after - before, before, larger.first) else larger
    return one


def _with_evident_factor(fitter: Fitter, one: Candidate) -> Candidate:
    """Beside shared noise, one factor's held-out gain is too noisy to say when to stop, and a loose
    start would tie together predictors that happen to follow the same part of that noise."""
    seed = _core.Seed.best_predictor
    return fitter.fitted([one.with_directions().moved(one.rule, one.rank + 1, seed=seed)])[0]
