"""The procedure that GOFAR and CoSparsePCA share: extract, refine, and collect the results."""

from dataclasses import replace

from gofar._fit import effects, leftover, refinement, results
from gofar._fit.candidates import describe_ranks
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.problem import Problem
from gofar._fit.record import CoSparseFit


def fit_factors(
    problem: Problem, plan: Plan, refine: bool, direct: bool = False, background: bool = False
) -> CoSparseFit:
    extraction = Extraction(problem, plan)
    rule = candidates = flags = beside = scored = None
    if problem.folds.count == 0:
        extraction.run()
    else:
        if refine:
            refined = refinement.refine(extraction, needs_every_fold=direct or background)
            rule, candidates, flags = refined.rule, refined.candidates, refined.leftover
            scored = refined.snapshots
        else:
            extraction.run()
            candidates = describe_ranks(problem)
            if problem.data.schema.has_predictors:
                flags = leftover.measure(problem).flags()
        if background:
            beside = effects.fit_with_background(problem, direct)
        elif direct:
            beside = effects.fit_direct(problem)
    fit = replace(results.collect(problem, beside, scored), candidates=candidates, leftover=flags)
    if problem.data.schema.has_predictors:
        fit = replace(fit, hidden_rank=problem.ensemble.hidden_rank())
    problem.warn_if_rank_is_capped(fit.rank, plan.max_rank)
    return CoSparseFit(**vars(fit), paths=extraction.paths, refinement=rule)
