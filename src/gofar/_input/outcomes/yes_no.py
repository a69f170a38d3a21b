"""Which of an outcome's two labels means yes."""

import re

from gofar._common import messages, words
from gofar._families.survival import FOR_CAUSES
from gofar._input.outcomes import scales
from gofar._input.tables.columns import Labels
from gofar._input.tables.levels import loosely


def two_levels(labels: Labels, where: str, is_status: bool) -> tuple[list[str], bool]:
    """The lower-case levels that are coded 0 and 1, and whether their order is a guess.

    ``is_status`` says that 1 is an event, and 0 a censored row.
    """
    found, declared = (
        list({loosely(level): level.lower() for level in some}.values())
        for some in (labels.levels, labels.categories)
    )
    if len(declared) == 2 > len(found) and not words.MISSING.intersection(declared):
        found = declared
    if usual := known_pair(found):
        return usual, False
    if len(found) > 2 or words.MISSING.intersection(found):
        counts = dict(zip(labels.levels, labels.counts(), strict=True))
        odd = min(counts, key=lambda x: (x.lower() not in words.MISSING, counts[x]))
        for_others = (
            "For ratings, give it an ordered category type, which is read as 'ordinal'. Or recode "
            "it to two levels or to numbers, or split it into yes/no columns."
        )
        raise ValueError(
            f"{where} has the levels {messages.listed(labels.levels)}, with {odd!r} in row "
            f"{labels.first_row([odd])}. A text or category outcome must have two, with None or "
            f"NaN for missing values. {FOR_CAUSES if is_status else for_others}"
        )
    if len(found) == 1:
        other = words.OTHER_STATUS.get(found[0]) if is_status else None
        found.append(other or f"not {found[0]}")
        return sorted(found, key=_event_sign) if is_status else found, False
    if is_status and len(set(map(_event_sign, found))) == 2:
        return sorted(found, key=_event_sign), False
    if not labels.is_category:
        return _no_then_yes(sorted(found), chosen_order=False)
    is_alphabetical = scales.is_alphabetical(labels.categories)
    if labels.is_ordered and is_alphabetical and scales.in_own_order(found) == found[::-1]:
        return found, True
    return _no_then_yes(found, labels.is_ordered or not is_alphabetical)


def known_pair(levels: list[str]) -> list[str] | None:
    """The usual spellings of no and yes, if these lower-case levels are among them."""
    found, pairs = set(map(loosely, levels)), (pair.split("/") for pair in words.NO_YES)
    return next((pair for pair in pairs if found <= set(map(loosely, pair))), None)


def _event_sign(label: str) -> int:
    """1 for a label that means an event, -1 for a censored row, and 0 if it says neither."""
    said = scales.words_of(label).split()
    if words.CENSORED.fullmatch(" ".join(said)):  # such as "event free"
        return -1
    sign = -1 if said and said[0] in words.DENIALS else 1
    first = "".join(said[sign < 0 :][:1])
    return sign * (bool(words.EVENT.fullmatch(first)) - bool(words.CENSORED.fullmatch(first)))


def is_flag(name: str) -> bool:
    """Whether a column's name, such as CNSR or is_alive, says that yes is a censored row."""
    said = words.in_name(name)
    return any(map(words.CENSORED.fullmatch, said)) and not words.DENIALS.intersection(said)


def _no_then_yes(pair: list[str], chosen_order: bool) -> tuple[list[str], bool]:
    """Two lower-case levels in the order 0, 1, and whether that order is a guess.

    ``chosen_order`` says that somebody put them in the order in which they come.
    """
    meanings = [scales.unnumbered(level) for level in pair]
    said = [re.findall(r"[^\W_]+", meaning) or [meaning] for meaning in meanings]
    for readings in ([" ".join(x) for x in said], [x[0] for x in said]):  # "Yes, daily" is yes
        if len(set(readings)) == 2 and (usual := known_pair(readings)):
            return (pair if loosely(readings[0]) == loosely(usual[0]) else pair[::-1]), False
    denies = [
        bool(words.DENIALS.intersection(own))
        or "".join(own) in [prefix + "".join(other) for prefix in words.DENYING_PREFIXES]
        for own, other in (said, said[::-1])
    ]
    is_reversed = denies == [False, True]
    # Numbers in the labels are a questionnaire's order, which as often starts with yes.
    if chosen_order and not any(level.lstrip("([")[:1].isdigit() for level in pair):
        return pair, is_reversed
    return (pair[::-1] if is_reversed else pair), True
