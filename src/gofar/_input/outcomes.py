"""Outcomes: their families, their two-level labels, and the values that each family allows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from gofar._families import BERNOULLI, GAUSSIAN, Family, family_named
from gofar._input import arrays, frames, messages
from gofar._input.frames import Column, Labels
from gofar._types import Array

# Pairs of levels whose meaning settles which is 1.
YES_NO = (
    ("no", "yes"),
    ("false", "true"),
    ("n", "y"),
    ("0", "1"),
    ("absent", "present"),
    ("negative", "positive"),
    ("control", "case"),
)


@dataclass
class OutcomeCoding:
    """Every field is JSON."""

    names: list[str] | None
    families: list[str]
    levels: list[list[str] | None]  # the labels coded 0 and 1, for a text outcome
    one_dimensional: bool

    def display_names(self) -> list[str]:
        return self.names or [f"y{k}" for k in range(len(self.families))]

    def where(self, positions: Iterable[int]) -> str:
        return f"y {messages.columns(positions, self.names)}"


def learn(y: Any, family: Any) -> tuple[Array, OutcomeCoding]:
    """Y as a new column-major float64 array, with NaN where it is missing."""
    columns, names, one_dimensional = _columns(y, None)
    coding = OutcomeCoding(names, [], [], one_dimensional)
    declared = _declared(family, names, len(columns))
    for k, column in enumerate(columns):
        is_text = isinstance(column, Labels)
        if isinstance(column, Labels) and declared[k] not in (None, BERNOULLI):
            frames.refuse_numbers_as_text(column, coding.where([k]), always=True)
        coding.levels.append(
            _two_levels(column, coding.where([k])) if isinstance(column, Labels) else None
        )
        binary = declared[k] is None and (
            is_text or not BERNOULLI.is_invalid(np.asarray(column)).any()
        )
        coding.families.append((declared[k] or (BERNOULLI if binary else GAUSSIAN)).name)
    Y = _coded(columns, coding)
    _warn_about_counts(Y, coding, declared)
    return Y, coding


def replay(y: Any, coding: OutcomeCoding) -> Array:
    columns, _, _ = _columns(y, None if coding.one_dimensional else coding.names)
    if len(columns) != len(coding.families):
        raise ValueError(f"y has {len(columns)} columns, but the fit had {len(coding.families)}.")
    return _coded(columns, coding)


def _columns(y: Any, order: list[str] | None) -> tuple[list[Column], list[str] | None, bool]:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    frame = frames.as_frame(y, "y")
    if frame is not None and frame.columns:
        frame = frame if order is None else frames.in_order(frame, order, "y")
        is_series = nw.dependencies.is_into_series(y)
        return frames.columns_of(frame, "y"), frames.names_of(frame), is_series
    if sparse.issparse(y):
        y = y.toarray() if y.ndim == 1 else arrays.compressed_columns(y, "y").toarray()
    array = np.asanyarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise ValueError(f"y must have shape (rows,) or (rows, outcomes), but has {array.shape}.")
    table = array[:, None] if array.ndim == 1 else array
    if table.dtype.kind in "OUT":
        columns = [frames.from_objects(c.tolist(), f"y column {k}") for k, c in enumerate(table.T)]
    else:
        columns = list(arrays.numeric(table, "y").T)
    return columns, None, array.ndim == 1


def _declared(family: Any, names: list[str] | None, count: int) -> list[Family | None]:
    """Each outcome's family; None for "auto"."""
    family = frames.dict_if_named(family)
    if isinstance(family, Mapping):
        given = ["auto"] * count
        keys = names or [f"y{k}" for k in range(count)]
        for key, value in family.items():
            by_position = names is None and key in range(count)
            if not by_position and str(key) not in keys:
                raise ValueError(
                    f"family names {key!r}, but y's columns are {messages.listed(keys)}."
                )
            given[key if by_position else keys.index(str(key))] = value
    elif isinstance(family, str) or not isinstance(family, Iterable):
        return [_family_or_auto(family, "family")] * count
    else:
        given = list(family)
        if len(given) != count:
            raise ValueError(f"family has {len(given)} entries, but y has {count} columns.")
    return [
        _family_or_auto(name, f"family for y {messages.columns([k], names)}")
        for k, name in enumerate(given)
    ]


def _family_or_auto(name: object, where: str) -> Family | None:
    is_auto = isinstance(name, str) and name.strip().lower() == "auto"
    return None if is_auto else family_named(name, where)


def _two_levels(labels: Labels, where: str) -> list[str]:
    levels = list(dict.fromkeys(level.lower() for level in labels.levels))
    for pair in YES_NO:
        if set(levels) <= set(pair):
            return list(pair)
    frames.refuse_numbers_as_text(labels, where)
    if len(levels) > 2 or frames.MISSING_WORDS.intersection(levels):
        raise ValueError(
            f"{where} has the levels {messages.listed(labels.levels)}. A text or category outcome "
            "must have two, with None or NaN for missing values. Recode it, or split it into "
            "yes/no columns."
        )
    ordered = levels if labels.declared else sorted(levels)
    return ordered if len(ordered) == 2 else [*ordered, f"not {ordered[0]}"]


def _coded(columns: list[Column], coding: OutcomeCoding) -> Array:
    first = columns[0]
    Y = np.empty(
        (len(first.codes if isinstance(first, Labels) else first), len(columns)), order="F"
    )
    for k, column in enumerate(columns):
        if isinstance(column, Labels):
            column = _from_labels(column, coding.levels[k], coding.where([k]))
        Y[:, k] = column
    arrays.require_no_infinity(Y, "y", coding.names)
    for k, name in enumerate(coding.families):
        family = family_named(name)
        invalid = family.is_invalid(Y[:, k])
        if invalid.any():
            values = ", ".join(f"{value:g}" for value in np.unique(Y[invalid, k])[:5])
            raise ValueError(
                f"{coding.where([k])} is {name}, which allows only {family.allowed}, but it has "
                f"{values}. Recode it, with NaN for missing values."
            )
    return Y


def _from_labels(labels: Labels, levels: list[str] | None, where: str) -> Array:
    if levels is None:
        frames.refuse_numbers_as_text(labels, where, always=True)
        return labels.recoded([], np.nan)
    if unknown := [level for level in labels.levels if level.lower() not in levels]:
        raise ValueError(
            f"{where} has {messages.listed(unknown)}, but its levels at fit were {levels}."
        )
    return labels.recoded([levels.index(level.lower()) for level in labels.levels], np.nan)


def _warn_about_counts(Y: Array, coding: OutcomeCoding, declared: list[Family | None]) -> None:
    undeclared, fractional = [], []
    for k, family in enumerate(declared):
        y = Y[:, k]
        if family is None and coding.families[k] == GAUSSIAN.name:
            if not (y < 0).any() and not (y > np.floor(y)).any():
                undeclared.append(k)
        elif family is not None and family.counts and (y > np.floor(y)).any():
            fractional.append(k)
    if undeclared:
        example = undeclared[0] if coding.names is None else coding.names[undeclared[0]]
        messages.warn(
            f"The values in {coding.where(undeclared)} look like counts, but are fitted as "
            f"Gaussian. Declare counts with family={{{example!r}: 'poisson'}} or "
            "'negative_binomial'; declare 'gaussian' to silence this warning."
        )
    if fractional:
        messages.warn(
            f"The counts in {coding.where(fractional)} are fractional. For rates, pass the counts "
            "as y and the log of the exposure as offset."
        )
