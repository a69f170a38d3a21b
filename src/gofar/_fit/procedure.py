"""The procedure that GOFAR and CoSparsePCA share: extract, refine, and collect the results."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gofar._fit import effects, leftover, refinement, results
from gofar._fit.candidates import describe_ranks
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.problem import Problem
from gofar._fit.record import CoSparseFit, Fit

_FEW = 10


def fit_factors(
    problem: Problem,
    plan: Plan,
    refine: bool,
    direct: bool = False,
    background: bool = False,
    windows: sparse.csr_array | None = None,
) -> CoSparseFit:
    """``windows`` has the pairs that may have direct effects, unless all may."""
    searched = problem if windows is None else effects.beside_windows(problem, windows)
    extraction = Extraction(searched, plan)
    rule = candidates = flags = beside = scored = hidden_rank = None
    has_predictors = problem.data.schema.has_predictors
    if problem.folds.count == 0:
        extraction.run()
    elif refine:
        refined = refinement.refine(extraction, needs_every_fold=direct or background)
        rule, candidates, flags = refined.rule, refined.candidates, refined.leftover
        scored = refined.snapshots
    else:
        extraction.run()
        candidates = describe_ranks(searched)
        flags = leftover.measure(searched).flags() if has_predictors else None
    if has_predictors:
        hidden_rank = searched.ensemble.hidden_rank()
    if searched is not problem:
        problem.adopt(searched)
    if background:
        beside = effects.fit_with_background(problem, direct, windows)
    elif direct:
        beside = effects.fit_direct(problem, windows)
    fit = results.collect(problem, beside, scored)
    fit = replace(fit, candidates=candidates, leftover=flags, hidden_rank=hidden_rank)
    advice = _on_lone_effects(fit) if has_predictors and windows is None else ""
    problem.warn_if_rank_is_capped(fit.rank, plan.max_rank, advice)
    return CoSparseFit(**vars(fit), paths=extraction.paths, refinement=rule)


def _on_lone_effects(fit: Fit) -> str:
    """Advice, if most factors tie a few predictors to one outcome, or to a few among many."""
    squares = (fit.V / fit.outcome_scale[:, None]) ** 2
    is_lone = 2 * squares.max(axis=0, initial=0) > squares.sum(axis=0)
    is_lone |= np.count_nonzero(fit.V, axis=0) <= min(_FEW, len(fit.V) // 20)
    lone = int(np.sum(is_lone & (np.count_nonzero(fit.U, axis=0) <= _FEW)))
    if 2 * lone < max(fit.rank, 3):
        return ""
    return (
        f"{lone} of the factors are lone effects, of a few predictors on one or a few outcomes, "
        "and there may be many more. Give direct_effects a matrix of the pairs that may have such "
        "effects, as from Genotypes.windows, and the factors are left for what the outcomes share."
    )
