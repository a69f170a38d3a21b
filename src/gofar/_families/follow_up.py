"""When each row was at risk, and where that puts it among an outcome's event times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common.types import Array


@dataclass(frozen=True)
class FollowUp:
    """A row is at risk after its entry, up to its time. Each table is n × q, or n × 0 if it was not
    given; for one outcome, it is a column."""

    times: Array  # 0 wherever none is used
    entry: Array
    strata: Array  # n numbers from 0, or none

    @classmethod
    def none(cls, rows: int) -> "FollowUp":
        return cls(np.empty((rows, 0)), np.empty((rows, 0)), np.empty(0, np.intp))

    def rows(self, chosen: Array) -> "FollowUp":
        return FollowUp(*(own[chosen] if len(own) else own for own in vars(self).values()))

    def outcomes(self, chosen: Sequence[int] | int) -> "FollowUp":
        times, entry = (own[:, chosen] if own.size else own for own in (self.times, self.entry))
        return replace(self, times=times, entry=entry)

    def table(self) -> Array:
        """All of it, with a row for each."""
        strata = [self.strata] if len(self.strata) else []
        return np.column_stack([self.times, self.entry, *strata])


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk at each event time. Positions number those times: each stratum has one for its
    start, and then one for each of its distinct event times. A row is at risk at those after its
    ``entry``, up to its ``exit``.

    The entry is 0 if it is the stratum's start, and both are 0 if there is no such position.
    """

    entry: Array
    exit: Array
    is_event: Array
    starts: Array  # of the strata, and then the number of all positions

    @classmethod
    def of(cls, y: Array, follow_up: FollowUp, strata: int = 1) -> "RiskSets":
        """Of one outcome. A row whose y is NaN is never at risk."""
        n, is_event, is_late = len(y), y == 1, bool(follow_up.entry.size)
        times = np.r_[follow_up.times, follow_up.entry] if is_late else follow_up.times
        order, stratum_of = np.argsort(times), np.zeros(len(times), np.intp)
        if len(follow_up.strata):
            strata = max(strata, 1 + int(follow_up.strata.max()))
            # The shortest type is the quickest to sort.
            stratum_of = np.tile(follow_up.strata.astype(np.min_scalar_type(strata)), 1 + is_late)
            order = order[np.argsort(stratum_of[order], kind="stable")]
            stratum_of = stratum_of[order]
        times = times[order]
        is_new = np.r_[True, (times[1:] != times[:-1]) | (stratum_of[1:] != stratum_of[:-1])]
        distinct, has_event = np.cumsum(is_new) - 1, np.zeros(np.count_nonzero(is_new), bool)
        has_event[distinct[np.pad(is_event, (0, len(times) - n))[order]]] = True
        sizes = 1 + np.bincount(stratum_of[is_new][has_event], minlength=strata)
        starts, positions = np.r_[0, np.cumsum(sizes)], np.empty(len(times), np.intp)
        positions[order] = np.cumsum(has_event)[distinct] + stratum_of
        first = starts[follow_up.strata] if len(follow_up.strata) else 0
        entry = positions[n:] if is_late else first
        is_at_risk = (positions[:n] > entry) & ~np.isnan(y)
        return cls(
            entry * (is_at_risk & (entry > first)), positions[:n] * is_at_risk, is_event, starts
        )

    def merged(self, weights: Array, tolerance: float) -> "RiskSets":
        """Close event times become one, as far as that shrinks effects by less than this share.
        It does so by half the share of the rows at risk that leave or enter among them."""
        count, at_risk = self.starts[-1], self.at_risk(weights)
        changes = np.bincount(self.exit, weights, count) + np.bincount(self.entry, weights, count)
        steps = np.minimum(changes / np.maximum(2 * tolerance * at_risk, 1e-290), 1)
        steps[self.starts[:-1]] = 1
        is_first = (np.diff(np.floor(self.cumulative(steps)), prepend=-1) != 0) | (steps == 1)
        is_first[1:] |= steps[:-1] == 1
        if is_first.all():
            return self
        positions = np.cumsum(is_first) - 1
        starts, exit = np.r_[positions[self.starts[:-1]], positions[-1] + 1], positions[self.exit]
        entry = np.minimum(positions[self.entry], exit - self.is_event)
        is_start, is_at_risk = np.zeros(starts[-1], bool), exit > entry
        is_start[starts[:-1]] = True
        return RiskSets(
            entry * (is_at_risk & ~is_start[entry]), exit * is_at_risk, self.is_event, starts
        )

    def codes(self) -> Array:
        """The core's y."""
        if self.starts[-1] > _core.entry_scale / 4 and self.entry.any():
            raise ValueError(
                f"With entry, an outcome can have up to {_core.entry_scale / 4:,.0f} distinct "
                "event times. Round the times."
            )
        return np.asarray(2 * self.exit + self.is_event + self.entry / _core.entry_scale)

    @classmethod
    def from_codes(cls, y: Array, starts: Array) -> "RiskSets":
        y = np.fmax(y, 0)
        whole = y.astype(np.intp)
        entry = ((y - whole) * _core.entry_scale).astype(np.intp)
        return cls(entry, whole >> 1, (whole & 1).astype(bool), starts)

    def at_risk(self, values: Array) -> Array:
        """For each position, the sum of the values of the rows that are at risk there."""
        count = self.starts[-1]
        changes = np.bincount(self.exit, values, count) - np.bincount(self.entry, values, count)
        sums = _sums_within(changes[::-1], count - self.starts[::-1])[::-1]
        sums[self.starts[:-1]] = 0
        return sums

    def of_events(self, values: Array) -> Array:
        """The same, for the rows that end in an event there."""
        return np.bincount(self.exit, values * self.is_event, self.starts[-1])

    def cumulative(self, values: Array) -> Array:
        """The sums of the positions' values, from the start of each stratum."""
        return _sums_within(values, self.starts)

    def while_at_risk(self, values: Array) -> Array:
        """For each row, the sum of the values of the positions at which it is at risk."""
        sums = self.cumulative(values)
        return np.asarray(sums[self.exit] - sums[self.entry])


def _sums_within(values: Array, starts: Array) -> Array:
    return np.concatenate([own.cumsum() for own in np.split(values, starts[1:-1])])
