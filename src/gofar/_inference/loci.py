"""Takes summary statistics through the core's fine-mapping, in windows of linked variants."""

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.progress import Status
from gofar._common.types import Array
from gofar._fit.record import Fit
from gofar._gwas.gwas import Gwas, no_design
from gofar._gwas.record import spreads_of
from gofar._gwas.search import discoveries
from gofar._inference.tally import Tally, by_factor, set_of


def require_same_variables(fit: Fit, gwas: Gwas) -> None:
    ours, theirs = fit.schema.predictors, gwas._schema.predictors
    if ours is not theirs and (ours.names, ours.variants) != (theirs.names, theirs.variants):
        raise ValueError(
            "The model does not have the variants of these statistics' reference. Fit it with "
            "fit_gwas."
        )
    if list(fit.outcome_names) != gwas.traits:
        raise ValueError(
            f"The model has the traits {messages.listed(fit.outcome_names)}, and these statistics "
            f"{messages.listed(gwas.traits)}."
        )


def mapped(fit: Fit, gwas: Gwas, weights: Array, coverage: float, status: Status) -> Tally:
    """``weights`` are the prior's."""
    status.begin("fine-mapping")
    members, runtime, spreads = gwas._correlations.members, status.runtime, spreads_of(gwas)
    own, V = fit.U * spreads[:, None], fit.V * fit.d / fit.outcome_scale[:, None]
    tally, prior = Tally(np.ones(len(own))), weights[members]
    loadings = V * np.sqrt(gwas._people())[:, None]
    loci = discoveries(gwas, prior > 0, runtime)
    given, taken = gwas._statistics(), set[int]()
    windows = _core.map_loci(no_design(runtime), given, loci, prior, own[members], V, coverage)
    for first, last, found in windows:
        candidates, inclusion = found.inclusion
        is_middle = (first <= candidates) & (candidates < last)
        tally.excluded[members[candidates[is_middle]]] = 1 - inclusion[is_middle]
        tally.unfinished += [] if found.is_complete else range(len(V))
        # Neighbouring windows can both find a set that lies across the border of their middles.
        sets = [
            one
            for one in found.sets
            if ((first <= one.predictors) & (one.predictors < last)).any()
            and taken.isdisjoint(one.predictors)
        ]
        for one in sets:
            taken.update(one.predictors)
            variants = members[one.predictors]
            effects = one.effects * np.outer(1 / spreads[variants], fit.outcome_scale[one.outcomes])
            alone = set_of(one, variants, one.outcomes, effects)
            tally.sets += by_factor(alone, one, loadings) or [alone]
    products = np.zeros(own.shape)
    products[members] = gwas._correlations.core().times(runtime, own[members])
    tally.find_diffuse(fit, own, products, np.einsum("jl,jl->l", own, products))
    return tally
