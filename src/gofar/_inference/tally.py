"""Gathers what the core's fine-mapper finds, in the user's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.record import Fit
from gofar._inference.sets_found import CredibleSet

_ALIKE = 0.6  # the least cosine between the loadings of an effect and those of its factor
_LEAST_SHARE = 0.25  # of a factor's variance that the sets must explain, or it is diffuse


@dataclass
class Tally:
    excluded: Array  # the probability that a predictor has no effect
    sets: list[CredibleSet] = field(default_factory=list)
    diffuse: list[int] = field(default_factory=list)  # factors
    unfinished: list[int] = field(default_factory=list)  # outcomes
    left_out: int = 0  # of the factors' outcomes

    def find_diffuse(self, fit: Fit, own: Array, products: Array, variances: Array) -> None:
        """``own`` is U for standardised predictors, and ``products`` has their covariances with the
        factors. The sets on a factor's outcomes can explain its variance in two ways: by their
        likeliest members' correlations with it, or by their members' part in its coefficients."""
        parts = np.zeros((2, fit.rank))
        for factor, loadings in enumerate(fit.V.T):
            members = [one.predictors for one in self.sets if loadings[one.outcomes].any()]
            leads = np.unique([one[0] for one in members]).astype(int)
            every = np.unique(np.concatenate([leads, *members]))
            parts[0, factor] = np.sum(products[leads, factor] ** 2)
            parts[1, factor] = products[every, factor] @ own[every, factor]
        self.diffuse = np.flatnonzero(parts.max(axis=0) <= _LEAST_SHARE * variances).tolist()


def set_of(found: _core.CredibleSet, members: Array, moved: Array, effects: Array) -> CredibleSet:
    return CredibleSet(
        None, members, found.probabilities, int(moved[0]), moved, effects, found.purity
    )


def by_factor(own: CredibleSet, found: _core.CredibleSet, loadings: Array) -> list[CredibleSet]:
    """The set, once for each factor whose ``loadings``, in standard errors, its effect has."""
    directions, alike = loadings / np.maximum(np.linalg.norm(loadings, axis=0), 1e-300), set[int]()
    for positions, values in found.loadings:
        cosines = np.abs(values @ directions[positions]) / np.linalg.norm(values)
        alike |= {int(cosines.argmax())} if (cosines >= _ALIKE).any() else set()
    return [replace(own, factor=factor, outcome=None) for factor in alike]
