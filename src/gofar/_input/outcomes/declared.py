"""The families that the user asked for."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._families import BERNOULLI, family_named
from gofar._families.base import Family
from gofar._families.survival import Survival
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import frames


def families(family: Any, coding: OutcomeCoding, tried: Collection[int]) -> list[Family | None]:
    """Each outcome's; None for "auto". ``tried`` are the outcomes that were given trials."""
    named = _named(family, coding)
    if tried and None in named and not any(one and one.has_trials for one in named):
        messages.warn("trials is not used, since no outcome's family is declared 'binomial'.")
    return [
        BERNOULLI if one and one.has_trials and k not in tried else one
        for k, one in enumerate(named)
    ]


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
    return [
        _family_or_auto(name, f"family for {coding.where([k])}") for k, name in enumerate(given)
    ]


def _family_or_auto(name: object, where: str) -> Family | None:
    is_auto = isinstance(name, str) and name.strip().lower() == "auto"
    return None if is_auto else family_named(name, where)
