"""What fine-mapping found, whichever way it went."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gofar._common.types import Array
from gofar._inference.parts import Part

_LEAST_SHARE = 0.25  # of a factor's squares that its sets must hold, or it is diffuse


@dataclass(frozen=True)
class Signal:
    factor: int | None
    predictors: Array
    probabilities: Array
    outcome: int | None
    share: float  # of its part's squares


@dataclass(frozen=True)
class FineMapping:
    signals: list[Signal]
    inclusion: Array
    unfinished: Sequence[int | None] = ()  # factors

    def is_diffuse(self, factor: int) -> bool:
        held = sum(one.share for one in self.signals if one.factor == factor)
        return held <= _LEAST_SHARE or factor in self.unfinished


def of_parts(parts: Sequence[Part], weights: Array, scale: Array) -> FineMapping:
    """``weights`` are the prior's, and ``scale`` the outcomes'."""
    relative = weights * np.count_nonzero(weights) / (weights.sum() or 1)
    excluded = np.ones(len(weights))
    for part in parts:
        if (found := part.found) is not None:
            inclusion = np.minimum(1, relative * found.rest)
            inclusion[found.candidates] = found.inclusion
            excluded *= 1 - part.belief * inclusion
    return FineMapping(
        [one for part in parts for one in _signals(part, scale)],
        1 - excluded,
        [part.factor for part in parts if part.found and not part.found.is_complete],
    )


def _signals(part: Part, scale: Array) -> Iterator[Signal]:
    """Two effects can have the same set."""
    if (found := part.found) is None or part.belief < 1:
        return
    pairs, seen = zip(found.effects, found.sets, strict=True), []
    for effect, places in sorted(pairs, key=lambda pair: -pair[0].evidence):
        if places and set(places) not in seen:
            seen.append(set(places))
            members, probabilities = found.candidates[places], effect.probabilities[places]
            share = effect.explained / max(part.explained, 1e-300)
            yield Signal(part.factor, members, probabilities, part.outcome(scale), share)
