"""The levels of a text or category column: which are the same, and which of two means yes."""

import re
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from gofar._input.frames import Labels

# Predictors that are spelled so have lower-case names.
_PLAIN_YES_NO = (
    ("no", "yes"),
    ("false", "true"),
    ("absent", "present"),
    ("negative", "positive"),
    ("control", "case"),
)
# Pairs of levels whose meaning settles which is 1.
_YES_NO = (
    *_PLAIN_YES_NO,
    ("n", "y"),
    ("0", "1"),
    ("0.0", "1.0"),
    ("f", "t"),
    ("neg", "pos"),
    ("controls", "cases"),
    ("unchecked", "checked"),
    ("not detected", "detected"),
    ("not selected", "selected"),
    ("unaffected", "affected"),
)
_NUMBERING = re.compile(r"^[(\[]?[-+]?\d+[)\]]?\s*[.:=_–-]?\s*(?=[^\W\d_])")  # of "1. Yes"
_DENIALS = frozenset({"no", "not", "non", "none", "never", "without", "negative", "absent"})
_DENYING_PREFIXES = ("un", "non", "in", "dis")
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
    """Each found level's place among the known ones: by its spelling, or else by its value."""
    places: list[int | None] = [None] * len(found)
    keys: list[Callable[[str], Hashable]] = [str, loosely, _value]
    for key in keys:
        if None not in places:
            break
        table: dict[Hashable, int | None] = {}
        for place, level in enumerate(known):
            table[key(level)] = None if key(level) in table else place
        places = [
            table.get(key(level)) if place is None else place
            for level, place in zip(found, places, strict=True)
        ]
    return places


def merged(labels: Labels) -> Labels:
    """Spellings that differ only in case or spaces become the commonest of them."""
    counts = dict.fromkeys(labels.categories, 0) | dict(
        zip(labels.levels, labels.counts(), strict=True)
    )
    groups: dict[str, list[str]] = {}
    for level in counts:
        groups.setdefault(loosely(level), []).append(level)
    present = set(map(loosely, labels.levels))
    is_yes_no = any(present <= set(pair) for pair in _PLAIN_YES_NO)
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


def known_pair(levels: list[str]) -> list[str] | None:
    """The usual spellings of no and yes, if these lower-case levels are among them."""
    found = set(map(loosely, levels))
    return next((list(pair) for pair in _YES_NO if found <= set(map(loosely, pair))), None)


def no_then_yes(pair: list[str], chosen_order: bool) -> tuple[list[str], bool]:
    """Two lower-case levels in the order 0, 1, and whether that order is a guess.

    ``chosen_order`` says that somebody put them in the order in which they come.
    """
    meanings = [_NUMBERING.sub("", level) for level in pair]
    words = [re.findall(r"[^\W_]+", meaning) or [meaning] for meaning in meanings]
    for readings in ([" ".join(x) for x in words], [x[0] for x in words]):  # "Yes, daily" is yes
        if len(set(readings)) == 2 and (usual := known_pair(readings)):
            return (pair if loosely(readings[0]) == loosely(usual[0]) else pair[::-1]), False
    denies = [
        bool(_DENIALS.intersection(own))
        or "".join(own) in [prefix + "".join(other) for prefix in _DENYING_PREFIXES]
        for own, other in (words, words[::-1])
    ]
    is_reversed = denies == [False, True]
    # Numbers in the labels are a questionnaire's order, which as often starts with yes.
    if chosen_order and not any(level.lstrip("([")[:1].isdigit() for level in pair):
        return pair, is_reversed
    return (pair[::-1] if is_reversed else pair), True
