"""Fine-maps polygenic traits together.

Their factors are sums of many effects, whose own loadings all differ. So each effect gets a
direction of its own among the traits, and is then given to the part that it is most like.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._inference import polygenic
from gofar._inference.findings import Findings, Signal
from gofar._inference.parts import Part
from gofar._inference.regression import Linearised, Regression
from gofar._inference.scan import Scan, Strong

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
) -> Findings | None:
    """None unless the traits are polygenic. The parts must have their drafts."""
    problem = linearised.problem
    if not traits.regressions or (groups := polygenic.groups_of(chromosomes, weights > 0)) is None:
        return None
    kinship = polygenic.Kinship(problem.design, groups, weights > 0)
    clear = _drafted(linearised, traits.parts, _CLEAR)
    shares = [kinship.share(clear.taken_from(one)[0]) for one in traits.regressions]
    scores = np.array([share / error for share, error in shares])
    print("Z", len(clear.leads), scores.round(1)) if __import__("os").environ.get("Z") else None
    if (
        max(scores.sum() / np.sqrt(len(scores)), scores.max() - np.log(len(scores)) / 2)
        < _SIGNIFICANT
    ):
        return None
    strong = _drafted(linearised, traits.parts, _STRONG)
    scan = Scan(kinship, traits.regressions, linearised.typical(traits.regressions), strong)
    homes = np.unique(chromosomes[weights > 0])
    regions = [
        scan.region(np.flatnonzero((chromosomes == c) & (weights > 0)), weights) for c in homes
    ]
    singles = scan.whitening if traits.outcomes is not None else np.linalg.inv(scan.whitening)
    loci = _core.find_loci(
        problem.design, regions, singles / np.linalg.norm(singles, axis=0), coverage
    )
    owners, excluded, signals = (
        _Owners(traits, scan, singles, problem.units.scale),
        np.ones(len(weights)),
        [],
    )
    for region, own in zip(regions, loci, strict=True):
        seen = []
        for locus in sorted(own, key=lambda one: -one.evidence):
            excluded[region.candidates] *= 1 - locus.probabilities
            if (places := locus.set) and set(places) not in seen:
                seen.append(set(places))
                factor, outcome, share = owners.of(locus.effect)
                members, probabilities = region.candidates[places], locus.probabilities[places]
                signals.append(
                    (Signal(factor, members, probabilities, outcome, share), locus.evidence)
                )
    signals.sort(key=lambda pair: (pair[0].factor is None, pair[0].factor, -pair[1]))
    return Findings([one for one, _ in signals], 1 - excluded)


def _drafted(linearised: Linearised, parts: Sequence[Part], evidence: float) -> Strong:
    """The effects that have so much evidence in the parts' drafts."""
    leads, rivals = set[int](), set[int]()
    for draft in (part.found for part in parts if part.found is not None):
        for own in (one.probabilities for one in draft.effects if one.evidence > evidence):
            leads.add(int(draft.candidates[own.argmax()]))
            rivals.update(draft.candidates[own > 1e-6])
    problem, chosen = linearised.problem, np.array(sorted(leads), int)
    columns = np.reshape(
        list(problem.data.X.each_column(chosen.tolist())), (-1, len(linearised.weights))
    ).T
    centred = columns - problem.centre[chosen]
    return Strong(chosen, centred * problem.inverse_scale[chosen], np.array(sorted(rivals), int))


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
