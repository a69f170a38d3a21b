"""A fit's coefficients as the columns of tidy tables."""

import numpy as np
from scipy import sparse

from gofar._common.types import Array
from gofar._fit.record import BayesianFit, Fit


def standardized_factors(fit: Fit) -> tuple[Array, Array]:
    """U per standard deviation of each predictor, and V d per that of each Gaussian outcome."""
    return fit.U * fit.predictor_scale[:, None], fit.V * fit.d / fit.outcome_scale[:, None]


def ranked(values: Array) -> Array:
    """The positions of the non-zero values, largest first."""
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]


def outcome_evidence(fit: Fit) -> Array:
    """q × rank. A model of an earlier release has only the sizes of its loadings."""
    if fit.loading_evidence is None or fit.loading_evidence.shape != fit.V.shape:
        return standardized_factors(fit)[1] ** 2
    return fit.loading_evidence


def members(fit: Fit, k: int) -> tuple[Array, Array]:
    """Factor k's predictors, largest first, and its outcomes, clearest first. A gene that is hardly
    ever seen can have a large loading, and next to no evidence."""
    outcomes = ranked(fit.V[:, k] / fit.outcome_scale)
    order = np.argsort(-outcome_evidence(fit)[outcomes, k], kind="stable")
    return ranked(fit.U[:, k] * fit.predictor_scale), outcomes[order]


def order_by_factor(loadings: Array) -> Array:
    """Each row's position, if those that have the same leading factor come together, from its
    highest loading to its lowest. Rows without any come last."""
    sizes = np.column_stack([np.abs(loadings), ~loadings.any(axis=1)])
    leading = sizes.argmax(axis=1)
    own = np.column_stack([loadings, np.zeros(len(loadings))])[np.arange(len(loadings)), leading]
    return np.argsort(np.lexsort((-own, leading)))


def loadings(fit: Fit) -> dict[str, Array]:
    on_predictors, on_outcomes = standardized_factors(fit)
    sides = (
        ("predictor", fit.predictor_names, fit.U, on_predictors),
        ("outcome", fit.outcome_names, fit.V, on_outcomes),
    )
    rows = [
        (k, role, names[i], raw[i, k], standardized[i, k])
        for k in range(fit.rank)
        for (role, names, raw, standardized), order in zip(sides, members(fit, k), strict=True)
        for i in order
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


def outcomes(fit: Fit) -> dict[str, Array]:
    """A row for each, with what the fit has for it beside the effects of X."""
    columns = {
        "outcome": fit.outcome_names,
        "family": np.array(fit.family, object),
        "coding": np.array([one.described() for one in fit.families()], object),
        "missing_share": fit.missing_share,
    }
    if isinstance(fit, BayesianFit):
        columns |= {"heritability": fit.heritability, "heritability_error": fit.heritability_error}
    elif fit.cv_score is not None:
        columns["cv_score"] = fit.cv_score
    slopes = zip(fit.control_names, fit.control_coef.T, strict=True)
    columns |= {"dispersion": fit.dispersion, "intercept": fit.intercept}
    return columns | {f"control_{name}": own for name, own in slopes}


def genetic_correlations(fit: BayesianFit) -> dict[str, Array]:
    """A row for each pair of outcomes, largest first. An earlier release's fit has no errors."""
    pairs, errors = np.triu_indices(len(fit.V), 1), fit.genetic_correlation_error
    order = np.argsort(-np.abs(fit.genetic_correlation[pairs]), kind="stable")
    one, other = (side[order] for side in pairs)
    return {
        "outcome": fit.outcome_names[one],
        "with": fit.outcome_names[other],
        "correlation": fit.genetic_correlation[one, other],
        "error": np.full(len(one), np.nan) if errors is None else errors[one, other],
    }
