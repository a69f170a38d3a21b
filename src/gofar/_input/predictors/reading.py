"""Any table of predictors or controls as a Matrix: at fit, and again for new rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._input import matrices
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.predictors import categories, variants
from gofar._input.predictors.encoding import Encoding, Usage
from gofar._input.tables import anndata, arrays, frames
from gofar._input.tables.columns import columns_of
from gofar._input.tables.outcome_table import Needed

_REFIT_HINT = "Fill them, or fit again with impute_predictors=True to use training means."


def learn(
    values: Any,
    argument: str,
    impute: bool,
    weights: Array,
    references: Mapping[Any, Any],
    threads: int | None = None,
) -> tuple[Matrix, Encoding]:
    is_control = argument == "controls"
    frame = frames.as_frame(values, argument)
    if frame is None:
        matrix = matrices.read(values, argument, threads)
        encoding = Encoding(argument, matrix.shape[1], drop_first=is_control)
        if anndata.is_anndata(values):
            encoding.names = anndata.names_of(values, argument)
        if isinstance(matrix, GenotypeMatrix):
            variants.learn(matrix.values._variants(), matrix.values._names(), encoding)
            impute = True
    else:
        names = frames.names_of(frame)
        encoding = Encoding(argument, len(names), names, drop_first=is_control)
        table = frames.plain_numbers(frame, argument) if names else np.empty((len(frame), 0))
        columns = []
        if table is None:
            arrays.require_rows(frame, len(weights), argument)
            columns = [
                categories.learn(column, name, encoding, weights)
                for name, column in zip(names, columns_of(frame, argument), strict=True)
            ]
        categories.set_references(encoding, references)
        matrix = Dense(categories.encoded(columns, encoding, impute) if table is None else table)
    arrays.require_rows(matrix, len(weights), argument)
    if impute and matrix.shape[1]:
        matrix.require_no_infinity(argument, encoding.labels())
        # A column with nothing observed gets 0, and is then constant.
        sums, observed = matrix.observed_sums(weights)
        encoding.means = (sums / np.where(observed > 0, observed, 1)).tolist()
    return _filled(matrix, encoding), encoding


def replay(
    values: Any,
    encoding: Encoding,
    owner: str,
    usage: Usage | None = None,
    needed: Needed | None = None,
    threads: int | None = None,
) -> Matrix:
    """``usage`` is for X."""
    argument = encoding.argument
    frame = frames.as_frame(values, argument)
    if frame is None and encoding.levels:
        raise ValueError(f"{argument} had category columns at fit, so it must be a data frame.")
    if frame is None:
        matrix = matrices.read(values, argument, threads)
        is_named = False
        if isinstance(matrix, GenotypeMatrix) and encoding.names is not None and usage:
            matrix, is_named = variants.replay(matrix, encoding, usage), True
        elif anndata.is_anndata(values) and encoding.names is not None:
            if (names := anndata.names_of(values, argument)) != encoding.names:
                order = frames.positions(names, encoding.names, argument)
                matrix = matrices.read(matrix.values[:, order], argument)
            is_named = True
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
            columns = columns_of(frame, argument)
            table = categories.encoded(columns, encoding, encoding.means is not None)
        matrix = Dense(table)
    matrix = _filled(matrix, encoding)
    if needed is not None and len(needed.Y) == matrix.shape[0]:
        matrix = without_idle_gaps(matrix, needed.rows())
    matrix.require_finite(argument, encoding.labels(), _REFIT_HINT)
    return matrix


def without_idle_gaps(controls: Matrix, needed: Array) -> Matrix:
    """A row without any outcome, such as that of a person who is in no table, needs no controls."""
    if not controls.may_have_gaps():
        return controls
    values = controls.to_numpy()
    typical = values[(~np.isnan(values)).argmax(axis=0), np.arange(values.shape[1])]
    return Dense(np.where(np.isnan(values) & ~needed[:, None], typical, values))


def _require_width(width: int, encoding: Encoding, owner: str) -> None:
    if width != encoding.width:
        raise ValueError(
            f"{encoding.argument} has {width} features, but {owner} is expecting "
            f"{encoding.width} features as input."
        )


def _filled(matrix: Matrix, encoding: Encoding) -> Matrix:
    if encoding.means is None or not matrix.may_have_gaps():
        return matrix
    return matrix.filled(np.array(encoding.means))
