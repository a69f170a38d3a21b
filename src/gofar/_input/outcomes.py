"""Outcomes: their families, their labels, and the values that each family allows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from gofar._families import BERNOULLI, GAUSSIAN, ORDINAL, family_named
from gofar._families.base import Family
from gofar._genotypes.genotypes import Genotypes
from gofar._input import arrays, frames, levels, lookalikes, messages, ordinals, text, trials
from gofar._input.coding import OutcomeCoding
from gofar._input.frames import Column, Labels
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.sparse import compressed
from gofar._types import Array


def learn(y: Any, family: Any, given_trials: Any = None) -> tuple[Array, Array, OutcomeCoding]:
    """Y as a new column-major float64 array, with NaN where it is missing, and its trials."""
    columns, names, one_dimensional = _columns(y, None)
    q = len(columns)
    coding = OutcomeCoding(names, [GAUSSIAN.name] * q, [None] * q, one_dimensional)
    declared, guesses = _declared(family, coding), []
    tried = trials.read(given_trials, _length(columns[0]), coding)
    if tried and None in declared and not any(one and one.has_trials for one in declared):
        messages.warn("trials is not used, since no outcome's family is declared 'binomial'.")
    for k, column in enumerate(columns):
        where, own = coding.where([k]), declared[k]
        if own is not None and own.has_trials and k not in tried:
            own = declared[k] = BERNOULLI
        if own is ORDINAL or (own is None and ordinals.is_ordinal(column)):
            coding.families[k], coding.levels[k] = ORDINAL.name, ordinals.learn(column, where)
            continue
        if own not in (None, BERNOULLI):
            column = text.numbers(column, where)
        elif isinstance(column, Labels) and not levels.known_pair(column.levels):
            column = text.numbers_or_labels(column, where)
        if isinstance(column, Labels):
            pair, is_guess = _two_levels(column, where)
            coding.levels[k] = pair
            guesses += [f"{pair[1]!r} in {where}"] * is_guess
        binary = isinstance(column, Labels) or not BERNOULLI.is_invalid(column).any()
        coding.families[k] = (own or (BERNOULLI if binary else GAUSSIAN)).name
        columns[k] = column
    Y = _coded(columns, coding)
    if guesses:
        messages.warn(
            f"The level that is coded 1 was guessed: {'; '.join(guesses)}. To choose it yourself, "
            "map the levels to 0 and 1."
        )
    lookalikes.warn(Y, coding, declared)
    return Y, trials.divide(Y, tried, coding, learn=True), coding


def replay(
    y: Any, coding: OutcomeCoding, given_trials: Any = None, transformer: str | None = None
) -> tuple[Array, Array]:
    """To a ``transformer``, the outcomes are what scikit-learn calls the features of X."""
    columns, _, one_dimensional = _columns(y, None if coding.one_dimensional else coding.names)
    if (found := len(columns)) != (expected := len(coding.families)):
        problem = f"y has {found} columns, but the fit had {expected}."
        if transformer:
            problem = (
                f"X has {found} features, but {transformer} is expecting {expected} features as "
                "input."
            )
        raise ValueError(
            problem + " Reshape your data: reshape(1, -1) for one row." * one_dimensional
        )
    Y = _coded(columns, coding)
    return Y, trials.divide(Y, trials.read(given_trials, len(Y), coding), coding, learn=False)


def _columns(y: Any, order: list[str] | None) -> tuple[list[Column], list[str] | None, bool]:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    frame = frames.as_frame(y, "y")
    if frame is not None and frame.columns:
        frame = frame if order is None else frames.in_order(frame, order, "y")
        return frames.columns_of(frame, "y"), frames.names_of(frame), frames.is_series(y)
    if isinstance(y, Genotypes):
        variants = y._variants()
        names = (variants["id"] + "_" + variants["allele"]).tolist()
        if order is not None and names != order:
            raise ValueError(
                "The variants and their alleles must be those of the fit, in its order."
            )
        return list(y.to_numpy().T), names, False
    if sparse.issparse(y):
        y = y.toarray() if y.ndim == 1 else compressed(y, "y").toarray()
    array = np.asanyarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if array.shape[1:] == (0,):
        raise ValueError(
            f"y has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
        )
    if array.ndim not in (1, 2):
        raise ValueError(f"y must have shape (rows,) or (rows, outcomes), but has {array.shape}.")
    table = array[:, None] if array.ndim == 1 else array
    if table.dtype.kind in "OUT":
        columns = [frames.from_objects(c.tolist(), f"y column {k}") for k, c in enumerate(table.T)]
    else:
        columns = list(arrays.numeric(table, "y").T)
    return columns, None, array.ndim == 1


def _declared(family: Any, coding: OutcomeCoding) -> list[Family | None]:
    """Each outcome's family; None for "auto"."""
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


def _two_levels(labels: Labels, where: str) -> tuple[list[str], bool]:
    """The lower-case levels that are coded 0 and 1, and whether their order is a guess."""
    found, declared = (
        list({levels.loosely(level): level.lower() for level in some}.values())
        for some in (labels.levels, labels.categories)
    )
    if len(declared) == 2 > len(found) and not text.MISSING_WORDS.intersection(declared):
        found = declared
    if usual := levels.known_pair(found):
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
        return levels.no_then_yes(sorted(found), chosen_order=False)
    is_alphabetical = labels.categories == sorted(labels.categories)
    return levels.no_then_yes(found, labels.is_ordered or not is_alphabetical)


def _length(column: Column) -> int:
    return len(column.codes if isinstance(column, Labels) else column)


def _coded(columns: list[Column], coding: OutcomeCoding) -> Array:
    Y = np.empty((_length(columns[0]), len(columns)), order="F")
    for k, column in enumerate(columns):
        if coding.families[k] == ORDINAL.name:
            Y[:, k] = ordinals.places(column, coding.levels[k] or [], coding.where([k]))
        else:
            Y[:, k] = _as_numbers(column, coding.levels[k], coding.where([k]))
    Dense(Y).require_no_infinity("y", coding.names)
    for k, name in enumerate(coding.families):
        _require_valid(Y[:, k], family_named(name), coding.where([k]))
    return Y


def _as_numbers(column: Column, pair: list[str] | None, where: str) -> Array:
    if pair is None:
        return text.numbers(column, where)
    labels = column if isinstance(column, Labels) else frames.as_labels(column.tolist(), [])
    places = levels.positions([level.lower() for level in labels.levels], pair)
    if None not in places:
        return labels.recoded(places, np.nan)
    if not isinstance(column, Labels):  # already coded 0 and 1
        return column
    unknown = [level for level, place in zip(labels.levels, places, strict=True) if place is None]
    raise ValueError(
        f"{where} has {messages.listed(unknown)}, but its levels at fit were {pair}. The first is "
        f"in row {labels.first_row(unknown)}."
    )


def _require_valid(y: Array, family: Family, where: str) -> None:
    if not (invalid := family.is_invalid(y)).any():
        return
    values = np.unique(y[invalid])
    raise ValueError(
        f"{where} is {family.name}, which allows only {family.allowed}, but it has "
        f"{', '.join(f'{value:g}' for value in values[:5])}. The first is in row "
        f"{invalid.argmax()}. {family.advice(values)}"
    )
