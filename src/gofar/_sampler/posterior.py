"""A run of sweeps as a fit, in the user's units."""

from dataclasses import replace

import numpy as np

from gofar._common.types import Array
from gofar._fit import results
from gofar._fit.record import BayesianFit
from gofar._sampler import factors, heritability
from gofar._sampler.chain import Chain

# The mean of a logistic curve over a normal of variance v is about that curve, flatter by the root
# of 1 + this times v (Zeger, Liang and Albert, 1988).
_FLATTENING = (16 * np.sqrt(3) / (15 * np.pi)) ** 2


def collect(chain: Chain, heritabilities: Array, runs: int, is_settled: bool) -> BayesianFit:
    problem, working, means = chain.problem, chain.working, chain.means()
    V, mixing = factors.reported(
        chain, working.shares @ working.beyond_controls(means.factors) ** 2
    )
    is_logistic = np.array([family.is_bounded for family in working.families])
    flatter = (1 + is_logistic * _FLATTENING * means.unknown * working.unit**2) ** -0.5
    working.follow(means.effects * flatter)
    rest = results.Baseline(*working.baseline.estimate())

    to_outcomes = (flatter * working.unit * problem.units.scale * working.is_used)[:, None]
    A, B = means.U @ mixing * problem.inverse_scale[:, None], V * to_outcomes
    own = means.C.T * problem.inverse_scale
    own *= to_outcomes
    shift = own @ problem.centre
    own -= B @ A.T
    fit = results.of_factors(problem, A, B, means.factors @ mixing, rest, rest, shift)
    return BayesianFit(
        **vars(replace(fit, background_coef=own, n_iter=runs, converged=is_settled)),
        heritability=heritabilities.mean(axis=0),
        heritability_error=heritability.error(heritabilities),
        genetic_correlation=heritability.correlations(chain),
    )
