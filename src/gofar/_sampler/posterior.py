"""A run of sweeps as a fit, in the user's units."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from gofar._common.types import Array
from gofar._fit import results
from gofar._fit.record import BayesianFit
from gofar._sampler import factors, heritability
from gofar._sampler.chain import Chain
from gofar._sampler.working import Working

# The mean of a logistic curve over a normal of variance v is about that curve, flatter by the root
# of 1 + this times v times its slope (Zeger, Liang and Albert, 1988, for the slope of 1/4).
_FLATTENING = 4 * (16 * np.sqrt(3) / (15 * np.pi)) ** 2


def _flatter(working: Working, unknown: Array) -> Array:
    """What calibrates each logistic outcome's mean effects, beside those that stay unknown."""
    slopes, cutpoints = np.zeros(len(unknown)), working.baseline.estimate()[2]
    if unknown.any():
        for k, theta in enumerate(working.baseline.theta().T):
            if working.families[k].is_bounded and not working.families[k].has_log_link:
                below = expit(np.array(cutpoints[k] or 0) - theta[:, None])
                own = below * (1 - below)
                slopes[k] = np.sum(working.shares @ own**2) / (
                    np.sum(working.shares @ own) + 1e-300
                )
    return np.asarray((1 + _FLATTENING * slopes * unknown * working.unit**2) ** -0.5)


def collect(chain: Chain, heritabilities: Array, runs: int, is_settled: bool) -> BayesianFit:
    problem, working, means = chain.problem, chain.working, chain.means()
    V, mixing = factors.reported(
        chain, working.shares @ working.beyond_controls(means.factors) ** 2
    )
    flatter = _flatter(working, means.unknown)
    working.follow(means.effects * flatter)
    rest = results.Baseline(*working.baseline.estimate())

    to_outcomes = (flatter * working.unit * problem.units.scale * working.is_used)[:, None]
    A, B = means.U @ mixing * problem.inverse_scale[:, None], V * to_outcomes
    own = means.C.T * problem.inverse_scale
    own *= to_outcomes
    shift = own @ problem.centre
    own -= B @ A.T
    total = means.effects * to_outcomes.T
    fit = results.of_factors(problem, A, B, means.factors @ mixing, rest, rest, shift, total)
    return BayesianFit(
        **vars(replace(fit, background_coef=own, n_iter=runs, converged=is_settled)),
        heritability=heritabilities.mean(axis=0),
        heritability_error=heritability.error(heritabilities),
        genetic_correlation=heritability.correlations(chain),
    )
