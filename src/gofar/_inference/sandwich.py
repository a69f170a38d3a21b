"""Robust standard errors of the last controls of a fitted problem."""

import numpy as np

from gofar._common.types import Array
from gofar._families.base import Family
from gofar._fit.problem import Problem

_COLLINEAR = 1e-10  # an eigenvalue of the information, over the sum of the curvatures
# Where a factor separates an outcome, the residuals vanish far faster than the information.
_SEPARATED = 1e-4


def estimates(problem: Problem, count: int) -> tuple[Array, Array]:
    """With their errors, each q × ``count``. Both are NaN where there is no estimate."""
    ensemble, basis, q = problem.ensemble, problem.basis, problem.shape[1]
    estimate = problem.baseline(ensemble.beta(), np.zeros(q))[1][:, -count:]
    # Each one's coefficient, as a combination of those of the basis.
    recipes = np.column_stack([np.zeros((count, int(basis.intercept))), basis.mixing[-count:]])
    residuals, curvatures, error = ensemble.residuals(), ensemble.curvatures(), np.empty((q, count))
    for k, family in enumerate(problem.data.schema.outcomes.bound(None, ensemble.parameters())):
        problem.runtime.check()
        error[k] = problem.units.scale[k] * _errors(
            problem, k, family, recipes, residuals[:, k], curvatures[:, k]
        )
    error[problem.units.constant] = np.nan
    error[:, _entangled(problem.data.controls, basis.Z, problem.folds.weights)[-count:]] = np.nan
    return np.where(np.isnan(error), np.nan, estimate), error


def _entangled(columns: Array, basis: Array, weights: Array) -> Array:
    """Marks the columns that the others, and any intercept in the basis, can stand in for."""
    coordinates = (basis.T * weights) @ columns
    has_ones = basis.shape[1] > 0 and bool((basis[:, 0] == 1).all())
    sizes = np.linalg.norm(coordinates, axis=0)
    coordinates = coordinates[int(has_ones) :]
    own = np.linalg.norm(coordinates, axis=0)
    coordinates = coordinates / np.where(own > 1e-12 * sizes, own, np.inf)
    return np.diag(np.linalg.pinv(coordinates, 1e-9) @ coordinates) < 1 - 1e-6


def _errors(problem: Problem, k: int, family: Family, recipes: Array, r: Array, h: Array) -> Array:
    data = problem.data
    used = ~np.isnan(data.Y.column(k)) & (problem.folds.weights > 0)
    Z, theta = problem.basis.Z[used], problem.baseline_theta(problem.ensemble.beta(), k)[used]
    profiled = family.profiled(
        problem.units.Y.column(k)[used], theta, problem.folds.weights[used], Z
    )
    scores, information, spent = profiled or (r[used, None] * Z, (Z.T * h[used]) @ Z, 0)
    sizes, axes = np.linalg.eigh(information)
    kept = sizes > _COLLINEAR * h.sum()
    along, spent = recipes @ axes, spent + kept.sum()
    rows = problem.folds.weights[used].sum() if data.weights_count_rows else used.sum()
    if rows <= spent:
        return np.full(len(recipes), np.nan)
    influence = scores @ (axes[:, kept] @ (along[:, kept] / sizes[kept]).T)
    if data.groups is not None:
        _, groups = np.unique(data.groups[used], return_inverse=True)
        count = groups.max() + 1
        variance = np.array([np.sum(np.bincount(groups, own) ** 2) for own in influence.T], float)
        variance *= count / (count - 1) * (rows - 1) / (rows - spent) if count > 1 else np.nan
    else:
        repeats = problem.folds.weights[used, None] if data.weights_count_rows else 1
        variance = np.sum(influence**2 / repeats, axis=0)
    assumed = np.sum(along[:, kept] ** 2 / sizes[kept], axis=1)
    is_separated = (variance <= _SEPARATED * assumed) & ~problem.has_dispersion[k]
    is_free = np.sum(along[:, ~kept] ** 2, axis=1) > 1e-8 * np.sum(along**2, axis=1)
    return np.sqrt(np.where(is_separated | is_free | (variance == 0), np.nan, variance))
