"""Checks of when the rows were at risk: tied times, rows that are episodes, and strata."""

from collections.abc import Iterator

import numpy as np

from gofar._checks.study import Study
from gofar._common import evidence
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._families.partial_likelihood import tied_share

_HEAVY_TIES = 0.15  # of `tied_share`
_BEYOND_CHANCE = 3  # times as many as there would be


def heavy_ties(study: Study) -> Iterator[Finding]:
    problem, coding = study.problem, study.data.schema.outcomes
    shares = {
        k: tied_share(
            problem.units.risk_sets(k), problem.folds.weights, study.data.weights_count_rows
        )
        for k in coding.having("has_times")
        if coding.ties != "efron" and k not in problem.units.constant
    }
    if heavy := [k for k, share in shares.items() if share > _HEAVY_TIES]:
        yield Finding(
            "tied times",
            coding.at(heavy),
            f"{coding.at(heavy)}: many times are tied. At an event, up to "
            f"{max(shares.values()):.0%} of the rows at risk have theirs too.",
            "Breslow's rule for ties then shrinks the effects.",
            "Pass ties='efron'.",
        )


def episodes(study: Study) -> Iterator[Finding]:
    """Rows of start and stop need both their entries and their people."""
    data, coding = study.data, study.data.schema.outcomes
    people, has_entry = data.ids if data.groups is None else data.groups, data.follow_up.entry.size
    for k in coding.having("has_times")[:1]:
        seen = np.flatnonzero(~np.isnan(data.Y.column(k)))
        own, y = data.follow_up.outcomes(k).rows(seen), data.Y.column(k)[seen]
        if has_entry and data.groups is None and _follow_on(own.entry, own.times):
            what = "Many rows enter just when another ends, as one person's episodes do."
            done = "They are taken for different people, also in the folds and in inference."
            yield Finding(
                "episodes", Where("entry"), what, done, "Pass each row's person as groups=."
            )
        if not has_entry and people is not None and _end_in_events(people[seen], own.times, y):
            what = "Only a person's last row ever has the event, as in rows of start and stop."
            done = "Each row is taken to be at risk from time 0, which biases the effects."
            yield Finding(
                "episodes", Where("times"), what, done, "Pass each row's start as entry=."
            )


def _follow_on(entry: Array, times: Array) -> bool:
    """In neighbouring rows, or else at times that are too exact to be equal by chance."""
    neighbours, by_chance = (np.sum(np.roll(entry, -lag) == times) for lag in (1, len(times) // 2))
    if (
        neighbours > evidence.FEWEST_CASES + _BEYOND_CHANCE * by_chance
        and neighbours > len(times) / 20
    ):
        return True
    times, entry = np.sort(times), np.sort(entry)
    shared = np.sum(times[np.searchsorted(times[:-1], entry)] == entry)
    by_chance = np.sum(times[1:] == times[:-1])
    return bool(shared > evidence.FEWEST_CASES + len(times) / 20 + 2 * _BEYOND_CHANCE * by_chance)


def _end_in_events(people: Array, times: Array, y: Array) -> bool:
    longest = np.full(people.max(initial=0) + 1, -np.inf)
    np.maximum.at(longest, people, times)
    is_earlier = times < longest[people]
    has_earlier = np.bincount(people, is_earlier)[people] > 0
    return bool(y[has_earlier].sum() >= evidence.FEWEST_CASES and not y[is_earlier].any())


def controls_among_strata(study: Study) -> Iterator[Finding]:
    """Another family could use such a control."""
    data, used = study.data, study.problem.folds.weights > 0
    schema, strata = data.schema, data.follow_up.strata
    if not (len(strata) and schema.controls and schema.outcomes.marks("has_times").all()):
        return
    controls, strata = data.controls[used], strata[used]
    some_row = np.zeros(strata.max() + 1, np.intp)
    some_row[strata] = np.arange(len(strata))
    is_fixed = (controls == controls[some_row[strata]]).all(axis=0) & (np.ptp(controls, axis=0) > 0)
    if is_fixed.any():
        where = Where.of("controls", np.flatnonzero(is_fixed), schema.controls.labels())
        what = f"{where}: constant within each stratum."
        done = "The baselines do that work, so such a coefficient means nothing."
        yield Finding("control among strata", where, what, done, "Drop any such column.")
