"""Predictors and controls: how their columns become numbers, learned at fit and replayed later."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from gofar._input import arrays, frames, messages
from gofar._input.frames import Column, Labels
from gofar._input.outcomes import YES_NO
from gofar._types import Array, Matrix

IMPUTE_HINT = "Pass impute_predictors=True to fill them with training means, or fill them yourself."


@dataclass
class Encoding:
    """Every field is JSON."""

    argument: str
    width: int  # before encoding
    names: list[str] | None = None
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each category column
    # Controls drop a reference level. Predictors keep all of three or more levels, since a
    # penalised fit would depend on which one was dropped.
    drop_first: bool = False
    means: list[float] | None = None  # of the encoded columns, if missing values are filled

    def indicators(self, name: str) -> list[str]:
        levels = self.levels[name]
        return levels[1:] if len(levels) == 2 or (self.drop_first and len(levels) > 1) else levels

    def sources(self) -> list[tuple[str, str]]:
        """Each encoded column's name, and that of the column that it came from."""
        pairs, prefix = [], {"controls": "z", "rows": "row"}.get(self.argument, "x")
        for name in self.names or [f"{prefix}{j}" for j in range(self.width)]:
            if name in self.levels:
                pairs += [(f"{name}={level}", name) for level in self.indicators(name)]
            else:
                pairs.append((name, name))
        return pairs

    def encoded_names(self) -> list[str]:
        return [encoded for encoded, _ in self.sources()]

    def labels(self) -> list[str] | None:
        """Names for messages; None where positions serve better."""
        return None if self.names is None else self.encoded_names()


def learn(values: Any, argument: str, impute: bool, weights: Array) -> tuple[Matrix, Encoding]:
    is_control = argument == "controls"
    frame = frames.as_frame(values, argument)
    if frame is None:
        matrix = _from_array(values, argument)
        encoding = Encoding(argument, matrix.shape[1], drop_first=is_control)
    else:
        names = frames.names_of(frame)
        encoding = Encoding(argument, len(names), names, drop_first=is_control)
        matrix = frames.plain_numbers(frame, argument) if names else np.empty((len(frame), 0))
        if matrix is None:
            columns = frames.columns_of(frame, argument)
            for name, column in zip(names, columns, strict=True):
                if isinstance(column, Labels):
                    encoding.levels[name] = _levels(column, f"{argument} column {name!r}")
            matrix = _encoded(columns, encoding, impute)
    arrays.require_rows(matrix, len(weights), argument)
    if impute:
        arrays.require_no_infinity(matrix, argument, encoding.labels())
        encoding.means = _observed_means(matrix, weights).tolist()
    return _filled(matrix, encoding), encoding


def replay(values: Any, encoding: Encoding, owner: str) -> Matrix:
    argument = encoding.argument
    frame = frames.as_frame(values, argument)
    if frame is None and encoding.levels:
        raise ValueError(f"{argument} had category columns at fit, so it must be a data frame.")
    if frame is None:
        matrix = _from_array(values, argument)
        _require_width(matrix.shape[1], encoding, owner)
        if encoding.names is not None and encoding.width > 1:
            messages.warn(
                f"{argument} does not have valid feature names, but {owner} was fitted with "
                "feature names. Its columns are read by position."
            )
    else:
        if encoding.names is not None:
            frame = frames.in_order(frame, encoding.names, argument)
        elif encoding.width > 1:
            messages.warn(
                f"{argument} has feature names, but {owner} was fitted without feature names. Its "
                "columns are read by position."
            )
        _require_width(len(frame.columns), encoding, owner)
        matrix = None if encoding.levels else frames.plain_numbers(frame, argument)
        if matrix is None:
            matrix = _encoded(
                frames.columns_of(frame, argument), encoding, encoding.means is not None
            )
    matrix = _filled(matrix, encoding)
    arrays.require_finite(matrix, argument, encoding.labels(), IMPUTE_HINT)
    return matrix


def _require_width(width: int, encoding: Encoding, owner: str) -> None:
    if width != encoding.width:
        raise ValueError(
            f"{encoding.argument} has {width} features, but {owner} is expecting "
            f"{encoding.width} features as input."
        )


def _from_array(values: Any, argument: str) -> Matrix:
    if sparse.issparse(values):
        return arrays.compressed_columns(values, argument)
    array = arrays.numeric(values, argument)
    if array.ndim == 1 and argument == "controls":
        return array[:, None]
    if array.ndim != 2:
        raise ValueError(
            f"{argument} must have rows and columns, but has shape {array.shape}. Reshape your "
            "data: reshape(-1, 1) for one column, or reshape(1, -1) for one row."
        )
    return array


def _spelling(labels: Labels) -> list[str]:
    """Case matters in general (genotypes AA, Aa, aa), but not in yes and no."""
    lowered = [level.lower() for level in labels.levels]
    is_yes_no = any(set(lowered) <= set(pair) for pair in YES_NO if len(pair[0]) > 1)
    return lowered if is_yes_no else labels.levels


def _levels(labels: Labels, where: str) -> list[str]:
    frames.refuse_numbers_as_text(labels, where)
    levels = list(dict.fromkeys(_spelling(labels)))
    if not labels.declared and len(levels) > max(20, len(labels.codes) / 2):
        raise ValueError(
            f"{where} has {len(levels)} different texts in {len(labels.codes)} rows, such as "
            f"{levels[0]!r}, so it looks like an identifier. Drop it, or give it a category type."
        )
    return (levels if labels.declared else sorted(levels)) or ["(missing)"]


def _encoded(columns: list[Column], encoding: Encoding, impute: bool) -> Array:
    encoded = []
    for name, column in zip(
        encoding.names or map(str, range(encoding.width)), columns, strict=True
    ):
        where = f"{encoding.argument} column {name!r}"
        if name in encoding.levels:
            encoded += _indicators(column, name, encoding, where, impute)
        elif isinstance(column, Labels):
            frames.refuse_numbers_as_text(column, where, always=True)
            encoded.append(np.full(len(column.codes), np.nan))
        else:
            encoded.append(column)
    return np.array(encoded, dtype=np.float64).T


def _indicators(
    column: Column, name: str, encoding: Encoding, where: str, impute: bool
) -> list[Array]:
    known = encoding.levels[name]
    if not isinstance(column, Labels):  # a category of numbers that has lost its type
        text = [None if np.isnan(x) else str(x) if str(x) in known else f"{x:.15g}" for x in column]
        column = frames.as_labels(text, [], declared=True)
    spelled = [
        a if a in known else b for a, b in zip(column.levels, _spelling(column), strict=True)
    ]
    unseen = [level for level in spelled if level not in known]
    if unseen and not impute:
        raise ValueError(
            f"{where} has {messages.listed(unseen)}, unseen at fit, where its levels were "
            f"{messages.listed(known)}. With impute_predictors=True, new levels count as missing."
        )
    return [
        column.recoded([x == level if x in known else np.nan for x in spelled], np.nan)
        for level in encoding.indicators(name)
    ]


def _observed_means(matrix: Matrix, weights: Array) -> Array:
    """A column with nothing observed gets 0, and is then constant."""
    if sparse.issparse(matrix):
        missing, values = matrix.copy(), matrix.copy()
        missing.data, values.data = np.isnan(matrix.data) * 1.0, np.nan_to_num(matrix.data)
        sums, observed = weights @ values, weights.sum() - weights @ missing
    else:
        sums, observed = np.zeros((2, matrix.shape[1]))
        for rows in arrays.row_blocks(matrix):
            sums += weights[rows] @ np.nan_to_num(matrix[rows])
            observed += weights[rows] @ ~np.isnan(matrix[rows])
    return sums / np.where(observed > 0, observed, 1)


def _filled(matrix: Matrix, encoding: Encoding) -> Matrix:
    if encoding.means is None or not len(arrays.columns_with(matrix, np.isnan)):
        return matrix
    means = np.array(encoding.means)
    if not sparse.issparse(matrix):
        return np.where(np.isnan(matrix), means, matrix)
    filled = matrix.copy()
    filled.data = np.where(
        np.isnan(matrix.data), np.repeat(means, np.diff(matrix.indptr)), matrix.data
    )
    return filled
