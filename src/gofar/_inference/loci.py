"""Fine-maps polygenic traits together.

Their factors are sums of many effects, whose own loadings all differ. So each effect gets a
direction of its own among the traits, and is then given to the part that it is most like.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._inference import polygenic
from gofar._inference.parts import Part
from gofar._inference.polygenic import Kinship
from gofar._inference.regression import Linearised, Regression
from gofar._inference.scan import Scan, Strong
from gofar._inference.signals import FineMapping, Signal

_MOST_OUTCOMES = 32  # that are traits themselves; with more, the parts are
# Log evidences: of an effect that is surely there, and of one that no polygenic noise would give.
_CLEAR, _STRONG = 5, 50
_SIGNIFICANT = 2.5  # standard errors of the polygenic variance
_ALIKE = 0.5  # the least cosine between an effect and its part


@dataclass(frozen=True)
class Traits:
    """Outcomes, or parts if ``outcomes`` is None."""

    regressions: list[Regression]
    parts: list[Part]
    outcomes: Array | None


def outcomes_as_traits(linearised: Linearised, parts: Sequence[Part]) -> Traits | None:
    """None if there are too many. Nothing of them was chosen on these rows, as loadings were."""
    if (q := len(parts[0].loadings)) > _MOST_OUTCOMES:
        return None
    fitted = np.transpose([one.z for one in parts]) @ np.array([one.loadings for one in parts])
    found = {
        k: linearised.regression(fitted[:, k], own, np.empty(0), np.zeros(q, bool), [])
        for k, own in enumerate(np.eye(q))
    }
    usable = {k: one for k, one in found.items() if one is not None}
    return Traits(list(usable.values()), list(parts), np.array(list(usable)))


def find(
    linearised: Linearised, traits: Traits, chromosomes: Array, weights: Array, coverage: float
) -> FineMapping | None:
    """None unless the traits are polygenic. The parts must have their drafts."""
    # A marker that the prior excludes still shows who is related.
    problem, used, allowed = linearised.problem, linearised.problem.inverse_scale > 0, weights > 0
    if not traits.regressions or (groups := polygenic.groups_of(chromosomes, used)) is None:
        return None
    kinship, strong = Kinship(problem.design, groups, used), _drafted(problem, traits.parts)
    shares, errors = _shares(kinship, traits, strong)
    if not _are_polygenic(shares, errors):
        return None
    scan = Scan(kinship, traits.regressions, linearised.typical(traits.regressions), strong, shares)
    homes = np.unique(chromosomes[allowed])
    regions = [scan.region(np.flatnonzero(allowed & (chromosomes == c)), weights) for c in homes]
    singles = np.linalg.inv(scan.whitening) if traits.outcomes is None else scan.whitening
    directions = singles / np.linalg.norm(singles, axis=0)
    by_region = _core.find_loci(problem.design, regions, directions, coverage)
    loci = [(r.candidates, one) for r, own in zip(regions, by_region, strict=True) for one in own]
    # A few effects can pass for a polygenic one, and the factors' own loadings find those better.
    leads = [own[one.probabilities.argmax()] for own, one in loci if one.evidence > _CLEAR]
    if not _are_polygenic(*_shares(kinship, traits, _taken_out(problem, leads, leads))):
        return None
    return _collected(loci, _Owners(traits, scan, singles, linearised.scale), len(weights))


def _shares(kinship: Kinship, traits: Traits, strong: Strong) -> Array:
    """Two rows: each trait's polygenic share beside the strong effects, and its error."""
    return np.transpose([kinship.share(strong.taken_from(one)[0]) for one in traits.regressions])


def _are_polygenic(shares: Array, errors: Array) -> bool:
    """All of them together, or any one."""
    scores, count = shares / errors, len(shares)
    return bool(max(scores.sum() / count**0.5, scores.max() - np.log(count) / 2) > _SIGNIFICANT)


def _drafted(problem: Problem, parts: Sequence[Part]) -> Strong:
    leads, rivals = list[int](), list[int]()
    for draft in (part.found for part in parts if part.found is not None):
        for own in (one.probabilities for one in draft.effects if one.evidence > _STRONG):
            leads.append(draft.candidates[own.argmax()])
            rivals.extend(draft.candidates[own > 1e-6])
    return _taken_out(problem, leads, rivals)


def _taken_out(problem: Problem, leads: list[int], rivals: list[int]) -> Strong:
    chosen, X = np.unique(np.array(leads, int)), problem.data.X
    columns = np.reshape(list(X.each_column(chosen.tolist())), (-1, X.shape[0])).T
    standard = (columns - problem.centre[chosen]) * problem.inverse_scale[chosen]
    return Strong(chosen, standard, np.array(rivals, int))


def _collected(loci: list[tuple[Array, _core.Locus]], owners: "_Owners", width: int) -> FineMapping:
    """Two effects can have the same set."""
    excluded, signals = np.ones(width), dict[frozenset[int], Signal]()
    for candidates, locus in sorted(loci, key=lambda pair: -pair[1].evidence):
        excluded[candidates] *= 1 - locus.probabilities
        if places := locus.set:
            members, (factor, outcome, share) = candidates[places], owners.of(locus.effect)
            signal = Signal(factor, members, locus.probabilities[places], outcome, share)
            signals.setdefault(frozenset(members), signal)
    in_order = sorted(signals.values(), key=lambda one: (one.factor is None, one.factor))
    return FineMapping(in_order, 1 - excluded)


class _Owners:
    """Gives an effect to the part whose direction is nearest its own, if one is near."""

    def __init__(self, traits: Traits, scan: Scan, singles: Array, scale: Array) -> None:
        self._traits, self._scale, self._whitening = traits, scale, scan.whitening
        self._patterns = singles * scan.sensitivity
        if traits.outcomes is not None:
            self._patterns = self._patterns @ np.transpose(
                [one.loadings[traits.outcomes] for one in traits.parts]
            )
        self._lengths = np.maximum(np.linalg.norm(self._patterns, axis=0), 1e-300)

    def of(self, effect: Array) -> tuple[int | None, int | None, float]:
        """The factor, or else the outcome, and the effect's share of the part's squares."""
        along = np.abs(effect @ self._patterns) / self._lengths
        part, outcomes = self._traits.parts[best := along.argmax()], self._traits.outcomes
        if outcomes is not None and along[best] < _ALIKE * np.linalg.norm(effect):
            return None, int(outcomes[np.abs(np.linalg.solve(self._whitening, effect)).argmax()]), 0
        squares = self._lengths[best] ** 2 * part.z.var()
        return part.factor, part.outcome(self._scale), along[best] ** 2 / max(squares, 1e-300)
