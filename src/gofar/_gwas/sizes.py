"""How many people a study has, in all and for each variant."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array

FEWEST_PEOPLE, _MOST_PEOPLE = 10, 10**8
_PLAUSIBLE = 200, 10**7  # people, if they rest on a guess at the trait's variance
_CLEARLY_FEWER = 0.7  # of the usual information; more than that may be the frequency's error
_LOG_ODDS_ROLES = {"odds_ratio", "hazard_ratio", "case_frequency"}


@dataclass(frozen=True)
class Stated:
    """A size from elsewhere than the lines."""

    people: float
    source: str
    case_share: float = np.nan
    overrides: bool = False  # whether it takes the place of a file's own


@dataclass(frozen=True)
class Sizes:
    people: Array  # for each line
    source: str
    case_share: float  # NaN unless it is known, or the trait seems to be yes/no
    is_yes_no: bool  # for sure: the standard errors of a measurement may look the same


def given(n: Any, traits: list[str]) -> list[Stated | None]:
    """The argument, for each trait."""
    if n is None:
        return [None] * len(traits)
    if isinstance(n, Real):
        return [_stated(n, len(traits) == 1)] * len(traits)
    if hasattr(n, "to_dict") and not isinstance(n, Mapping):
        n = n.to_dict() if set(map(str, n.keys())) & set(traits) else list(n)
    if isinstance(n, Mapping):
        named = {str(trait): size for trait, size in n.items()}
        if unknown := [trait for trait in named if trait not in traits]:
            raise ValueError(
                f"n names {messages.listed(unknown)}, but the traits are {messages.listed(traits)}."
            )
        n = [named.get(trait) for trait in traits]
    if isinstance(n, str) or not hasattr(n, "__len__") or len(n) != len(traits):
        raise ValueError(
            f"n must be a number, a dict by trait, or a list for the {len(traits)} traits, but is "
            f"{n!r:.100}."
        )
    return [None if size is None else _stated(size, True) for size in n]


def _stated(size: Any, overrides: bool) -> Stated:
    parts = list(size) if isinstance(size, tuple | list) and len(size) == 2 else [size]
    are_counts = all(isinstance(one, Real) and float(one) > 0 for one in parts)
    if not (are_counts and FEWEST_PEOPLE <= sum(parts) <= _MOST_PEOPLE):
        raise ValueError(
            f"A study's n must be a number of people, from {FEWEST_PEOPLE} on, or a pair of its "
            f"cases and controls, but is {size!r:.100}."
        )
    share = parts[0] / sum(parts) if len(parts) == 2 else np.nan
    return Stated(float(sum(parts)), "given", share, overrides)


def in_metadata(path: Path, comments: list[str], part: str) -> Stated | None:
    """From a GWAS-VCF's header, or from the GWAS Catalog's file beside this one."""
    samples = [line for line in comments if re.match(f"##SAMPLE=<ID={re.escape(part)}[,>]", line)]
    beside = path.with_name(path.name + "-meta.yaml")
    text = beside.read_text(errors="replace") if beside.is_file() else "".join(samples)

    def total(*keys: str) -> float:
        return sum(map(float, re.findall(rf"\b(?:{'|'.join(keys)})[:=] *(\d+)", text)))

    cases, controls = total("TotalCases", "case_count"), total("TotalControls", "control_count")
    if (people := total("sample_size") or cases + controls) < FEWEST_PEOPLE:
        return None
    return Stated(people, "metadata", cases / (cases + controls) if cases and controls else np.nan)


def of_lines(
    numbers: dict[str, Array],
    information: Array,
    argument: Stated | None,
    metadata: Stated | None,
    trait: str,
) -> Sizes:
    """A line's ``information`` is one over its squared standard error times its variant's variance:
    its people, over the trait's variance. It is NaN where it is not well known."""
    own, usual = numbers.get("n"), _median(information)
    if own is None and {"n_cases", "n_controls"} <= numbers.keys():
        own = numbers["n_cases"] + numbers["n_controls"]
    stated, has_own = argument or metadata, own is not None and _median(own) > 0
    share = stated.case_share if stated else np.nan
    has_log_odds = not _LOG_ODDS_ROLES.isdisjoint(numbers)
    if own is not None and has_own:
        people, source = np.where(np.isnan(own), _median(own), own), "file"
        if not FEWEST_PEOPLE <= _median(people) <= _MOST_PEOPLE and not argument:
            raise ValueError(f"The file of {trait!r} claims {_median(people):g} people. Pass n=.")
        if np.isnan(share) and "n_cases" in numbers:
            share = _median(numbers["n_cases"]) / _median(people)
        if argument and argument.overrides:
            people, source = people * argument.people / np.quantile(people, 0.9), argument.source
    else:
        stated = stated or _by_errors(usual, has_log_odds, trait)
        people, source = np.full(len(information), stated.people), stated.source
        share = stated.case_share
    if np.ptp(people) == 0:  # many files repeat the whole study's size on every line
        relative = information / usual
        if np.isnan(usual):
            relative = 1 - numbers.get("missing_share", np.zeros(len(people)))
        people = people * np.where(relative < _CLEARLY_FEWER, relative, 1)
    if 0 < share < 1:
        return Sizes(people, source, share, True)
    return Sizes(people, source, _case_share(_median(people) / usual), has_log_odds)


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _by_errors(information: float, has_log_odds: bool, trait: str) -> Stated:
    """Log odds give the effective size: that of as good a study in which half are cases."""
    if has_log_odds and FEWEST_PEOPLE <= 4 * information <= _MOST_PEOPLE:
        return Stated(4 * information, "standard errors", 0.5)
    if not _PLAUSIBLE[0] <= information <= _PLAUSIBLE[1]:
        raise ValueError(
            f"The file of {trait!r} does not give its sample size, and that cannot be derived. "
            f"Pass n={{{trait!r}: people}}, or a pair of cases and controls."
        )
    messages.warn(
        f"The file of {trait!r} does not give its sample size. Its standard errors imply "
        f"{information:,.0f} people if the trait has variance 1, and that is assumed. Otherwise "
        f"its heritability and effects are wrong: pass n={{{trait!r}: people}}."
    )
    return Stated(information, "standard errors")


def _case_share(variance: float) -> float:
    """Or that of controls. With a share s, standard errors imply the variance s (1 - s) in a linear
    model, and its inverse in a logistic one."""
    spread = min(variance, 1 / variance) if variance > 0 else np.nan
    return float((1 - np.sqrt(max(0, 1 - 4 * spread))) / 2) if spread < 0.3 else np.nan
