"""What each column of y is: its family, and the labels of its values."""

from dataclasses import replace

import numpy as np

from gofar._common import messages
from gofar._common.findings import Finding
from gofar._families import BERNOULLI, GAUSSIAN, ORDINAL
from gofar._families.base import Family
from gofar._families.ordinal import MOST_LEVELS
from gofar._input.outcomes import scales, yes_no
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import levels, text
from gofar._input.tables.columns import Column, Columns, Labels


def recognised(
    columns: Columns, declared: list[Family | None], named: OutcomeCoding
) -> OutcomeCoding:
    """``named``, with each outcome's family and levels."""
    families, labels, guesses = [], [], {}
    is_binary = np.asarray(~BERNOULLI.is_invalid(columns.numbers.summary.examples()).any(axis=0))
    for k, family in enumerate(declared):
        if family is ORDINAL or k in columns.others:
            family, own, is_guess = _kind(columns[k], family, named.where([k]))
        else:
            family, own, is_guess = family or (BERNOULLI if is_binary[k] else GAUSSIAN), None, False
        if family.has_times and own and yes_no.known_pair(own):
            own = own[::-1] if named.names and yes_no.is_flag(named.names[k]) else own
        families.append(family.name)
        labels.append(own)
        if own and is_guess:
            guesses[k] = f"{own[1]!r} in {named.where([k])}"
    ordinal = [k for k, name in enumerate(families) if name == ORDINAL.name]
    _review_orders(
        {k: labels[k] or [] for k in ordinal if isinstance(columns.others.get(k), Labels)}, named
    )
    if guesses:
        what = f"{named.where(guesses)}: neither label plainly means yes."
        done = f"The level that is coded 1 was guessed: {'; '.join(guesses.values())}."
        cure = "To choose it yourself, map the levels to 0 and 1."
        Finding("yes or no", named.at(guesses), what, done, cure).warn()
    return replace(named, families=families, levels=labels)


def _review_orders(orders: dict[int, list[str]], named: OutcomeCoding) -> None:
    """A category type sorts its levels by the alphabet, unless told otherwise. Changes those."""
    changed, doubted = [], []
    for k, known in orders.items():
        if len(known) < 3 or not scales.is_alphabetical(known):
            continue
        own = scales.in_own_order(known)
        if own and own not in (known, known[::-1]):
            known[:] = own
            changed.append(k)
        elif own != known and (own or not scales.are_counted(known)):
            doubted.append(k)
    cure = "Give the type its levels in their order, or number them."
    for found, done in (
        (changed, "They are put in their own"),
        (doubted, "That is kept, but may not be the scale's"),
    ):
        if found:
            what = f"{named.where(found)}: the levels are in alphabetical order."
            done += f", such as {' < '.join(orders[found[0]])}."
            Finding("order of levels", named.at(found), what, done, cure).warn()


def _kind(
    column: Column, declared: Family | None, where: str
) -> tuple[Family, list[str] | None, bool]:
    """The family, any levels, and whether their order is a guess."""
    if declared is ORDINAL or (declared is None and _is_ordinal(column)):
        return ORDINAL, _ordered_levels(column, where), False
    if declared is not None and not declared.is_yes_no:
        return declared, None, False
    if isinstance(column, Labels) and not yes_no.known_pair(column.levels):
        column = text.numbers_or_labels(column, where)
    if isinstance(column, Labels):
        return declared or BERNOULLI, *yes_no.two_levels(
            column, where, bool(declared and declared.has_times)
        )
    return declared or (GAUSSIAN if BERNOULLI.is_invalid(column).any() else BERNOULLI), None, False


def _is_ordinal(column: Column) -> bool:
    """Whether "auto" reads it so."""
    return (
        isinstance(column, Labels)
        and column.is_ordered
        and len(set(map(levels.loosely, column.levels))) > 2
    )


def _ordered_levels(column: Column, where: str) -> list[str]:
    if isinstance(column, Labels) and column.is_ordered:
        known = list(column.categories)
    elif isinstance(column, Labels) and text.words_in(column.levels):
        raise ValueError(
            f"{where} is ordinal, but its levels {messages.listed(column.levels)} have no order. "
            "Give it an ordered category type, such as pandas.Categorical(values, levels, "
            "ordered=True) or polars.Enum(levels), or recode it to numbers."
        )
    else:
        values = text.numbers(column, where)
        known = list(map(text.spelled, np.unique(values[np.isfinite(values)])))
    if len(known) > MOST_LEVELS:
        raise ValueError(
            f"{where} is ordinal, but has {len(known):,} levels, and the most is {MOST_LEVELS}. "
            "Merge some, or use 'gaussian'."
        )
    return known
