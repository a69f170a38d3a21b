"""Tidy tables of a fit, in the user's data frame library."""

from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from gofar._types import Array


def as_table(columns: dict[str, Array], library: str | None) -> Any:
    if library is None:
        library = next((name for name in ("pandas", "polars") if find_spec(name)), "dict")
    if library == "dict":
        return columns
    if library not in ("pandas", "polars", "pyarrow"):
        raise ValueError(
            f"library must be 'pandas', 'polars', 'pyarrow' or 'dict', but is {library!r}."
        )
    backend: Any = library
    return nw.from_dict(
        {name: _typed(x) for name, x in columns.items()}, backend=backend
    ).to_native()


def _typed(column: Array) -> Any:
    if column.dtype != object:
        return column
    return column.tolist() if None in column else column.astype(str)


def standardized_factors(model: Any) -> tuple[Array, Array]:
    """U per standard deviation of each predictor, and V d per that of each Gaussian outcome."""
    return model.U_ * model.predictor_scale_[:, None], model.V_ * model.d_ / model.outcome_scale_[
        :, None
    ]


def ranked(values: Array) -> Array:
    """The positions of the non-zero values, largest first."""
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]


def loadings(model: Any) -> dict[str, Array]:
    on_predictors, on_outcomes = standardized_factors(model)
    sides = (
        ("predictor", model.predictor_names_, model.U_, on_predictors),
        ("outcome", model.outcome_names_, model.V_, on_outcomes),
    )
    rows = [
        (k, role, names[i], raw[i, k], standardized[i, k])
        for k in range(model.rank_)
        for role, names, raw, standardized in sides
        for i in ranked(standardized[:, k])
    ]
    types = {"factor": int, "role": object, "name": object, "loading": float, "standardized": float}
    return {
        name: np.array([row[c] for row in rows], dtype=kind)
        for c, (name, kind) in enumerate(types.items())
    }


def sparse_coefficients(U: Array, d: Array, V: Array, direct: Any) -> sparse.csr_array:
    """``coef_``, without forming a dense q × p matrix."""
    product = sparse.csr_array(V * d) @ sparse.csr_array(U.T)
    coefficients = sparse.csr_array(product if direct is None else product + direct)
    coefficients.eliminate_zeros()
    return coefficients.sorted_indices()


def standardized_coefficients(model: Any, coefficients: Any) -> sparse.coo_array:
    scaled = sparse.coo_array(coefficients, copy=True)
    scaled.data *= model.predictor_scale_[scaled.col] / model.outcome_scale_[scaled.row]
    return scaled


def effects(model: Any) -> dict[str, Array]:
    total = sparse_coefficients(model.U_, model.d_, model.V_, model.direct_coef_).tocoo()
    standardized = standardized_coefficients(model, total).data
    order = ranked(standardized)
    row, column = total.row[order], total.col[order]
    direct = np.zeros(len(order))
    if model.direct_coef_ is not None and len(order):
        direct = np.asarray(model.direct_coef_[row, column]).ravel()
    return {
        "predictor": model.predictor_names_[column],
        "outcome": model.outcome_names_[row],
        "coefficient": total.data[order],
        "standardized": standardized[order],
        "direct": direct,
    }
