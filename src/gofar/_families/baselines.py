"""A survival outcome's baseline hazards, as a model keeps them.

Its parameters are some times, and then the log of the cumulative hazard from each on. Each stratum
in turn has its event times there, and its longest time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Annotated, TypedDict

import numpy as np
from scipy.special import digamma

from gofar._common.marks import Numbers
from gofar._common.types import Array
from gofar._families.follow_up import FollowUp, RiskSets
from gofar._families.partial_likelihood import PartialLikelihood

_NEVER = -1e3  # the log of a hazard of 0


class RiskTable(TypedDict):
    # Each stratum's rows, and how many of the times are its own.
    rows: Annotated[Array, Numbers("strata", finite=True)]
    sizes: Annotated[Array, Numbers("strata", finite=True)]
    # At each time: the weight at risk, that of the events, and their number for Efron's rule.
    at_risk: Annotated[Array, Numbers("times", finite=True)]
    events: Annotated[Array, Numbers("times", finite=True)]
    tied: Annotated[Array, Numbers("times", finite=True)]


def reported(
    risk_sets: RiskSets, terms: PartialLikelihood, follow_up: FollowUp, weights: Array
) -> tuple[list[float], RiskTable]:
    """The parameters. The weight of a row that lacks the outcome is 0."""
    starts, used = risk_sets.starts, np.flatnonzero(weights)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(terms.cumulative_hazards()) - terms.shift, _NEVER)
    times, stratum_of = np.zeros(len(logs)), np.zeros(len(used), np.intp)
    times[risk_sets.exit[risk_sets.is_event]] = follow_up.times[risk_sets.is_event]
    if len(follow_up.strata):
        stratum_of = follow_up.strata[used]
    rows = np.bincount(stratum_of, minlength=len(starts) - 1)
    longest = np.full(len(rows), -np.inf)
    np.maximum.at(longest, stratum_of, follow_up.times[used])

    def without_starts(values: Array, at_ends: Array | float) -> Array:
        values = np.roll(values, -1)
        values[starts[1:] - 1] = at_ends
        return values

    table = RiskTable(
        rows=rows,
        sizes=np.diff(starts),
        at_risk=_compact(without_starts(np.maximum(risk_sets.at_risk(weights), terms.events), 0)),
        events=_compact(without_starts(terms.events, 0)),
        tied=_compact(without_starts(terms.tied, 1)),
    )
    times = without_starts(times, np.where(rows, longest, 0))
    return np.r_[times, without_starts(logs, logs[starts[1:] - 1])].tolist(), table


def _compact(values: Array) -> Array:
    """In the shortest type that holds them exactly."""
    whole = values.astype(np.min_scalar_type(int(min(values.max(), 2**32))))
    return whole if np.array_equal(whole, values) else values


@dataclass(frozen=True)
class Baseline:
    """Of one stratum."""

    times: Array
    logs: Array
    at_risk: Array
    events: Array
    tied: Array
    has_rows: bool = True

    def hazards(self, theta: Array, entry: Array, until: Array) -> Array:
        """Cumulative ones. The arguments are broadcast."""
        logs = np.r_[-np.inf, self.logs]
        start, end = (logs[np.searchsorted(self.times, own, "right")] for own in (entry, until))
        share = -np.expm1(np.minimum(start - np.maximum(end, _NEVER), 0))
        return np.asarray(np.exp(np.minimum(theta + end, 700)) * share)

    def event_shares(self) -> Array:
        """Of the rows at risk at each time."""
        return np.asarray(self.events / np.where(self.at_risk, self.at_risk, 1))

    def log_chances(self) -> Array:
        """Those shares, over the mean relative hazard of the rows at risk."""
        shares, tied = self.event_shares(), self.tied.astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            jumps = self.logs + np.log(-np.expm1(-np.diff(self.logs, prepend=-np.inf)))
            # Efron's jump, where every relative hazard is 1.
            plain = digamma(tied / shares + 1) - digamma(tied / shares + 1 - tied)
            return np.asarray(jumps + np.where(tied > 1, np.log(shares / plain), 0))


def by_stratum(parameters: Sequence[float], table: RiskTable | None) -> list[Baseline]:
    """Without a table, as from an earlier release, the shares are those of the baseline's jumps."""
    times, logs = np.reshape(parameters, (2, -1))
    if table is None:
        shares = -np.expm1(-np.diff(np.exp(np.minimum(logs, 700)), prepend=0))
        return [Baseline(times, logs, np.ones(len(times)), shares, np.ones(len(times)))]
    at_risk, events, tied = table["at_risk"], table["events"], table["tied"]
    parts = starmap(slice, pairwise(np.r_[0, np.cumsum(table["sizes"])]))
    return [
        Baseline(times[own], logs[own], at_risk[own], events[own], tied[own], rows > 0)
        for own, rows in zip(parts, table["rows"], strict=True)
    ]


def rows_by_stratum(strata: Array) -> Iterator[tuple[int, Array]]:
    order = np.argsort(strata, kind="stable")
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(strata[order]))):
        yield int(strata[rows[0]]), rows


def expected_events(baselines: list[Baseline], theta: Array, follow_up: FollowUp) -> Array:
    n, times = len(theta), follow_up.times
    entry, found = follow_up.entry if follow_up.entry.size else np.full(n, -np.inf), np.empty(n)
    strata = follow_up.strata if len(follow_up.strata) else np.zeros(n)
    for stratum, rows in rows_by_stratum(strata):
        found[rows] = baselines[stratum].hazards(theta[rows], entry[rows], times[rows])
    return found


def are_sound(parameters: Sequence[float], table: RiskTable | None, strata: int) -> bool:
    if table is None:
        sizes = np.array([len(parameters) // 2])
    elif 2 * len(table["events"]) != len(parameters):
        return False
    else:
        sizes = table["sizes"]
    if sizes.dtype.kind != "i" or (len(sizes), 2 * sizes.sum()) != (strata, len(parameters)):
        return False
    rises = np.diff(np.reshape(parameters, (2, -1))) >= 0
    return bool(sizes.min() > 0 and np.delete(rises, np.cumsum(sizes)[:-1] - 1, axis=1).all())
