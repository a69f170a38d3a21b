"""AnnData: its X, with var_names as the columns' names and obs_names as the rows' labels."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common import messages

ROWS_HINT = "An AnnData's index is its obs_names, and adata[names] puts its rows in that order."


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


def as_pandas(values: Any, argument: str) -> Any:
    """An AnnData as a dense frame; anything else as it is."""
    if not is_anndata(values):
        return values
    import pandas as pd

    names, matrix = names_of(values, argument), matrix_of(values, argument)
    table = matrix.toarray(order="F") if sparse.issparse(matrix) else matrix
    return pd.DataFrame(table, values.obs_names, names, copy=False)
