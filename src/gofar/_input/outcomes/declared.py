"""The families that the user asked for."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from gofar._common.findings import Finding, Where
from gofar._families import BERNOULLI, family_named
from gofar._families.base import Family
from gofar._families.survival import Survival
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import frames
from gofar._input.tables.columns import Columns, Labels


def families(family: Any, coding: OutcomeCoding, tried: Collection[int]) -> list[Family | None]:
    """Each outcome's; None for "auto". ``tried`` are the outcomes that were given trials."""
    named = _named(family, coding)
    if tried and None in named and not any(one and one.has_trials for one in named):
        unused("trials", "binomial").warn()
    return [
        BERNOULLI if one and one.has_trials and k not in tried else one
        for k, one in enumerate(named)
    ]


def unused(argument: str, family: str) -> Finding:
    what = f"{argument} is not used, since no outcome's family is declared {family!r}."
    cure = f"Declare that family, or leave {argument} out."
    return Finding("unused argument", Where(argument), what, "It is ignored.", cure)


def undeclared(family: Any, coding: OutcomeCoding) -> list[int]:
    return [k for k, one in enumerate(_named(family, coding)) if one is None]


def require_trials(
    family: Any, columns: Columns, coding: OutcomeCoding, tried: Collection[int]
) -> None:
    """A binomial outcome can do without them only if it is of 0 and 1."""
    for k, one in enumerate(_named(family, coding)):
        if not (one and one.has_trials) or k in tried or isinstance(y := columns[k], Labels):
            continue
        if (is_other := BERNOULLI.is_invalid(y) & (y > 0)).any():
            raise ValueError(
                f"{coding.where([k])} is binomial, and has {y[is_other.argmax()]:g} in row "
                f"{is_other.argmax()}, so it needs trials=: how many trials each count or "
                "proportion is out of. For yes and no, recode it to 1 and 0."
            )


def has_times(family: Any) -> bool:
    """Whether any is of times to an event. It needs no y."""
    given = family.values() if isinstance(family, Mapping) else np.ravel(family)
    return any(str(name).strip().lower() == Survival.name for name in given)


def _named(family: Any, coding: OutcomeCoding) -> list[Family | None]:
    family, count = frames.dict_if_named(family), len(coding.families)
    if isinstance(family, Mapping):
        given = ["auto"] * count
        for key, value in family.items():
            given[coding.position(key, "family")] = value
    elif isinstance(family, str) or not isinstance(family, Iterable):
        return [_family_or_auto(family, "family")] * count
    else:
        given = list(family)
        if len(given) != count:
            raise ValueError(f"family has {len(given)} entries, but y has {count} columns.")
    known: dict[str, Family | None] = {}  # thousands of outcomes have only a few names
    for k, name in enumerate(given):
        if not (isinstance(name, str) and name in known):
            known[name] = _family_or_auto(name, f"family for {coding.where([k])}")
    return [known[name] for name in given]


def _family_or_auto(name: object, where: str) -> Family | None:
    is_auto = isinstance(name, str) and name.strip().lower() == "auto"
    return None if is_auto else family_named(name, where)
