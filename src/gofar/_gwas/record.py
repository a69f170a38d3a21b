"""Effects per standard deviation of the modelled variants, as a fit per allele of all of them."""

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._fit.record import Fit
from gofar._fit.results import scaled_factors
from gofar._gwas.gwas import Gwas

_LEAST_NOISE = 0.01  # of a trait's variance


def spreads_of(gwas: Gwas) -> Array:
    """The standard deviations of the reference's variants."""
    return np.asarray(np.sqrt(np.maximum(gwas._panel.variances, 0)))


def fit_of(
    gwas: Gwas,
    A: Array,
    B: Array,
    runtime: _core.Runtime,
    *,
    own: Array | None = None,
    direct: sparse.csr_array | None = None,
    explained: Array | None = None,
) -> Fit:
    """The factors are A B'. The traits' ``own`` effects are variants × traits, and their ``direct``
    ones the other way. ``explained`` is each trait's variance by all these, if that is known."""
    members, schema, people = gwas._correlations.members, gwas._schema, gwas._people()
    spreads, means, (p, q) = spreads_of(gwas), gwas._panel.means, (len(gwas._panel.means), len(B))
    gains = 1 / spreads[members]
    covariance = A.T @ gwas._correlations.core().times(runtime, A)
    # Linkage that is cut off at a distance need not be positive definite.
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0.01 * np.einsum("jl,jl->l", A, A)))
    order, to_U, d, V = scaled_factors(B, spread, np.ones(q))
    U = np.zeros((p, len(order)))
    U[members] = (A * to_U)[:, order] * gains[:, None] + 0.0
    shift, background, per_allele = means @ U * d @ V.T, None, None
    if own is not None:
        background = np.zeros((q, p))

        def fill(k: int) -> None:
            background[k, members] = own[:, k] * gains

        runtime.for_each(q, fill)
        shift += background @ means
    if direct is not None:
        parts = direct.data * gains[direct.indices], members[direct.indices], direct.indptr
        per_allele = sparse.csr_array(parts, shape=(q, p))
        per_allele.sort_indices()
        shift += per_allele @ means
    shares = (V * d) ** 2
    explained = shares.sum(axis=1) if explained is None else explained
    correlations = np.clip(covariance * np.outer(to_U, to_U), -1, 1)[np.ix_(order, order)]
    return Fit(
        schema=schema,
        predictor_names=gwas._panel.names.copy(),
        outcome_names=np.array(gwas.traits, dtype=object),
        control_names=np.empty(0, dtype=object),
        family=list(schema.outcomes.families),
        outcome_levels=list(schema.outcomes.levels),
        n_samples=round(people.max()),
        rank=len(order),
        U=U,
        d=d,
        V=V,
        direct_coef=per_allele,
        background_coef=background,
        intercept=-shift + 0.0,
        control_coef=np.empty((q, 0)),
        dispersion=np.maximum(1 - explained, _LEAST_NOISE),
        family_parameters=[[] for _ in range(q)],
        predictor_scale=spreads,
        outcome_scale=np.ones(q),
        missing_share=1 - people / people.max(),
        explained_deviance=shares.mean(axis=0),
        loading_evidence=people[:, None] * shares,
        factor_correlation=correlations,
        n_iter=1,
        converged=True,
    )
