"""Takes a fit's outcomes through the core's fine-mapping: those of its factors together, and the
others that have direct effects by themselves."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.batches import ENTRIES_AT_ONCE
from gofar._common.types import Array
from gofar._fit import folds
from gofar._fit.record import BayesianFit, Fit
from gofar._fit.session import Session
from gofar._inference.linearised import Linearised, Term, linearised
from gofar._inference.sets_found import CredibleSet
from gofar._inference.tally import Tally, by_factor, set_of
from gofar._input.data import Data

_FEW_OUTCOMES = 32  # that are mapped with those of the factors, though none loads on them
_MOST_OUTCOMES = 128, 512  # of the factors: as many as there are rows, within these bounds
_GROUPS = 24  # in which chromosomes are left out
_WANTED = 256  # of a factor's predictors, and of the favoured ones, as first candidates
_FAVOURED = 10  # times the mean weight
_NOTABLE, _FAINT = 2.0, 0.2  # standard errors


class Request(NamedTuple):
    weights: Array  # the prior's; 0 excludes a predictor
    chromosomes: Array | None  # numbered from 0
    windows: sparse.csr_array | None
    coverage: float


class Mapping:
    def __init__(self, fit: Fit, data: Data, request: Request) -> None:
        self._fit, self._data, self._request = fit, data, request
        self.partition = folds.no_folds(folds.fitting_weights(data))
        self._factors = Term(sparse.csc_array(fit.U), sparse.csr_array(fit.V * fit.d))
        self._direct = Term(_own_effects(fit), sparse.csr_array(sparse.identity(len(fit.V))))
        self._tally = Tally(np.ones(len(fit.U)))

    def run(self, session: Session) -> Tally:
        self._session, windows = session, self._request.windows
        self._design = session.design(self._data.X, self.partition.weights)
        self._inverse_scale = self._design.inverse_scale
        self._scale = 1 / np.where(self._inverse_scale > 0, self._inverse_scale, np.inf)
        self._chromosome_groups = _grouped(self._request.chromosomes, self._design.spread > 0)
        if len(joint := self._joint_outcomes()):
            session.status.begin("fine-mapping")
            self._map_together(joint)
        if windows is not None:
            width = max(_FEW_OUTCOMES, ENTRIES_AT_ONCE // len(self._data.Y))
            alone, map_some = np.flatnonzero(np.diff(windows.indptr)), self._map_windows
        else:  # a mixed model costs much the same for several outcomes as for one
            width = _FEW_OUTCOMES if len(self._chromosome_groups) else 1
            map_some = self._map_together
            alone = np.setdiff1d(np.flatnonzero(np.diff(self._direct.coefficients.indptr)), joint)
        if firsts := range(0, len(alone), width):
            session.status.begin("fine-mapping direct effects", len(firsts), "batches")
        for first in firsts:
            map_some(alone[first : first + width])
            session.status.advance()
        if self._fit.rank:
            self._find_diffuse()
        return self._tally

    def _joint_outcomes(self) -> Array:
        """Those of the factors, and the few others that share most of their noise."""
        fit, is_loaded = self._fit, np.asarray(self._fit.V.any(axis=1))
        loaded, is_few = np.flatnonzero(is_loaded), np.sum(~is_loaded) <= _FEW_OUTCOMES
        # Far more outcomes than rows share too much noise that the rows cannot show.
        if len(loaded) > (most := int(np.clip(fit.n_samples, *_MOST_OUTCOMES))):
            sizes = np.abs(fit.V[loaded] / fit.outcome_scale[loaded, None])
            ranks = np.where(sizes > 0, np.argsort(np.argsort(-sizes, axis=0), axis=0), np.inf)
            self._tally.left_out = len(loaded) - most
            return np.sort(loaded[np.argsort(ranks.min(axis=1), kind="stable")[:most]])
        if not fit.rank and (fit.direct_coef is not None or not is_few):
            return loaded
        if is_few:
            return np.arange(len(is_loaded))
        null = self._session.problem(self._data, self.partition)
        ensemble, per_count = null.ensemble, null.folds.per_count
        squares = [per_count @ ensemble.residuals(block) ** 2 for block in self._data.Y.blocks()]
        spreads = np.sqrt(np.maximum(np.concatenate(squares), 1e-100))
        loadings = (fit.V / fit.outcome_scale[:, None] / spreads[:, None])[loaded]
        sums = ensemble.residuals(loaded.tolist()) @ loadings
        sums *= per_count[:, None] / np.sqrt(per_count @ sums**2 + 1e-100)
        shared = sum(ensemble.residual_products(one).ravel() ** 2 for one in sums.T) / spreads**2
        others = np.argsort(np.where(is_loaded, np.inf, -shared), kind="stable")[:_FEW_OUTCOMES]
        return np.union1d(loaded, others)

    def _linearised(self, outcomes: Array, held: list[Term], free: list[Term]) -> Linearised:
        data, scale = self._data.with_outcomes(outcomes.tolist()), self._fit.predictor_scale
        zeros = np.zeros(data.Y.shape)
        known = sum((one.of(outcomes).values(data) for one in held), zeros)
        own = (one.of(outcomes).without_rare(data, scale).values(data) for one in free)
        return linearised(self._session, data, self.partition, known, sum(own, zeros))

    def _map_together(self, outcomes: Array) -> None:
        fit, (weights, _, windows, coverage) = self._fit, self._request
        terms = [self._factors, self._direct]
        count = 2 if windows is None else 1
        given = self._linearised(outcomes, terms[count:], terms[:count])
        favoured = np.argsort(-weights, kind="stable")[:_WANTED]
        wanted = [favoured[weights[favoured] > _FAVOURED * weights.mean()]]
        for term in (one.of(outcomes) for one in terms[:count]):
            share = _WANTED // max(1, min(term.coefficients.shape[1], 8))
            wanted.append(term.coefficients.indices[term.largest(fit.predictor_scale, share)])
        factors = self._factors.of(outcomes).starts(self._scale, given.scale)
        maps = _core.fine_map(
            self._design,
            given,
            weights,
            np.concatenate(wanted),
            factors,
            self._chromosome_groups,
            coverage,
        )
        loadings = fit.V[outcomes] / given.standard_errors()[:, None]
        for predictors, found in maps:
            self._include(found, np.array(predictors), outcomes)
            for one in found.sets:
                own = self._set(one, outcomes, given.scale)
                self._tally.sets += (alike := by_factor(own, one, loadings))
                # An effect within its outcomes' windows is found there.
                lead = own.predictors[:1]
                if not alike and (
                    windows is None or not windows[own.outcomes][:, lead].toarray().all()
                ):
                    self._tally.sets.append(own)

    def _map_windows(self, outcomes: Array) -> None:
        weights, _, everyone, coverage = self._request
        assert everyone is not None
        given, windows = (
            self._linearised(outcomes, [self._factors], [self._direct]),
            everyone[outcomes],
        )
        starts = windows.indptr.tolist()
        maps = _core.map_windows(self._design, given, weights, windows.indices, starts, coverage)
        for k, found in enumerate(maps):
            self._include(found, windows.indices[starts[k] : starts[k + 1]], outcomes[[k]])
            self._tally.sets += [
                self._set(one, outcomes[[k]], given.scale[[k]]) for one in found.sets
            ]

    def _include(self, found: _core.FineMap, predictors: Array, outcomes: Array) -> None:
        candidates, inclusion = found.inclusion
        before, weights = self._tally.excluded[candidates], self._request.weights[predictors]
        if found.rest:
            self._tally.excluded[predictors] *= 1 - np.minimum(
                1, found.rest * weights / weights.sum()
            )
        self._tally.excluded[candidates] = before * (1 - inclusion)
        self._tally.unfinished += [] if found.is_complete else outcomes.tolist()

    def _set(self, found: _core.CredibleSet, outcomes: Array, scale: Array) -> CredibleSet:
        members, moved = found.predictors, outcomes[found.outcomes]
        effects = found.effects * np.outer(self._inverse_scale[members], scale[found.outcomes])
        return set_of(found, members, moved, effects)

    def _find_diffuse(self) -> None:
        fit, weights = self._fit, self.partition.weights / self.partition.weights.sum()
        own = fit.U * self._scale[:, None]
        scores = self._design.multiply(np.asfortranarray(own))
        scores -= weights @ scores
        products = self._design.cross(np.asfortranarray(weights[:, None] * scores))
        self._tally.find_diffuse(fit, own, products, weights @ scores**2)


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


def _grouped(chromosomes: Array | None, varies: Array) -> Array:
    """Each predictor's group of chromosomes, or -1. They are of about equal size. A single
    chromosome has none. A marker that the prior excludes still shows who is related."""
    sizes = np.zeros(1) if chromosomes is None else np.bincount(chromosomes, varies)
    if (count := min(_GROUPS, int(np.count_nonzero(sizes)))) < 2:
        return np.empty(0, int)
    groups, totals = np.zeros(len(sizes), int), np.zeros(count)
    for chromosome in np.argsort(-sizes, kind="stable"):
        groups[chromosome] = totals.argmin()
        totals[groups[chromosome]] += sizes[chromosome]
    return np.where(varies, groups[chromosomes], -1)
