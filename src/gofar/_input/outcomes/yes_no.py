"""Which of an outcome's two labels means yes."""

import re
from collections.abc import Sequence

from gofar._common import messages
from gofar._input.outcomes import scales
from gofar._input.tables import text
from gofar._input.tables.columns import Labels
from gofar._input.tables.levels import PLAIN_YES_NO, loosely

# Pairs of levels whose meaning settles which is 1.
_YES_NO = (
    *PLAIN_YES_NO,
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
EVENTS = (("censored", "event"), ("alive", "dead"))  # which settle it only for a time to an event
_DENIALS = frozenset({"no", "not", "non", "none", "never", "without", "negative", "absent"})
_DENYING_PREFIXES = ("un", "non", "in", "dis")


def two_levels(labels: Labels, where: str) -> tuple[list[str], bool]:
    """The lower-case levels that are coded 0 and 1, and whether their order is a guess."""
    found, declared = (
        list({loosely(level): level.lower() for level in some}.values())
        for some in (labels.levels, labels.categories)
    )
    if len(declared) == 2 > len(found) and not text.MISSING_WORDS.intersection(declared):
        found = declared
    if usual := known_pair(found):
        return usual, False
    if len(found) > 2 or text.MISSING_WORDS.intersection(found):
        counts = dict(zip(labels.levels, labels.counts(), strict=True))
        odd = min(counts, key=lambda x: (x.lower() not in text.MISSING_WORDS, counts[x]))
        raise ValueError(
            f"{where} has the levels {messages.listed(labels.levels)}, with {odd!r} in row "
            f"{labels.first_row([odd])}. A text or category outcome must have two, with None or "
            "NaN for missing values. For ratings, give it an ordered category type, which is read "
            "as 'ordinal'. Or recode it to two levels or to numbers, or split it into yes/no "
            "columns."
        )
    if len(found) == 1:
        return [found[0], f"not {found[0]}"], False
    if not labels.is_category:
        return _no_then_yes(sorted(found), chosen_order=False)
    is_alphabetical = scales.is_alphabetical(labels.categories)
    if labels.is_ordered and is_alphabetical and scales.in_own_order(found) == found[::-1]:
        return found, True
    return _no_then_yes(found, labels.is_ordered or not is_alphabetical)


def known_pair(levels: list[str], pairs: Sequence[Sequence[str]] = _YES_NO) -> list[str] | None:
    """The usual spellings of no and yes, if these lower-case levels are among them."""
    found = set(map(loosely, levels))
    return next((list(pair) for pair in pairs if found <= set(map(loosely, pair))), None)


def _no_then_yes(pair: list[str], chosen_order: bool) -> tuple[list[str], bool]:
    """Two lower-case levels in the order 0, 1, and whether that order is a guess.

    ``chosen_order`` says that somebody put them in the order in which they come.
    """
    meanings = [scales.unnumbered(level) for level in pair]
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
