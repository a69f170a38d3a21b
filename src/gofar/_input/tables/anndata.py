"""AnnData: its X, with var_names as the columns' names and obs_names as the rows' labels."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common import messages
from gofar._common.types import Array

ROWS_HINT = "An AnnData's index is its obs_names, and adata[names] puts its rows in that order."


@dataclass(frozen=True)
class SparseFrame:
    """Sparse outcomes with their names and their rows' labels."""

    values: Any
    names: list[str]
    index: Any
    rows: Array | None = None  # which of the values' rows each label has, or -1; None for its own

    def positions(self) -> Any:
        """A series that stands in for it while rows are paired."""
        import pandas as pd

        return pd.Series(range(len(self.index)) if self.rows is None else self.rows, self.index)

    def at(self, positions: Any) -> "SparseFrame":
        """With its rows as that series now has them."""
        rows = positions.fillna(-1).to_numpy(np.intp)
        is_own = np.array_equal(rows, np.arange(self.values.shape[0]))
        return replace(self, index=positions.index, rows=None if is_own else rows)


def is_anndata(values: Any) -> bool:
    module = sys.modules.get("anndata")
    return module is not None and isinstance(values, module.AnnData)


def names_of(adata: Any, argument: str) -> list[str]:
    names = adata.var_names
    if not names.is_unique:
        raise ValueError(
            f"{argument} is an AnnData whose var_names repeat: "
            f"{messages.listed(list(names[names.duplicated()].unique()))}. Call its "
            "var_names_make_unique()."
        )
    return [str(name) for name in names]


def matrix_of(adata: Any, argument: str) -> Any:
    """An array or a sparse matrix, in memory. One that is there already is not copied."""
    if adata.isbacked and not adata.file.is_open:
        raise ValueError(f"{argument} is an AnnData whose file is closed. Read it again.")
    if (values := adata.X) is None:
        raise ValueError(
            f"{argument} is an AnnData that has no X. Set one, as by adata.X = adata.layers[name]."
        )
    if hasattr(values, "to_memory"):  # a sparse matrix on disk
        values = values.to_memory()
    elif hasattr(values, "compute"):  # a Dask array, whose chunks may be sparse
        values = values.compute()
    return values if sparse.issparse(values) or np.ma.isMaskedArray(values) else np.asarray(values)


def as_frame(values: Any, argument: str) -> Any:
    """An AnnData as a frame, which is sparse if it is a sparse y; anything else as it is."""
    if argument == "y" and is_anndata(values):
        if sparse.issparse(matrix := matrix_of(values, argument)):
            return SparseFrame(matrix, names_of(values, argument), values.obs_names)
        return _dense_frame(values, matrix, argument)
    return as_pandas(values, argument)


def as_pandas(values: Any, argument: str) -> Any:
    """An AnnData as a dense frame; anything else as it is."""
    is_other = not is_anndata(values)
    return values if is_other else _dense_frame(values, matrix_of(values, argument), argument)


def _dense_frame(adata: Any, matrix: Any, argument: str) -> Any:
    import pandas as pd

    table = matrix.toarray(order="F") if sparse.issparse(matrix) else matrix
    return pd.DataFrame(table, adata.obs_names, names_of(adata, argument), copy=False)
