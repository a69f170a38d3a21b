"""Chooses the rank and the ridge of a reduced-rank fit."""

import numpy as np

from gofar._fit.extraction import is_improvement
from gofar._fit.problem import Problem

_RIDGES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
_SEARCH_ITERATIONS = 20


def fit_reduced_rank(
    problem: Problem, rank: int | None, max_rank: int, ridge: float | None
) -> float:
    """Whichever of ``rank`` and ``ridge`` is None is cross-validated. Returns the ridge."""
    ensemble, null = problem.ensemble, problem.null
    best_loss, best, best_ridge = np.inf, null, 0.0
    for candidate in _RIDGES if ridge is None else [ridge]:
        problem.report(f"ridge {candidate:g}")
        ensemble.restore(null)
        if rank is None:
            _grow(problem, min(max_rank, *problem.shape), candidate)
        else:
            count = min(rank, *problem.shape)
            ensemble.start_reduced_rank(
                0, count, candidate, problem.search_control(_SEARCH_ITERATIONS)
            )
        loss = ensemble.held_out().rows.sum()
        if loss > best_loss:
            break
        best_loss, best, best_ridge = loss, ensemble.checkpoint(), candidate
    ensemble.restore(best)
    problem.record(ensemble.polish_reduced_rank(best_ridge, problem.control))
    return best_ridge


def _grow(problem: Problem, limit: int, ridge: float) -> None:
    ensemble = problem.ensemble
    for _ in range(limit):
        saved, before = ensemble.checkpoint(), ensemble.held_out().rows
        ensemble.start_reduced_rank(0, 1, ridge, problem.search_control(_SEARCH_ITERATIONS))
        if not is_improvement(problem, before, ensemble.held_out().rows):
            ensemble.restore(saved)
            return
