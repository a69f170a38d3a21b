"""Predictors and controls: how their columns become numbers, learned at fit and replayed later."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from gofar._genotypes import matching
from gofar._genotypes.filesets import repeated
from gofar._input import arrays, frames, levels, matrices, messages, text
from gofar._input.frames import Column, Labels
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._types import Array

IMPUTE_HINT = "Pass impute_predictors=True to fill them with training means, or fill them yourself."
_REFIT_HINT = "Fill them, or fit again with impute_predictors=True to use training means."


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
    # Levels that a column's type declared but no training row had. They are read as the average of
    # its other levels, whose shares of the training rows are kept for that.
    unused: dict[str, list[str]] | None = None
    shares: dict[str, list[float]] | None = None
    # For genotypes, whose names are their IDs: each one's chromosome, position, allele and other.
    variants: dict[str, list[Any]] | None = None

    def indicators(self, name: str) -> list[str]:
        known = self.levels[name]
        return known[1:] if len(known) == 2 or (self.drop_first and len(known) > 1) else known

    def sources(self) -> list[tuple[str, str]]:
        """Each encoded column's name, and that of the column that it came from."""
        pairs = []
        for name in self._given_names():
            if name in self.levels:
                pairs += [(f"{name}={level}", name) for level in self.indicators(name)]
            else:
                pairs.append((name, name))
        return pairs

    def encoded_names(self) -> list[str]:
        return [encoded for encoded, _ in self.sources()] if self.levels else self._given_names()

    def _given_names(self) -> list[str]:
        prefix = {"controls": "z", "rows": "row"}.get(self.argument, "x")
        return list(self.names or [f"{prefix}{j}" for j in range(self.width)])

    def labels(self) -> list[str] | None:
        """Names for messages; None where positions serve better."""
        return None if self.names is None else self.encoded_names()


def learn(
    values: Any, argument: str, impute: bool, weights: Array, threads: int | None = None
) -> tuple[Matrix, Encoding]:
    is_control = argument == "controls"
    frame = frames.as_frame(values, argument)
    if frame is None:
        matrix = matrices.read(values, argument)
        encoding = Encoding(argument, matrix.shape[1], drop_first=is_control)
        if isinstance(matrix, GenotypeMatrix):
            _learn_variants(matrix, encoding)
            impute = True
    else:
        names = frames.names_of(frame)
        encoding = Encoding(argument, len(names), names, drop_first=is_control)
        table = frames.plain_numbers(frame, argument) if names else np.empty((len(frame), 0))
        if table is None:
            arrays.require_rows(frame, len(weights), argument)
            columns = [
                _learn_column(column, name, encoding, weights)
                for name, column in zip(names, frames.columns_of(frame, argument), strict=True)
            ]
            table = _encoded(columns, encoding, impute)
        matrix = Dense(table)
    arrays.require_rows(matrix, len(weights), argument)
    if impute:
        matrix.require_no_infinity(argument, encoding.labels())
        # A column with nothing observed gets 0, and is then constant.
        sums, observed = matrix.observed_sums(weights, threads)
        encoding.means = (sums / np.where(observed > 0, observed, 1)).tolist()
    return _filled(matrix, encoding), encoding


def _learn_variants(matrix: GenotypeMatrix, encoding: Encoding) -> None:
    encoding.variants = {key: values.tolist() for key, values in matrix.values._variants().items()}
    encoding.names = encoding.variants.pop("id")
    if twice := repeated(encoding.names):
        raise ValueError(f"X has the variants {messages.listed(twice)} more than once.")


def _replay_variants(matrix: GenotypeMatrix, encoding: Encoding, used: Array | None) -> Matrix:
    """By ID and alleles, or by ID alone after a fit to a frame."""
    names, new = encoding.names or [], matrix.values._variants()
    if encoding.variants is not None:
        used = np.ones(len(names), bool) if used is None else used
        match = matching.match(names, encoding.variants, new, used)
        return matrix.matched(match, np.array(encoding.means))
    place = {name: j for j, name in enumerate(new["id"])}
    if lacking := [name for name in names if name not in place]:
        raise ValueError(
            f"The columns must be those of the fit: X lacks {messages.listed(lacking)}."
        )
    messages.warn("The model was fitted to a data frame, so X's alleles cannot be checked.")
    return GenotypeMatrix.of(matrix.values[:, [place[name] for name in names]])


def replay(
    values: Any,
    encoding: Encoding,
    owner: str,
    used: Array | None = None,
    needed: Array | None = None,
) -> Matrix:
    """``used`` marks the encoded columns that matter, and ``needed`` the entries of Θ that do."""
    argument = encoding.argument
    frame = frames.as_frame(values, argument)
    if frame is None and encoding.levels:
        raise ValueError(f"{argument} had category columns at fit, so it must be a data frame.")
    if frame is None:
        matrix = matrices.read(values, argument)
        if is_named := isinstance(matrix, GenotypeMatrix) and encoding.names is not None:
            matrix = _replay_variants(cast(GenotypeMatrix, matrix), encoding, used)
        _require_width(matrix.shape[1], encoding, owner)
        if encoding.names is not None and encoding.width > 1 and not is_named:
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
        table = None if encoding.levels else frames.plain_numbers(frame, argument)
        if table is None:
            columns = frames.columns_of(frame, argument)
            table = _encoded(columns, encoding, encoding.means is not None)
        matrix = Dense(table)
    matrix = _filled(matrix, encoding)
    if needed is not None and len(needed) == matrix.shape[0]:
        matrix = without_idle_gaps(matrix, needed)
    matrix.require_finite(argument, encoding.labels(), _REFIT_HINT)
    return matrix


def without_idle_gaps(controls: Matrix, needed: Array) -> Matrix:
    """A row without any outcome, such as that of a person who is in no table, needs no controls."""
    if not controls.may_have_gaps():
        return controls
    values = controls.to_numpy()
    typical = values[(~np.isnan(values)).argmax(axis=0), np.arange(values.shape[1])]
    return Dense(np.where(np.isnan(values) & ~needed.any(axis=1, keepdims=True), typical, values))


def _require_width(width: int, encoding: Encoding, owner: str) -> None:
    if width != encoding.width:
        raise ValueError(
            f"{encoding.argument} has {width} features, but {owner} is expecting "
            f"{encoding.width} features as input."
        )


def _learn_column(column: Column, name: str, encoding: Encoding, weights: Array) -> Column:
    where = f"{encoding.argument} column {name!r}"
    if not isinstance(read := text.numbers_or_labels(column, where), Labels):
        return read
    labels = levels.merged(read)
    known = labels.levels
    if not labels.is_category and len(known) > max(20, len(labels.codes) / 2):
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


def _encoded(columns: list[Column], encoding: Encoding, impute: bool) -> Array:
    encoded = []
    for name, column in zip(
        encoding.names or map(str, range(encoding.width)), columns, strict=True
    ):
        where = f"{encoding.argument} column {name!r}"
        if name in encoding.levels:
            encoded += _indicators(column, name, encoding, where, impute)
        else:
            encoded.append(text.numbers(column, where))
    return np.array(encoded, dtype=np.float64).T


def _indicators(
    column: Column, name: str, encoding: Encoding, where: str, impute: bool
) -> list[Array]:
    known, unused = encoding.levels[name], (encoding.unused or {}).get(name, [])
    if not isinstance(column, Labels):  # a category of numbers that has lost its type
        column = frames.as_labels(column.tolist(), [])
    places = levels.positions(column.levels, [*known, *unused])
    if unseen := [x for x, place in zip(column.levels, places, strict=True) if place is None]:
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
    codes = column.recoded([-1 if place is None else place for place in places], -1)
    shares = (encoding.shares or {}).get(name, [0.0] * len(known))
    otherwise = np.where(codes < 0, np.nan, 0.0)
    return [
        np.where(codes >= len(known), shares[place], otherwise + (codes == place))
        for place in range(len(known) - len(encoding.indicators(name)), len(known))
    ]


def _filled(matrix: Matrix, encoding: Encoding) -> Matrix:
    if encoding.means is None or not matrix.may_have_gaps():
        return matrix
    return matrix.filled(np.array(encoding.means))
