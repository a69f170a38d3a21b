"""Survival curves, and the cumulative incidence of competing events."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.types import Array
from gofar._families.baselines import Baseline, rows_by_stratum
from gofar._fit.record import Fit
from gofar._input.outcomes import strata, times
from gofar._input.tables import days, text
from gofar._machine.running import in_core

# An event's share of the rows at risk, and theirs of the most that later are, at which a curve
# rests on too few.
_LARGE_SHARE, _FEW_AT_RISK = 0.2, 0.05


@dataclass(frozen=True)
class Curves:
    """Of some rows, at some times."""

    fit: Fit
    theta: Array
    at: Array
    entry: dict[int, Array]
    strata: Array

    @classmethod
    def of(cls, fit: Fit, theta: Array, at: Any, entry: Any, labels: Any) -> "Curves":
        coding, n = fit.schema.outcomes, len(theta)
        if not coding.having("has_times"):
            raise ValueError("The model has no 'survival' outcome.")
        ends = np.atleast_1d(text.all_numbers(days.like(at, coding.time_kind, "at"), "at"))
        if ends.ndim != 1 or not (ends >= (-np.inf if coding.time_kind == days.DATES else 0)).all():
            raise ValueError(f"at must be a time of 0 or more, or a list of those, but is {at!r}.")
        entries = times.entries(entry, n, coding, None if entry is None else coding.time_kind)
        return cls(fit, theta, ends, entries, strata.of_new_rows(labels, n, coding.strata))

    def survival(self) -> dict[str, Array]:
        outcomes = self.fit.schema.outcomes.having("has_times")
        curves = np.full((len(outcomes), len(self.theta), len(self.at)), np.nan)
        for rows, baselines in self._by_stratum(outcomes):
            for curve, k, own in zip(curves, outcomes, baselines, strict=True):
                if own.has_rows:
                    hazards = own.hazards(
                        self.theta[rows, k, None], self.entry[k][rows, None], self.at
                    )
                    curve[rows] = np.exp(-hazards)
                curve[rows[np.isnan(self.entry[k][rows])]] = np.nan
        return dict(zip(self.fit.outcome_names[outcomes], curves, strict=True))

    def incidence(self, competing: Any, threads: int | None) -> dict[str, Array]:
        outcomes, order = self._causes(competing), np.argsort(self.at)
        entry, theta = np.max([self.entry[k] for k in outcomes], axis=0), self.theta[:, outcomes]
        curves = np.full((len(outcomes), len(theta), len(self.at)), np.nan)
        parts = [one for one in self._by_stratum(outcomes) if all(own.has_rows for own in one[1])]

        def fill(runtime: _core.Runtime) -> None:
            for rows, own in parts:
                found = _incidence(runtime, own, theta[rows], entry[rows], self.at[order])
                curves[:, rows[:, None], order] = found

        in_core(fill, sum(len(rows) * len(own[0].times) for rows, own in parts), threads)
        curves[:, np.isnan(entry)] = np.nan
        return dict(zip(self.fit.outcome_names[outcomes], curves, strict=True))

    def _causes(self, competing: Any) -> list[int]:
        coding = self.fit.schema.outcomes
        is_list = isinstance(competing, Iterable) and not isinstance(competing, str)
        outcomes = [coding.position(name, "competing") for name in competing] if is_list else []
        if not outcomes or len(set(outcomes)) < len(outcomes):
            raise ValueError(
                f"competing must be a list of different outcomes, but is {competing!r}."
            )
        if others := [k for k in outcomes if k not in coding.having("has_times")]:
            raise ValueError(f"competing names {coding.where(others)}, which is not 'survival'.")
        return outcomes

    def _by_stratum(self, outcomes: list[int]) -> Iterator[tuple[Array, list[Baseline]]]:
        """The rows of each, and its baselines. It warns once of each kind of caution."""
        coding = self.fit.schema.outcomes
        every, cautions = [self.fit.baselines(k) for k in outcomes], dict[str, str]()
        for stratum, rows in rows_by_stratum(self.strata):
            within = (
                f" in the stratum {coding.strata[stratum]!r} of row {rows[0]}"
                if coding.strata
                else ""
            )
            for k, own in zip(outcomes, every, strict=True):
                entry = np.fmin.reduce(self.entry[k][rows])
                cautions = (
                    _cautions(own[stratum], entry, self.at, coding.where([k]) + within) | cautions
                )
            yield rows, [own[stratum] for own in every]
        for caution in cautions.values():
            messages.warn(caution)


def _cautions(baseline: Baseline, entry: float, at: Array, where: str) -> dict[str, str]:
    """Warnings, by their kind."""
    found, last = {}, at.max(initial=-np.inf)
    if not baseline.has_rows:
        found["no rows"] = f"The fit had no value of {where}, so those curves are NaN."
    elif last > baseline.times[-1]:
        found["beyond"] = (
            f"at goes up to {last:g}, but {where} had no follow-up so long: it ended at "
            f"{baseline.times[-1]:g}. The curves stay level from there, and so understate the "
            "risk. Check that the unit of time is the fit's."
        )
    most = np.maximum.accumulate(baseline.at_risk[::-1])[::-1]
    is_thin = (baseline.event_shares() >= _LARGE_SHARE) & (baseline.at_risk < _FEW_AT_RISK * most)
    if len(thin := baseline.times[is_thin & (entry < baseline.times) & (baseline.times <= last)]):
        found["few at risk"] = (
            f"Few rows had entered by the event at {thin[-1]:g}, for {where}, so the curves take "
            f"a large step there by chance. Pass an entry= of {thin[-1]:g} or later."
        )
    return found


def _incidence(
    runtime: _core.Runtime, baselines: list[Baseline], theta: Array, entry: Array, at: Array
) -> Array:
    """Causes × rows × those rising times."""
    knots, logs = _log_jumps(baselines)
    level = logs.max(axis=1, initial=-1e3)
    hazards, jumps = np.exp(np.minimum(theta + level, 600)).T, np.exp(logs - level[:, None])
    firsts, ends = (np.searchsorted(knots, own, "right").tolist() for own in (entry, at))
    found = _core.cumulative_incidence(runtime, hazards, jumps, firsts, ends)
    found = found.reshape(len(at), *hazards.shape).transpose(1, 2, 0)
    # Rounding can take their sum just beyond 1.
    totals = found.sum(axis=0).max(axis=1, initial=0, keepdims=True)
    return np.asarray(found / np.maximum(totals * (1 + 1e-15), 1))


def _log_jumps(baselines: list[Baseline]) -> tuple[Array, Array]:
    """All the causes' event times, and each one's log hazards there. Where a share c of the rows at
    risk have any event, the hazards are raised to total -log(1 - c). Without predictors the result
    is then Aalen and Johansen's, and with them no chance exceeds 1."""
    knots = np.unique(np.concatenate([own.times for own in baselines]))
    logs, shares = np.full((len(baselines), len(knots)), -np.inf), np.zeros(len(knots))
    for row, own in zip(logs, baselines, strict=True):
        positions = np.searchsorted(knots, own.times[:-1])
        row[positions] = own.log_chances()[:-1]
        shares[positions] += own.event_shares()[:-1]
    shares = np.clip(shares, 1e-300, 1 - 1e-16)
    return knots, logs + np.log(-np.log1p(-shares) / shares)
