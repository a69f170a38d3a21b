"""The effects beside the factors: direct ones, the background, and the weights of all three."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.batches import batches
from gofar._common.types import Array
from gofar._fit.blend import blend
from gofar._fit.problem import Problem
from gofar._fit.tuning import LASSO


@dataclass(frozen=True)
class Effects:
    """In the user's units, except for ``held_out``."""

    held_out: Array  # n × q: each entry's Θ in a fold that holds it out, as the other folds tune it
    direct: sparse.csr_array | None = None  # q × p
    background: Array | None = None  # q × p
    factor_weights: Array | float = 1.0  # one an outcome


def direct_effects(problem: Problem, fit: _core.MarginalFit) -> Effects:
    problem.record(fit.progress)
    indices, values = zip(*fit.coefficients, strict=True)
    counts, index = [len(index) for index in indices], np.concatenate(indices)
    scales = problem.inverse_scale[index] * np.repeat(
        problem.units.scale * problem.can_be_scored, counts
    )
    parts = (np.concatenate(values) * scales, index, np.cumsum([0, *counts]))
    direct = sparse.csr_array(parts, problem.shape[::-1]).sorted_indices()
    direct.eliminate_zeros()
    return Effects(problem.bounded(np.array(fit.held_out)), direct)


def fit_direct(
    problem: Problem, windows: sparse.csr_array | None, in_folds: bool = True
) -> Effects:
    """A lasso on all the predictors, or single effects within windows. Only those can do without
    the folds, and then have no held-out Θ."""
    problem.report("direct effects", by_outcome=True)
    if windows is None:
        return direct_effects(problem, problem.ensemble.fit_marginal(LASSO.settings(problem)))
    found = problem.ensemble.fit_windows(windows.indices, windows.indptr.tolist(), in_folds)
    return direct_effects(problem, found)


def beside_windows(problem: Problem, windows: sparse.csr_array) -> Problem:
    """What is left for the factors, once each outcome has the effects of its own window."""
    direct = fit_direct(problem, windows, in_folds=False).direct
    return problem.beside(centred_effects(problem, direct) / problem.units.scale)


def centred_effects(problem: Problem, effects: Any) -> Array:
    """(X - centre) C, for a q × p matrix. A sparse one is made dense a few outcomes at a time."""
    (p, q), parts = problem.shape, []
    for block in (effects[outcomes] for outcomes in batches(q, p, fewest=8)):
        dense = block.toarray() if sparse.issparse(block) else block
        parts.append(problem.centred_product(dense.T))
    return np.hstack(parts)


def _fit_background(problem: Problem) -> Effects:
    problem.report("background", by_outcome=True)
    fit = problem.ensemble.fit_background(problem.control)
    problem.record(fit.progress)
    coefficients = fit.coefficients.T
    coefficients *= problem.inverse_scale
    coefficients *= (problem.units.scale * problem.can_be_scored)[:, None]
    return Effects(problem.bounded(np.array(fit.held_out)), background=coefficients)


def fit_with_background(
    problem: Problem, direct: bool, windows: sparse.csr_array | None
) -> Effects:
    """Each kind of effect is fitted on top of the factors, and in their place, since the factors
    have already used up some of the noise. The folds then weigh all of these."""
    ensemble = problem.ensemble
    stages: list[Callable[[Problem], Effects]] = [_fit_background]
    stages += [partial(fit_direct, windows=windows)] * direct
    final, factors = ensemble.checkpoint(), problem.bounded(ensemble.held_out_theta())
    on_top = [stage(problem) for stage in stages] if problem.live_components() else []
    ensemble.restore(problem.null)
    baseline = problem.bounded(ensemble.held_out_theta())
    alone = [stage(problem) for stage in stages]
    ensemble.restore(final)

    parts = [fit.held_out - factors for fit in on_top]
    parts += [fit.held_out - baseline for fit in alone]
    parts.append(factors - baseline)
    # The plain mean of the whole models: the factors, and each fit.
    guess = np.array([1] * (len(parts) - 1) + [1 + len(on_top)]) / (len(parts) - (not on_top))
    weights, held_out = blend(problem, baseline, parts, guess)

    fits = list(zip(on_top + alone, weights[:-1, :, None], strict=True))
    directs = [fit.direct.multiply(w) for fit, w in fits if fit.direct is not None]
    total = sparse.csr_array(sum(directs[1:], directs[0])).sorted_indices() if direct else None
    if total is not None:
        total.eliminate_zeros()
    return Effects(
        held_out,
        total,
        np.asarray(sum(fit.background * w for fit, w in fits if fit.background is not None)),
        weights[-1],
    )
