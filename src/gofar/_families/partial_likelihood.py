"""The terms of Cox's partial likelihood at a fitted Θ, for its baseline and its robust errors."""

from enum import IntEnum

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._families.follow_up import RiskSets


class Ties(IntEnum):
    """Under Efron's rule, the number of tied events is that of their rows, or else their weight."""

    BRESLOW, EFRON_BY_ROWS, EFRON_BY_WEIGHT = range(3)

    @classmethod
    def of(cls, name: str | None, weights_count_rows: bool) -> "Ties":
        return cls((name == "efron") * (1 + weights_count_rows))

    def tied(self, risk_sets: RiskSets, weights: Array) -> Array:
        """How many events each event time is taken to have, if it has any."""
        if self is Ties.BRESLOW:
            return np.ones(risk_sets.starts[-1])
        return np.maximum(
            risk_sets.of_events(weights > 0 if self is Ties.EFRON_BY_ROWS else weights), 1
        )


def tied_share(risk_sets: RiskSets, weights: Array, weights_count_rows: bool) -> float:
    """Of the rows at risk at an event, those that have theirs at the same time, in the mean.
    Breslow's rule shrinks effects and hazards by about half of that."""
    events, tied = (
        risk_sets.of_events(weights),
        Ties.of("efron", weights_count_rows).tied(risk_sets, weights),
    )
    if not len(own := np.flatnonzero(tied > 1)):
        return 0.0
    shares = (events * (1 - 1 / tied))[own] / risk_sets.at_risk(weights)[own]
    return float(events[own] @ shares / events.sum())


class PartialLikelihood:
    """Each of some tied events has a term, in which a share of those have left the risk set.

    The relative hazards are those of Θ less ``shift``.
    """

    def __init__(self, risk_sets: RiskSets, ties: Ties, theta: Array, weights: Array) -> None:
        weights = weights * (risk_sets.exit > 0)
        self.shift = float(theta[weights > 0].max()) if weights.any() else 0.0
        self._risk_sets, self._weights = risk_sets, weights
        self._hazards = weights * np.exp(np.clip(np.nan_to_num(theta - self.shift), -600, 0))
        self.events, self.tied = risk_sets.of_events(weights), ties.tied(risk_sets, weights)
        counts = np.minimum(np.ceil(self.tied), _core.most_tied_terms).astype(np.intp)
        counts *= self.events > 0
        self._times = times = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(times)) - (np.cumsum(counts) - counts)[times]
        self._gone = (ranks + 0.5) / counts[times] - 0.5 / self.tied[times]
        self._shares = self.events[times] / counts[times]
        # With late entry, a risk set's sum is a difference, which can round to below its events'.
        least = (1 - self._gone) * risk_sets.of_events(self._hazards)[times]
        self._totals = np.maximum(self._in_terms(self._hazards), least)

    def _in_terms(self, values: Array) -> Array:
        at_risk, events = self._risk_sets.at_risk(values), self._risk_sets.of_events(values)
        return np.asarray(at_risk[self._times] - self._gone * events[self._times])

    def _by_time(self, values: Array) -> Array:
        return np.bincount(self._times, values, len(self.events))

    def _expected(self, values: Array | float) -> Array:
        """For each row, the sum of the terms' values times its expected events in them."""
        risk_sets, jumps = self._risk_sets, values * self._shares / self._totals
        missed = risk_sets.is_event * self._by_time(self._gone * jumps)[risk_sets.exit]
        return np.asarray(self._hazards * (risk_sets.while_at_risk(self._by_time(jumps)) - missed))

    def cumulative_hazards(self) -> Array:
        return self._risk_sets.cumulative(self._by_time(self._shares / self._totals))

    def scores_and_information(self, Z: Array) -> tuple[Array, Array]:
        """The scores are the residuals of Lin and Wei (1989)."""
        risk_sets, expected = self._risk_sets, self._expected(1.0)
        means = np.array([self._in_terms(self._hazards * z) / self._totals for z in Z.T])
        events, scores = self._weights * risk_sets.is_event, np.empty(Z.shape)
        for score, z, own in zip(scores.T, Z.T, means, strict=True):
            at_time = self._by_time(self._shares * own) / np.where(self.events, self.events, 1)
            score[:] = (
                (events - expected) * z - events * at_time[risk_sets.exit] + self._expected(own)
            )
        return scores, (Z.T * expected) @ Z - (means * self._shares) @ means.T
