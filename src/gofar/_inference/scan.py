"""Every marker's scores on some polygenic traits, and from those each chromosome's candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._inference import polygenic
from gofar._inference.axes import Axes
from gofar._inference.polygenic import Kinship, MixedModel
from gofar._inference.regression import Regression

_FEWEST_CANDIDATES, _MOST_CANDIDATES = 256, 2048  # on a chromosome
_NOTABLE = 3.0  # standard deviations of a χ², or standard errors of one trait's score
_EVEN = 0.15  # of the polygenic variance, which is spread evenly over the chromosomes
_LINKED = 10  # markers, which say about as much of the traits' correlations as one free one
_LEAST_OWN_NOISE = 0.02  # of any combination of the traits' standard scores


@dataclass(frozen=True)
class Region:
    """csrc/inference/loci.hpp says what these are."""

    candidates: Array
    correlations: Array
    scores: Array
    weights: Array
    share: float


@dataclass(frozen=True)
class Strong:
    """Effects that are no part of the polygenic one. They are taken out of the traits, and put back
    into the candidates' scores by their correlations."""

    leads: Array
    columns: Array  # theirs, standardised
    rivals: Array  # markers that could have the effects instead, the leads among them

    def taken_from(self, trait: Regression) -> tuple[Regression, Array]:
        """What they leave, and each one's effect times the root of its information."""
        weighted = trait.W(self.columns)
        products = self.columns.T @ weighted
        effects = np.linalg.pinv(products, 1e-9, hermitian=True) @ (trait.y @ weighted)
        taken = effects * np.sqrt(np.maximum(products.diagonal(), 0))
        return replace(trait, y=trait.y - self.columns @ effects), taken


class Scan:
    """``whitening`` makes the traits' standard scores independent, and ``sensitivity`` has those
    that an effect of 1 gives a typical marker."""

    def __init__(
        self,
        kinship: Kinship,
        traits: Sequence[Regression],
        metric: Regression,
        strong: Strong,
        shares: Array,
    ) -> None:
        """``shares`` are the traits' polygenic ones, beside the strong effects."""
        self._kinship, self._metric, self._strong = kinship, metric, strong
        self._traits, taken = zip(*map(strong.taken_from, traits), strict=True)
        self._taken = np.transpose(taken)
        self._strengths = np.array(list(map(polygenic.strength_of, self._traits, shares)))
        self._axes = Axes(kinship.design, metric, kinship.members)
        self._score(np.ones(kinship.members.shape[1]), True)
        self._score(self._rates(), False)

    def _score(self, rates: Array, is_rough: bool) -> None:
        self._model = MixedModel(self._kinship, self._axes, self._metric, rates)
        pairs = zip(self._traits, self._strengths, strict=True)
        found = [self._model.scores(one, strength, is_rough) for one, strength in pairs]
        caution = np.array([one.caution for one in self._traits])
        self._units = caution * [one.unit for one in found]
        self._noise = caution * [one.noise for one in found]
        self._scores = np.transpose([one.beside for one in found]) / np.sqrt(self._units)
        kept = np.ones(self._scores.shape)
        for view, own in zip(self._model.views, self._kinship.members.T, strict=True):
            kept[own] = view.kept(self._axes.markers[own], 1.0, self._strengths)
        kept *= [one.h.sum() for one in self._traits]
        used = self._kinship.used
        self._rough = self._scores / np.sqrt(kept) * used[:, None]
        self.sensitivity = np.sqrt(kept[used].mean(axis=0) * self._units) / self._noise
        # The markers' own scores show the polygenic part of the correlations, which rows do not.
        by_markers = _correlations(np.transpose([one.within[used] for one in found]))
        by_rows = _correlations(np.transpose([one.residual for one in found]))
        doubt = len(found) / (len(found) + used.sum() / _LINKED)
        sizes, turn = np.linalg.eigh((1 - doubt) * by_markers + doubt * by_rows)
        self.whitening = turn / np.sqrt(np.maximum(sizes, _LEAST_OWN_NOISE)) @ turn.T

    def _rates(self) -> Array:
        """Each group's polygenic variance for a marker, from the excess of its χ²."""
        members = self._kinship.members
        squares = np.mean((self._rough @ self.whitening) ** 2, axis=1)
        excess = np.maximum(squares @ members / members.sum(axis=0) - 1, 0)
        return np.asarray(_EVEN + (1 - _EVEN) * excess / (excess.mean() or 1))

    def region(self, markers: Array, weights: Array) -> Region:
        """For one chromosome's markers. ``weights`` are the prior's, for all the predictors."""
        design, view = self._kinship.design, self._model.views[self._kinship.groups[markers[0]]]
        chosen = self._candidates(markers, weights[markers] / weights[weights > 0].mean())
        plain, along = _core.gram(design, self._metric, chosen), self._axes.markers[chosen]
        kept = view.kept(along, np.maximum(plain.diagonal(), 1e-12), self._strengths)
        products = view.products(along, plain, float(np.median(self._strengths)))
        varies = products.diagonal() > 1e-9
        scale = varies / np.sqrt(np.where(varies, products.diagonal(), 1))
        correlations = products * np.outer(scale, scale)
        pairs = zip(self._traits, (self._scores[chosen] / np.sqrt(kept)).T, strict=True)
        scores = np.transpose([_core.normal_scores(design, t, chosen, s) for t, s in pairs])
        is_here = np.isin(self._strong.leads, chosen)
        places = np.searchsorted(chosen, self._strong.leads[is_here])
        known = self._taken[is_here] * np.sqrt(kept[places] * self._units) / self._noise
        scores = (scores * varies[:, None] + correlations[:, places] @ known) @ self.whitening
        total = weights[markers].sum()
        return Region(chosen, correlations, scores, weights[chosen] / total, total / weights.sum())

    def _candidates(self, markers: Array, weights: Array) -> Array:
        scores, traits = self._rough[markers], len(self._traits)
        excess = np.sum((scores @ self.whitening) ** 2, axis=1) - traits
        merits = np.maximum(excess * _NOTABLE / np.sqrt(2 * traits), np.max(scores**2, axis=1))
        merits += 2 * np.log(weights)
        merits[np.isin(markers, self._strong.rivals)] = np.inf
        count = np.count_nonzero(merits > _NOTABLE**2)
        count = np.clip(count, _FEWEST_CANDIDATES, _MOST_CANDIDATES)
        return np.sort(markers[np.argsort(-merits, kind="stable")[:count]])


def _correlations(columns: Array) -> Array:
    products = columns.T @ columns
    scale = 1 / np.sqrt(np.maximum(products.diagonal(), 1e-300))
    return np.asarray(products * np.outer(scale, scale))
