"""The levels of a text or category column: which of them are the same."""

import re
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from gofar._common import words
from gofar._input.tables.columns import Labels

_ALLELE_PAIRS = re.compile(r"(?:([a-z])[/|]?\1)+")


def loosely(level: str) -> str:
    """Without case, or spaces other than one between digits."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(level.casefold().split()))


def _value(level: str) -> Hashable:
    """The same for 1, 1.0 and True, and for a fraction that has been through single precision."""
    text = {"true": "1", "false": "0"}.get(level.lower(), level)
    try:
        number = int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        return level
    return number if number % 1 == 0 else float(np.float32(number))


def positions(found: list[str], known: list[str]) -> list[int | None]:
    """Each found level's position among the known ones: by its spelling, or else by its value."""
    matched: list[int | None] = [None] * len(found)
    keys: list[Callable[[str], Hashable]] = [str, loosely, _value]
    for key in keys:
        if None not in matched:
            break
        table: dict[Hashable, int | None] = {}
        for position, level in enumerate(known):
            table[key(level)] = None if key(level) in table else position
        matched = [
            table.get(key(level)) if position is None else position
            for level, position in zip(found, matched, strict=True)
        ]
    return matched


def merged(labels: Labels) -> Labels:
    """Spellings that differ only in case or spaces become the commonest of them."""
    counts = dict.fromkeys(labels.categories, 0) | dict(
        zip(labels.levels, labels.counts(), strict=True)
    )
    groups: dict[str, list[str]] = {}
    for level in counts:
        groups.setdefault(loosely(level), []).append(level)
    present = set(map(loosely, labels.levels))
    is_yes_no = any(present <= set(pair.split("/")) for pair in words.PLAIN_NO_YES)
    spelling: dict[str, str] = {}
    for key, group in groups.items():
        commonest = key if is_yes_no and key in present else max(group, key=counts.__getitem__)
        apart = not is_yes_no and _case_matters(key, group, alone=present == {key})
        spelling |= {level: level if apart else commonest for level in group}
    spelled = [spelling[level] for level in labels.levels]
    levels = list(dict.fromkeys(spelled)) if labels.is_category else sorted(set(spelled))
    code = {level: i for i, level in enumerate(levels)}
    return replace(
        labels,
        codes=labels.recoded([code[level] for level in spelled], -1),
        levels=levels,
        categories=list(dict.fromkeys(spelling[level] for level in labels.categories)),
    )


def _case_matters(key: str, spellings: list[str], alone: bool) -> bool:
    """It does in genotypes such as AA, Aa and aa, and where it is all that varies in a symbol."""
    has_mixed_case = any(not level.islower() and not level.isupper() for level in spellings)
    return bool(has_mixed_case and _ALLELE_PAIRS.fullmatch(key)) or (alone and len(key) <= 2)
