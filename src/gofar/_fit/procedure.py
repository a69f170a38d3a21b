"""The procedure that GOFAR and CoSparsePCA share: extract, refine, and collect the results."""

from typing import Any

from gofar._fit import effects, leftover, results
from gofar._fit.choice import Choice, describe_ranks
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.problem import Problem
from gofar._fit.refinement import Refinement


def fit_factors(
    problem: Problem, plan: Plan, refine: bool, direct: bool = False, background: bool = False
) -> dict[str, Any]:
    extraction = Extraction(problem, plan)
    found: dict[str, Any] = {"paths_": extraction.paths, "refinement_": None}
    beside = None
    if problem.folds.count == 0:
        extraction.run()
    else:
        choice = Choice(problem, plan.tuning.selection if refine else "min")
        if refine:
            refinement = Refinement(extraction, choice)
            chosen = refinement.run()
            found |= {
                "refinement_": refinement.moves.polish(chosen),
                "candidates_": choice.table(chosen),
            }
            found["leftover_"] = refinement.leftover(chosen).flags()
        else:
            extraction.run()
            found["candidates_"] = describe_ranks(choice)
            if problem.data.has_predictors:
                found["leftover_"] = leftover.measure(problem).flags()
        if background:
            beside = effects.fit_with_background(problem, direct)
        elif direct:
            beside = effects.fit_direct(problem)
    attributes = results.attributes(problem, beside)
    problem.warn_if_rank_is_capped(attributes["rank_"], plan.max_rank)
    return attributes | found
