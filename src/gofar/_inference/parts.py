"""A fit as terms of Θ, to be mapped one at a time: its factors, and each outcome's own effects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._families import GAUSSIAN
from gofar._fit.record import BayesianFit, Fit
from gofar._input.data import Data

_RARE = 20  # the kurtosis of an allele with a frequency of 2.5%
_EXAMINED = 64  # of a part's largest effects, for being rare
_NOTABLE, _FAINT = 2.0, 0.2  # standard errors
_ALIKE = 0.7  # the cosine of two parts' loadings


@dataclass
class Part:
    """The term ``outer(z, loadings)``."""

    factor: int | None
    loadings: Array
    coefficients: sparse.csc_array  # p × 1, as fitted
    z: Array
    found: _core.FineMap | None = None
    explained: float = 0.0
    cost: float = 0.0

    @property
    def belief(self) -> float:
        """1 if its evidence pays for the choice of its loadings, and otherwise the share."""
        if self.found is None:
            return 0.0
        return float(np.exp(min(0.0, max(0.0, self.found.gain) - self.cost)))

    def outcome(self, scale: Array) -> int | None:
        """The strongest, unless it is a factor."""
        return int(np.abs(self.loadings / scale).argmax()) if self.factor is None else None


def of(fit: Fit, data: Data) -> list[Part]:
    rank, q, direct = fit.rank, len(fit.V), _own_effects(fit)
    columns = sparse.csc_array(fit.U)
    loadings, numbers = list((fit.V * fit.d).T), list[int | None](range(rank))
    if q == 1:  # there are no loadings to choose, and so there is one part, whatever was found
        columns = sparse.csc_array(columns @ sparse.csc_array(np.reshape(loadings, (rank, 1))))
        columns, loadings, numbers = columns + direct, [np.ones(1)], [0 if rank else None]
    elif len(outcomes := np.flatnonzero(np.diff(direct.indptr))):
        columns = sparse.csc_array(sparse.hstack([columns, direct[:, outcomes]]))
        loadings += [1.0 * (np.arange(q) == k) for k in outcomes]
        numbers += [None] * len(outcomes)
    parts = [
        Part(number, own, columns[:, [c]], np.empty(0))
        for c, (number, own) in enumerate(zip(numbers, loadings, strict=True))
    ]
    _set_scores(parts, columns, fit.predictor_scale, data)
    return parts


def blank(outcome: int, data: Data) -> Part:
    (n, p), q = data.X.shape, data.Y.shape[1]
    return Part(None, 1.0 * (np.arange(q) == outcome), sparse.csc_array((p, 1)), np.zeros(n))


def of_one(predictor: int, loadings: Array, inverse_scale: Array, data: Data) -> Part:
    """``loadings`` are for one standard deviation of it."""
    entry = [inverse_scale[predictor]], ([predictor], [0])
    part = Part(None, loadings, sparse.csc_array(entry, (len(inverse_scale), 1)), np.empty(0))
    _set_scores([part], part.coefficients, np.ones(len(inverse_scale)), data)
    return part


def shared_scores(scores: Array) -> Iterator[tuple[int, Array]]:
    """From standard scores, predictors × outcomes: the predictors that stand out, each with its
    scores on outcomes that no earlier one has."""
    scores = scores * (np.abs(scores) > _NOTABLE)
    while True:
        merits = np.sum(scores**2 - _NOTABLE**2 * (scores != 0), axis=1)
        if not merits.max() > np.log(scores.size):
            return
        best = int(merits.argmax())
        yield best, (own := scores[best].copy())
        scores[:, own != 0] = 0


def waves(parts: Sequence[Part], scale: Array) -> list[list[Part]]:
    """Those that may be mapped at once. Two with like loadings would each take the same effect."""
    found: list[tuple[list[Part], Array]] = []
    for part in parts:
        own = part.loadings / scale / np.linalg.norm(part.loadings / scale)
        fitting = (c for c, (_, others) in enumerate(found) if np.abs(others @ own).max() < _ALIKE)
        if (c := next(fitting, None)) is None:
            found.append(([part], own[None]))
        else:
            found[c] = [*found[c][0], part], np.vstack([found[c][1], own])
    return [wave for wave, _ in found]


def follow(parts: Sequence[Part], inverse_scale: Array, data: Data) -> None:
    """Gives each the scores of the effects that were found in it."""
    columns = []
    for part in parts:
        own = np.zeros((len(inverse_scale), 1))
        if part.found is not None:
            own[part.found.candidates, 0] = part.found.means
        columns.append(sparse.csc_array(own * inverse_scale[:, None]))
    if columns:
        scale = 1 / np.where(inverse_scale > 0, inverse_scale, 1)
        _set_scores(parts, sparse.csc_array(sparse.hstack(columns)), scale, data)


def _own_effects(fit: Fit) -> sparse.csc_array:
    """p × q. A sampler gives every predictor some, of which a few may be worth mapping."""
    if not isinstance(fit, BayesianFit) or fit.background_coef is None:
        return sparse.csc_array(
            fit.U.shape[:1] + fit.V.shape[:1] if fit.direct_coef is None else fit.direct_coef.T
        )
    sizes = np.abs(fit.background_coef) * fit.predictor_scale / fit.outcome_scale[:, None]
    sizes *= np.sqrt(fit.n_samples)
    is_notable = sizes > _FAINT  # linked predictors share an effect
    is_notable &= (sizes * is_notable).sum(axis=1, keepdims=True) > _NOTABLE
    return sparse.csc_array((fit.background_coef * is_notable).T)


def _set_scores(parts: Sequence[Part], columns: sparse.csc_array, scale: Array, data: Data) -> None:
    """Under a curved link, a rare predictor's few rows are best judged as if it had no effect: at
    its fitted one, their curvature is whatever their own outcomes made it."""
    columns, is_curved = columns.copy(), np.array(data.schema.outcomes.families) != GAUSSIAN.name
    examined: list[int] = []
    for c, part in enumerate(parts):
        if part.loadings[is_curved].any():
            entries = np.arange(columns.indptr[c], columns.indptr[c + 1])
            sizes = np.abs(columns.data[entries]) * scale[columns.indices[entries]]
            examined += entries[np.argsort(-sizes, kind="stable")[:_EXAMINED]].tolist()
    predictors, shares = np.unique(columns.indices[examined]), data.weights / data.weights.sum()
    rare = []
    for j, x in zip(predictors, data.X.each_column(predictors.tolist()), strict=True):
        squares = (x - shares @ x) ** 2
        rare += [j] * bool(shares @ squares**2 > _RARE * (shares @ squares) ** 2)
    columns.data[examined] *= ~np.isin(columns.indices[examined], rare)
    columns.eliminate_zeros()
    for part, z in zip(parts, data.X.product(columns).T, strict=True):
        part.z = z - shares @ z
