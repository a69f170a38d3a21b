"""What the levels of a scale say of their own order, and which numbers are no part of one."""

import re
from collections.abc import Sequence

import numpy as np

from gofar._common import words

_LONGEST_SCALE = 20
_NUMBERING = re.compile(r"^[(\[]?[-+]?\d+[)\]]?\s*[.:=_–-]?\s*(?=[^\W\d_])")  # of "1. Yes"
_AMOUNT = re.compile(rf"(?P<less>{words.LESS})?\s*[(\[$€£]*(?P<x>-?\d[\d,]*\.?\d*)")
_COUNTER = re.compile(r"\b([a-z]|[ivx]+[a-c]?)\b|\d+")
_GRADED = re.compile(rf"({'|'.join(words.DEGREES)}) ?(\w+)")
_SCALES = [[level.split("|") for level in scale.split(", ")] for scale in words.SCALES]


def unnumbered(level: str) -> str:
    return _NUMBERING.sub("", level)


def words_of(level: str) -> str:
    """In lower case, without numbering or punctuation."""
    return " ".join(re.findall(r"[^\W_]+", re.sub("['’`]", "", unnumbered(level).lower())))


def codes_among(levels: Sequence[str]) -> list[str]:
    """The whole numbers that look like codes, and stand apart from a run of the others."""
    if not all(re.fullmatch(r"-?\d+(\.0)?", level) for level in levels):
        return []
    spelling = {int(float(level)): level for level in levels}
    numbers = sorted(spelling)
    runs = [run.tolist() for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)]
    scale: list[int] = max(
        (run for run in runs if run and run[-1] > 0),
        key=lambda run: (run[0] < 5, len(run)),
        default=[],
    )
    if not 2 <= len(scale) <= _LONGEST_SCALE or scale[0] > 2:
        return []
    above = [x for x in numbers if x > scale[-1]]
    # A scale of 0 to 10 may only have a level that nobody chose.
    is_near = len(above) and above[0] - scale[-1] == 2 and scale[0] < 1
    above = [x for x in above if x > 10] if is_near or not all(map(_is_code, above)) else above
    below = [x for x in numbers if x < min(0, scale[0])]
    if below and below == [-x for x in scale[::-1]]:  # a scale that has no midpoint
        below = []
    elif below and scale[0] != -scale[-1]:
        below = [x for x in numbers if x < 0]
    return [spelling[x] for x in (*below, *(above if all(map(_is_code, above)) else ()))]


def _is_code(number: int) -> bool:
    return bool(words.CODE.fullmatch(str(number)))


def is_alphabetical(levels: list[str]) -> bool:
    return levels in (sorted(levels), sorted(levels, key=str.casefold))


def are_counted(levels: list[str]) -> bool:
    """Whether they differ only in a letter or a numeral, as grades and stages do."""
    return len({_COUNTER.sub("", level.lower().replace("_", " ")) for level in levels}) == 1


def in_own_order(levels: list[str]) -> list[str] | None:
    """From low to high, if their numbers or their words say how."""
    said = list(map(words_of, levels))
    for ranks in (_by_amount(levels), *(_by_scale(said, one) for one in _SCALES), _by_degree(said)):
        if ranks and len(set(ranks)) == len(levels):
            return [level for _, level in sorted(zip(ranks, levels, strict=True))]
    return None


def _by_amount(levels: list[str]) -> list | None:
    ranks = []
    for level in map(str.lower, levels):
        if level in ("none", "never"):
            ranks.append((-np.inf, False, False))
        elif found := _AMOUNT.search(re.sub(r"(?<=\w)-", " ", level)):
            is_more = bool(re.search(words.MORE, level))
            ranks.append((float(found["x"].replace(",", "")), not found["less"], is_more))
        else:
            return None
    units = set(words.TIME_UNITS.findall(" ".join(levels).lower()))
    return ranks if len(units) < 2 else None


def _by_scale(said: list[str], scale: list[list[str]]) -> list | None:
    ranks = [next((r for r, level in enumerate(scale) if one in level), None) for one in said]
    return None if None in ranks else ranks


def _by_degree(said: list[str]) -> list | None:
    parts = {one: _GRADED.fullmatch(one) for one in said if not words.MIDPOINT.fullmatch(one)}
    if not parts or not all(parts.values()):
        return None
    stems = {one: found[2] for one, found in parts.items() if found}
    stem, ranks = min(stems.values(), key=len), dict.fromkeys(said, 0)
    for one, found in parts.items():
        if not found or stems[one].removesuffix(stem) not in ("", *words.DENYING_PREFIXES):
            return None
        degree = words.DEGREES[found[1]]
        ranks[one] = degree if stems[one] == stem else -degree
    return list(ranks.values())
