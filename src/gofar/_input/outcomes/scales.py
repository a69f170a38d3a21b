"""What the levels of a scale say of their own order, and which numbers are no part of one."""

import re
from collections.abc import Sequence

import numpy as np

# Such as 9, 98, 777 and -1: the usual codes for refused, don't know and not asked.
CODE = re.compile(r"-\d+|9*[789]|9+[56]|6{2,}|7+|8+")
_LONGEST_SCALE = 20
_NUMBERING = re.compile(r"^[(\[]?[-+]?\d+[)\]]?\s*[.:=_–-]?\s*(?=[^\W\d_])")  # of "1. Yes"
_AMOUNT = re.compile(
    r"(?P<less><|≤|under|less than|below|up to)?\s*[(\[$€£]*(?P<x>-?\d[\d,]*\.?\d*)"
)
_COUNTER = re.compile(r"\b([a-z]|[ivx]+[a-c]?)\b|\d+")

# Each is a scale from low to high, with | between the words of one rung.
_LADDERS = [
    [set(rung.split("|")) for rung in ladder.split(", ")]
    for ladder in (
        "none|no|absent|normal, very low|minimal, low|mild|slight|light, "
        "medium|moderate|mid|middle|intermediate|average, high|severe|heavy|marked, "
        "very high|very severe|extreme|critical",
        "never, almost never|very rarely, rarely|seldom, occasionally, sometimes, "
        "often|frequently, usually|very often|most of the time, almost always, "
        "always|all of the time",
        "no, maybe|not sure|unsure|dont know, yes",
        "never, yearly, monthly, weekly, daily",
        "never, former|past|previous|ex, current",
        "very poor|very bad|terrible, poor|bad, fair|average|ok|okay, good, very good|great, "
        "excellent",
        "very small|tiny, small, medium, large|big, very large|huge",
        "much worse, worse, same|about the same|no change|unchanged, better, much better",
        "not at all|none, a little|slightly|a little bit, somewhat|some, moderately, quite a bit, "
        "very|a lot|very much, extremely|a great deal",
        "none, primary, secondary|high school, tertiary|college|bachelor, master, phd|doctorate",
    )
]
# For the scales that are made of one word, its denial and these.
_DEGREES = {"slightly": 1, "somewhat": 2, "fairly": 2, "moderately": 2, "tend to": 2, "": 3}
_DEGREES |= {"very": 4, "strongly": 4, "extremely": 5, "completely": 5, "totally": 5}
_GRADED = re.compile(rf"(not at all|not|{'|'.join(_DEGREES)}) ?(\w+)")
_MIDPOINT = re.compile(r"neutral|neither\b.*")


def unnumbered(level: str) -> str:
    return _NUMBERING.sub("", level)


def words(level: str) -> str:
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
    return bool(CODE.fullmatch(str(number)))


def is_alphabetical(levels: list[str]) -> bool:
    return levels in (sorted(levels), sorted(levels, key=str.casefold))


def are_counted(levels: list[str]) -> bool:
    """Whether they differ only in a letter or a numeral, as grades and stages do."""
    return len({_COUNTER.sub("", level.lower().replace("_", " ")) for level in levels}) == 1


def in_own_order(levels: list[str]) -> list[str] | None:
    """From low to high, if their numbers or their words say how."""
    said = list(map(words, levels))
    for ranks in (_by_amount(levels), *(_by_rung(said, one) for one in _LADDERS), _by_degree(said)):
        if ranks and len(set(ranks)) == len(levels):
            return [level for _, level in sorted(zip(ranks, levels, strict=True))]
    return None


def _by_amount(levels: list[str]) -> list | None:
    ranks = []
    for level in map(str.lower, levels):
        if level in ("none", "never"):
            ranks.append((-np.inf, False, False))
        elif found := _AMOUNT.search(re.sub(r"(?<=\w)-", " ", level)):
            is_more = bool(re.search(r"[>+]|over|more|above", level))
            ranks.append((float(found["x"].replace(",", "")), not found["less"], is_more))
        else:
            return None
    units = {
        unit for x in levels for unit in re.findall(r"day|week|month|year|hour|min", x.lower())
    }
    return ranks if len(units) < 2 else None


def _by_rung(said: list[str], ladder: list[set[str]]) -> list | None:
    ranks = [next((r for r, rung in enumerate(ladder) if one in rung), None) for one in said]
    return None if None in ranks else ranks


def _by_degree(said: list[str]) -> list | None:
    parts = {one: _GRADED.fullmatch(one) for one in said if not _MIDPOINT.fullmatch(one)}
    if not parts or not all(parts.values()):
        return None
    stems = {one: found[2] for one, found in parts.items() if found}
    stem, ranks = min(stems.values(), key=len), dict.fromkeys(said, 0)
    for one, found in parts.items():
        if not found or stems[one].removesuffix(stem) not in ("", "dis", "un", "im"):
            return None
        degree = _DEGREES.get(found[1], -6 if found[1] == "not at all" else -3)
        ranks[one] = degree if stems[one] == stem else -degree
    return list(ranks.values())
