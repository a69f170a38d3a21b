"""Takes each factor, and each outcome's direct effects, through the core's fine-mapping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._fit import folds
from gofar._fit.problem import Problem, Setup
from gofar._fit.record import Fit
from gofar._fit.session import Session, run
from gofar._inference.regression import Linearised, Regression
from gofar._input.data import Data
from gofar._input.matrices import wild
from gofar._input.outcomes import fingerprint

_BATCH_ENTRIES = 2**24  # of the regressions that share their passes over X
_VECTORS = 16  # that a regression needs beside its controls, with a usual number of effects


@dataclass
class Part:
    """A term ``outer(z, loadings)`` of Θ: a factor, or one outcome's direct effects."""

    factor: int | None
    loadings: Array
    coefficients: sparse.csc_array  # p × 1, as fitted
    z: Array
    found: _core.FineMap | None = None
    explained: float = 0.0
    cost: float = 0.0


def fine_map(fit: Fit, data: Data, setup: Setup, coverage: float) -> tuple[list[Part], Array]:
    """The parts, and marks for the predictors that could be in them."""
    data = _without_wild_values(fit, data)
    division, parts = folds.no_folds(folds.fitting_weights(data)), _parts(fit, data)
    usable, quiet = np.isfinite(setup.penalty_factor), np.ones(data.Y.shape[1], bool)
    if fit.leftover is not None:
        quiet = ~(fit.leftover["single"] | fit.leftover["diffuse"])
    shared, direct = ([one for one in parts if (one.factor is None) == own] for own in (0, 1))

    def stage(chosen: Sequence[Part], is_draft: bool, problem: Problem) -> None:
        problem.warnings.clear()  # the fit has given them
        usable[problem.inverse_scale == 0] = False
        for batch in _batches(problem, chosen, shared, usable, quiet):
            regressions = [regression for _, regression in batch]
            maps = _core.fine_map(
                problem.design, regressions, setup.penalty_factor, coverage, is_draft
            )
            for (part, regression), found in zip(batch, maps, strict=True):
                part.found, part.explained = found, regression.explained
                part.cost, part.z = regression.cost, found.fitted

    def work(session: Session) -> None:
        # A fitted part can stand in for some of another, so the factors are first cleaned up.
        stages = [(shared * (len(parts) > 1), True), (direct, False), (shared, False)]
        for chosen, is_draft in (one for one in stages if one[0]):
            beside = replace(data, offset=_offset_with(parts, data))
            session.solve(beside, division, partial(stage, chosen, is_draft))

    run(data, division, setup, work)
    return parts, usable


def _offset_with(parts: Sequence[Part], data: Data) -> Array:
    offset = np.zeros(data.Y.shape, order="F")
    offset += data.offset if data.offset.size else 0
    for part in parts:
        outcomes = np.flatnonzero(part.loadings)
        offset[:, outcomes] += np.outer(part.z, part.loadings[outcomes])
    return offset


def _without_wild_values(fit: Fit, data: Data) -> Data:
    """Those that the fit left out. A wild predictor takes its row with it."""
    Y, weights = data.Y, data.weights
    if fit.wild_values and fingerprint.is_same(data.schema.fingerprint, Y, weights):
        Y[tuple(fit.wild_values["y"].T)] = np.nan
    if fit.predictor_limits is not None:
        weights[wild.places(wild.beyond(data.X, fit.predictor_limits))[:, 0]] = 0
    return data


def _parts(fit: Fit, data: Data) -> list[Part]:
    (p, rank), q = fit.U.shape, len(fit.V)
    columns = sparse.csc_array(fit.U)
    loadings, numbers = list((fit.V * fit.d).T), list[int | None](range(rank))
    direct = sparse.csc_array((p, q) if fit.direct_coef is None else fit.direct_coef.T)
    if q == 1:  # there are no loadings to choose, and so there is one part, whatever was found
        columns = sparse.csc_array(columns @ sparse.csc_array(np.reshape(loadings, (rank, 1))))
        columns, loadings, numbers = columns + direct, [np.ones(1)], [0 if rank else None]
    elif len(outcomes := np.flatnonzero(np.diff(direct.indptr))):
        columns = sparse.csc_array(sparse.hstack([columns, direct[:, outcomes]]))
        loadings += [1.0 * (np.arange(q) == k) for k in outcomes]
        numbers += [None] * len(outcomes)
    scores = data.X.product(columns)
    return [
        Part(number, own, columns[:, [c]], scores[:, c])
        for c, (number, own) in enumerate(zip(numbers, loadings, strict=True))
    ]


def _batches(
    problem: Problem, parts: Sequence[Part], factors: Sequence[Part], usable: Array, quiet: Array
) -> Iterator[list[tuple[Part, Regression]]]:
    linearised, (n, controls) = Linearised(problem), problem.basis.Z.shape
    scale = np.divide(1, problem.inverse_scale, np.zeros(len(usable)), where=usable)
    width = max(1, _BATCH_ENTRIES // (n * (controls + _VECTORS)))
    for first in range(0, len(parts), width):
        batch = []
        for part in parts[first : first + width]:
            problem.runtime.check()
            start = part.coefficients.toarray().ravel() * scale
            is_direct = part.factor is None
            beside = [one.z for one in factors if is_direct and one.loadings @ part.loadings]
            if regression := linearised.regression(
                part.z, part.loadings, start, quiet & (not is_direct), beside
            ):
                batch.append((part, regression))
        yield batch
