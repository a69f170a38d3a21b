"""The procedure that GOFAR and CoSparsePCA share: extract, refine, and collect the results."""

from typing import Any

from gofar._fit import results
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.problem import Problem
from gofar._fit.refinement import Refinement
from gofar._fit.tuning import LASSO


def fit_factors(problem: Problem, plan: Plan, refine: bool, direct_effects: bool) -> dict[str, Any]:
    extraction, rule, direct = Extraction(problem, plan), None, None
    if refine:
        rule = Refinement(extraction).run()
    else:
        extraction.run()
    if direct_effects:
        problem.report("direct effects")
        direct = problem.ensemble.fit_marginal(LASSO.settings(problem))
    attributes = results.attributes(problem, direct)
    problem.warn_if_rank_is_capped(attributes["rank_"], plan.max_rank)
    return attributes | {"paths_": extraction.paths, "refinement_": rule}
