"""Text and category columns as indicators."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.predictors.encoding import Encoding
from gofar._input.tables import levels, text
from gofar._input.tables.columns import Column, Labels, as_labels


def learn(column: Column, name: str, encoding: Encoding, weights: Array) -> Column:
    where = Where(encoding.argument, [name])
    if not isinstance(read := text.numbers_or_labels(column, str(where)), Labels):
        return read
    labels = levels.merged(read)
    known = labels.levels
    is_unique = not labels.is_category and len(known) > max(20, len(labels.codes) / 2)
    if text.are_dates(labels):
        problem = f"{where} has {len(known)} different dates as text, such as {known[0]!r}"
        cure = "For a trend, convert them to days. For batches, give the column a category type."
        if is_unique:
            raise ValueError(f"{problem}. {cure}")
        Finding("dates", where, f"{problem}.", "Each gets an indicator of its own.", cure).warn()
    if is_unique:
        raise ValueError(
            f"{where} has {len(known)} different texts in {len(labels.codes)} rows, such as "
            f"{known[0]!r}, so it looks like an identifier. Drop it, or give it a category type."
        )
    text.warn_if_numbers(labels, where)
    encoding.levels[name] = known or ["(missing)"]
    present = set(known)
    if known and (unused := [level for level in labels.categories if level not in present]):
        totals = np.bincount(labels.codes + 1, weights, len(known) + 1)[1:]
        shares = totals / totals.sum() if totals.any() else totals
        encoding.unused = (encoding.unused or {}) | {name: unused}
        encoding.shares = (encoding.shares or {}) | {name: shares.tolist()}
    return labels


def set_references(encoding: Encoding, given: Mapping[Any, Any]) -> None:
    """``given`` is ``reference_levels``, which may also name another argument's columns."""
    for name, level in ((str(key), str(level).strip()) for key, level in given.items()):
        if name not in (encoding.names or ()):
            continue
        where = f"{encoding.argument} column {name!r}"
        if name not in encoding.levels:
            raise ValueError(
                f"reference_levels names {where}, which holds numbers. Give it a category type."
            )
        [position] = levels.positions([level], known := encoding.levels[name])
        if position is None:
            raise ValueError(
                f"reference_levels has {level!r} for {where}, but no row has that level. Its "
                f"levels are {messages.listed(known)}."
            )
        encoding.references = (encoding.references or {}) | {name: known[position]}


def encoded(columns: list[Column], encoding: Encoding, impute: bool) -> Array:
    parts = []
    for name, column in zip(
        encoding.names or map(str, range(encoding.width)), columns, strict=True
    ):
        where = f"{encoding.argument} column {name!r}"
        if name in encoding.levels:
            parts += _indicators(column, name, encoding, where, impute)
        else:
            parts.append(text.numbers(column, where))
    return np.array(parts, dtype=np.float64).T


def _indicators(
    column: Column, name: str, encoding: Encoding, where: str, impute: bool
) -> list[Array]:
    known, unused = encoding.levels[name], (encoding.unused or {}).get(name, [])
    if not isinstance(column, Labels):  # a category of numbers that has lost its type
        column = as_labels(column.tolist(), [])
    positions = levels.positions(column.levels, [*known, *unused])
    if unseen := [
        x for x, position in zip(column.levels, positions, strict=True) if position is None
    ]:
        problem = (
            f"{where} has {messages.listed(unseen)}, unseen at fit, where its levels were "
            f"{messages.listed(known)}. The first is in row {column.first_row(unseen)}."
        )
        if not impute:
            raise ValueError(
                f"{problem} Fit again with a category type that declares them, or with "
                "impute_predictors=True, which reads new levels as missing."
            )
        messages.warn(f"{problem} They are read as missing.")
    codes = column.recoded([-1 if position is None else position for position in positions], -1)
    shares = (encoding.shares or {}).get(name, [0.0] * len(known))
    otherwise, kept = np.where(codes < 0, np.nan, 0.0), set(encoding.indicators(name))
    return [
        np.where(codes >= len(known), shares[position], otherwise + (codes == position))
        for position, level in enumerate(known)
        if level in kept
    ]
