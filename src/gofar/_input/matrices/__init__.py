"""X behind one interface, with one file for each kind. ``read`` picks the kind."""

from typing import Any

from scipy.sparse import issparse

from gofar._genotypes.genotypes import Genotypes
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dask_array import DaskArray, is_dask_array
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.matrices.sparse import Sparse, compressed
from gofar._input.tables import anndata, arrays


def read(values: Any, argument: str, threads: int | None = None) -> Matrix:
    """Without a copy if possible. A one-dimensional array of controls is one column."""
    if anndata.is_anndata(values):
        values = anndata.matrix_of(values, argument)
    if issparse(values):
        return Sparse(compressed(values, argument))
    if argument == "X" and isinstance(values, Genotypes):
        return GenotypeMatrix.of(values, threads)
    if argument == "X" and is_dask_array(values) and values.ndim == 2:
        return DaskArray.of(values)
    array = arrays.numeric(values, argument)
    if array.ndim == 1 and argument == "controls":
        return Dense(array[:, None])
    if array.ndim != 2:
        raise ValueError(
            f"{argument} must have rows and columns, but has shape {array.shape}. Reshape your "
            "data: reshape(-1, 1) for one column, or reshape(1, -1) for one row."
        )
    return Dense(array)
