"""The terms of Cox's partial likelihood at a fitted Θ, for its baseline and its robust errors."""

from enum import IntEnum

import numpy as np

from gofar._common.types import Array
from gofar._families.follow_up import Places

_MOST_TERMS = 2**14  # of a tie, as in csrc/family/survival.hpp


class Ties(IntEnum):
    """Under Efron's rule, the number of tied events is that of their rows, or else their weight."""

    BRESLOW, EFRON_BY_ROWS, EFRON_BY_WEIGHT = range(3)

    @classmethod
    def of(cls, name: str | None, weights_count_rows: bool) -> "Ties":
        return cls((name == "efron") * (1 + weights_count_rows))

    def tied(self, places: Places, weights: Array) -> Array:
        """How many events each place is taken to have, if it has any."""
        if self is Ties.BRESLOW:
            return np.ones(places.starts[-1])
        return np.maximum(
            places.of_events(weights > 0 if self is Ties.EFRON_BY_ROWS else weights), 1
        )


def tied_share(places: Places, weights: Array, weights_count_rows: bool) -> float:
    """Of the rows at risk at an event, those that have theirs at the same time, in the mean.
    Breslow's rule shrinks effects and hazards by about half of that."""
    events, tied = (
        places.of_events(weights),
        Ties.of("efron", weights_count_rows).tied(places, weights),
    )
    if not len(own := np.flatnonzero(tied > 1)):
        return 0.0
    shares = (events * (1 - 1 / tied))[own] / places.at_risk(weights)[own]
    return float(events[own] @ shares / events.sum())


class PartialLikelihood:
    """A place has a term for each tied event, in which a share of those have left the risk set.

    The relative hazards are those of Θ less ``shift``.
    """

    def __init__(self, places: Places, ties: Ties, theta: Array, weights: Array) -> None:
        weights = weights * (places.exit > 0)
        self.shift = float(theta[weights > 0].max()) if weights.any() else 0.0
        self._places, self._weights = places, weights
        self._hazards = weights * np.exp(np.clip(np.nan_to_num(theta - self.shift), -600, 0))
        self.events, self.tied = places.of_events(weights), ties.tied(places, weights)
        counts = np.minimum(np.ceil(self.tied), _MOST_TERMS).astype(np.intp) * (self.events > 0)
        self._homes = homes = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(homes)) - (np.cumsum(counts) - counts)[homes]
        self._gone = (ranks + 0.5) / counts[homes] - 0.5 / self.tied[homes]
        self._shares = self.events[homes] / counts[homes]
        # With late entry, a risk set's sum is a difference, which can round to below its events'.
        least = (1 - self._gone) * places.of_events(self._hazards)[homes]
        self._totals = np.maximum(self._in_terms(self._hazards), least)

    def _in_terms(self, values: Array) -> Array:
        at_risk, events = self._places.at_risk(values), self._places.of_events(values)
        return np.asarray(at_risk[self._homes] - self._gone * events[self._homes])

    def _by_place(self, values: Array) -> Array:
        return np.bincount(self._homes, values, len(self.events))

    def _expected(self, values: Array | float) -> Array:
        """For each row, the sum of the terms' values times its expected events in them."""
        places, jumps = self._places, values * self._shares / self._totals
        missed = places.is_event * self._by_place(self._gone * jumps)[places.exit]
        return np.asarray(self._hazards * (places.while_at_risk(self._by_place(jumps)) - missed))

    def cumulative_hazards(self) -> Array:
        return self._places.cumulative(self._by_place(self._shares / self._totals))

    def scores_and_information(self, Z: Array) -> tuple[Array, Array]:
        """The scores are the residuals of Lin and Wei (1989)."""
        places, expected = self._places, self._expected(1.0)
        means = np.array([self._in_terms(self._hazards * z) / self._totals for z in Z.T])
        events, scores = self._weights * places.is_event, np.empty(Z.shape)
        for score, z, own in zip(scores.T, Z.T, means, strict=True):
            at_place = self._by_place(self._shares * own) / np.where(self.events, self.events, 1)
            score[:] = (
                (events - expected) * z - events * at_place[places.exit] + self._expected(own)
            )
        return scores, (Z.T * expected) @ Z - (means * self._shares) @ means.T
