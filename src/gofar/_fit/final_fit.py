"""The chosen model, fitted to all the data and solved to the user's tolerance."""

from dataclasses import replace
from statistics import fmean

from gofar import _core
from gofar._fit.candidates import Candidate, Fitter
from gofar._fit.constants import CLEARLY, TRIVIAL
from gofar._fit.record import Candidates, ChosenRule
from gofar._fit.rules import CONCAVE, Rule


def solve_in_full(
    fitter: Fitter, chosen: Candidate, folds: int, table: Candidates
) -> tuple[list[_core.Snapshot], ChosenRule | None]:
    """Leaves the ensemble at the result. Returns its snapshots before the solve, and its rule.

    The search may choose a threshold that a factor only just passes, and which the full solve then
    does not. If the folds plainly need that factor, the threshold is lowered.
    """
    problem = fitter.problem
    snapshots = [fitter.on_all_data(chosen), *fitter.checkpoint(chosen, folds)[1:]]
    start, problem.converged = snapshots[0], True  # the paths' fits have been replaced
    if chosen.rank == 0:
        problem.ensemble.restore(snapshots)
        return snapshots, None
    reach = table["gain"] + CLEARLY * table["error"] + TRIVIAL
    needed = table["rank"][reach >= fitter.score(chosen, folds).gain].min(initial=chosen.rank)
    for steps in (0, -1, -2, -4):
        rule = chosen.rule.scaled(steps)
        if fitter.first_model:
            refit = fitter.for_core(chosen.moved(rule).move)
            snapshots[:1] = problem.ensemble.run([(0, start, refit)])
        problem.ensemble.restore(snapshots)
        rule, progress = _polish(fitter, rule)
        if len(problem.live_components()) >= needed:
            break
    problem.record(progress)
    on_predictors, on_outcomes = rule.thresholds(problem.shape)
    if learned := [one for one in problem.ensemble.loading_thresholds() if one >= 0]:
        on_outcomes = rule.prior_multiple * fmean(learned) or on_outcomes
    return snapshots, {
        "kind": chosen.kind,
        "predictor_threshold": on_predictors,
        "outcome_threshold": on_outcomes,
        "concavity": rule.kind.concavity,
        "dense_level": rule.dense_level if chosen.dense_rank else 0.0,
    }


def _polish(fitter: Fitter, rule: Rule) -> tuple[Rule, _core.Progress]:
    problem = fitter.problem
    control = problem.final_control(fit_dispersion=not rule.is_convex)
    while True:
        progress = problem.ensemble.polish(rule.for_core(problem.shape, fitter.caps), control)
        if progress.converged or rule.kind.concavity <= CONCAVE.concavity / 2:
            return rule, progress
        # A coefficient at the threshold can jump in and out; a gentler rule lets it settle.
        rule = replace(rule, kind=replace(rule.kind, concavity=0.7 * rule.kind.concavity))
