"""A fit's coefficients as the columns of tidy tables."""

import numpy as np
from scipy import sparse

from gofar._common.types import Array
from gofar._fit.record import Fit


def standardized_factors(fit: Fit) -> tuple[Array, Array]:
    """U per standard deviation of each predictor, and V d per that of each Gaussian outcome."""
    return fit.U * fit.predictor_scale[:, None], fit.V * fit.d / fit.outcome_scale[:, None]


def ranked(values: Array) -> Array:
    """The positions of the non-zero values, largest first."""
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]


def loadings(fit: Fit) -> dict[str, Array]:
    on_predictors, on_outcomes = standardized_factors(fit)
    sides = (
        ("predictor", fit.predictor_names, fit.U, on_predictors),
        ("outcome", fit.outcome_names, fit.V, on_outcomes),
    )
    rows = [
        (k, role, names[i], raw[i, k], standardized[i, k])
        for k in range(fit.rank)
        for role, names, raw, standardized in sides
        for i in ranked(standardized[:, k])
    ]
    types = {"factor": int, "role": object, "name": object, "loading": float, "standardized": float}
    return {
        name: np.array([row[c] for row in rows], dtype=kind)
        for c, (name, kind) in enumerate(types.items())
    }


def sparse_coefficients(fit: Fit, factor: int | None = None) -> sparse.csr_array:
    """``coef_`` without the background, or one factor's part. No dense q × p matrix is formed."""
    chosen, direct = (slice(None), fit.direct_coef) if factor is None else ([factor], None)
    product = sparse.csr_array((fit.V * fit.d)[:, chosen]) @ sparse.csr_array(fit.U[:, chosen].T)
    coefficients = sparse.csr_array(product if direct is None else product + direct)
    coefficients.eliminate_zeros()
    return coefficients.sorted_indices()


def standardized_coefficients(fit: Fit, coefficients: sparse.csr_array) -> sparse.coo_array:
    scaled = sparse.coo_array(coefficients, copy=True)
    scaled.data *= fit.predictor_scale[scaled.col] / fit.outcome_scale[scaled.row]
    return scaled


def effects(fit: Fit) -> dict[str, Array]:
    total = sparse_coefficients(fit)
    standardized, total = standardized_coefficients(fit, total).data, total.tocoo()
    order = ranked(standardized)
    row, column = total.row[order], total.col[order]
    direct = np.zeros(len(order))
    if fit.direct_coef is not None and len(order):
        direct = np.asarray(fit.direct_coef[row, column]).ravel()
    return {
        "predictor": fit.predictor_names[column],
        "outcome": fit.outcome_names[row],
        "coefficient": total.data[order],
        "standardized": standardized[order],
        "direct": direct,
    }
