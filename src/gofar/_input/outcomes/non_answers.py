"""Takes "Don't know", "Refused" and their codes out of ratings and of yes/no outcomes."""

from dataclasses import replace

import numpy as np

from gofar._common import messages, words
from gofar._common.findings import Finding
from gofar._families import BERNOULLI, ORDINAL
from gofar._families.base import Family
from gofar._input.outcomes import scales
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import text
from gofar._input.tables.columns import Column, Columns, Labels


def learn(columns: Columns, declared: list[Family | None], coding: OutcomeCoding) -> Columns:
    found = {
        k: _in_column(columns[k], family)
        for k, family in enumerate(declared)
        if family is ORDINAL or k in columns.others
    }
    return _without(columns, found, coding)


def replay(columns: Columns, coding: OutcomeCoding) -> Columns:
    """Whatever was a level at the fit stays one."""
    found: dict[int, list[str]] = {}
    for k, (known, name) in enumerate(zip(coding.levels, coding.families, strict=True)):
        if known is None or not (k in columns.others or name == ORDINAL.name):
            continue
        new = [
            level
            for level in _levels(columns[k])
            if level not in known and level.lower() not in known
        ]
        codes = scales.codes_among([*known, *new])
        found[k] = [one for one in new if one in codes or _is_gap(one) or _is_doubt(one)]
    return _without(columns, found, coding, is_news=False)


def _is_gap(level: str) -> bool:
    return level.lower() in words.MISSING or bool(words.NO_ANSWER.fullmatch(scales.words_of(level)))


def _is_doubt(level: str) -> bool:
    return bool(words.NO_OPINION.fullmatch(scales.words_of(level)))


def _levels(column: Column) -> list[str]:
    if isinstance(column, Labels):
        return column.categories or column.levels
    return list(map(text.spelled, np.unique(column[np.isfinite(column)])))


def _in_column(column: Column, family: Family | None) -> list[str]:
    is_ordered = isinstance(column, Labels) and column.is_ordered
    is_scale = family is ORDINAL or (family is None and is_ordered)
    if not (is_scale or (isinstance(column, Labels) and family in (None, BERNOULLI))):
        return []
    levels = _levels(column)
    answers = [level for level in levels if not _is_gap(level)]
    opinions = [position for position, level in enumerate(answers) if not _is_doubt(level)]
    if is_ordered and opinions and (len(opinions) == 2 or not scales.is_alphabetical(levels)):
        answers = answers[opinions[0] : opinions[-1] + 1]
    else:
        answers = [answers[position] for position in opinions]
    if is_scale:
        codes = scales.codes_among(answers)
        answers = [level for level in answers if level not in codes]
    elif not text.words_in(answers):  # numbers that came as text have their own message
        return []
    kept = set(answers)
    return [level for level in levels if level not in kept] if len(kept) > 1 else []


def _without(
    columns: Columns, found: dict[int, list[str]], coding: OutcomeCoding, is_news: bool = True
) -> Columns:
    kept, seen = dict(columns.others), dict[int, list[str]]()
    for k, levels in found.items():
        if not levels:
            continue
        if isinstance(column := columns[k], Labels):
            rest = [level for level in column.levels if level not in levels]
            position = {level: code for code, level in enumerate(rest)}
            codes = column.recoded([position.get(level, -1) for level in column.levels], -1)
            declared = [level for level in column.categories if level not in levels]
            kept[k] = replace(column, codes=codes, levels=rest, categories=declared)
            levels = [level for level in levels if level in column.levels]
        else:
            kept[k] = np.where(np.isin(column, list(map(float, levels))), np.nan, column)
        seen |= {k: levels} if levels else {}
    if seen and is_news:
        labels = dict.fromkeys(level for levels in seen.values() for level in levels)
        what = f"{coding.where(seen)}: what seems to be no answer is among the levels."
        done = f"It is read as missing: {messages.listed(labels)}."
        cure = "Recode it to NaN to silence this, or number the levels without gaps to keep it."
        Finding("no answer", coding.at(seen), what, done, cure).warn()
    return replace(columns, others=kept)
