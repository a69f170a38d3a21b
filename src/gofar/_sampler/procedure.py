"""Chooses how to sample, runs the chain until it has settled, and says if it has not."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._fit.record import BayesianFit
from gofar._input.data import Data
from gofar._input.matrices.passes import BLOCK_WIDTH
from gofar._sampler import distinct, factors, heritability, posterior
from gofar._sampler.chain import Chain
from gofar._sampler.division import MOST_IN_ONE_BLOCK, may_gather
from gofar._sampler.exact import Exact
from gofar._sampler.rounds import MOST_OVERLAP, Entangled, Rounds
from gofar._sampler.working import ROWS_PER_PREDICTOR

_SMALL = 2**22  # values of X, up to which a pass costs little more than a sweep
_MANY_OUTCOMES = 500
# A run has as many sweeps as make about so many multiplications, within these bounds.
_WORK, _FEWEST_SWEEPS, _MOST_SWEEPS = 2**35, 128, 512
_DRAW = 500  # multiplications that take as long as one
# A run has settled if no heritability drifts by this plus three standard deviations, and the mean's
# last steps are within so many times the posterior's variance.
_DRIFT, _UNREST = 0.02, 3.0
_CORRELATED = "Distant predictors are correlated, as among relatives, mixed ancestries or few rows"


@dataclass(frozen=True)
class Plan:
    max_rank: int
    sampler: str
    sweeps: int | None
    most_runs: int
    seed: int


def needed_bytes(data: Data, max_rank: int) -> int:
    """Beyond what any fit takes."""
    (n, p), q = data.X.shape, data.Y.shape[1]
    columns = q + min(max_rank, q) + 16
    in_blocks = 4 * p * (BLOCK_WIDTH + 8 * columns + data.controls.shape[1])
    return in_blocks * (not data.X.is_distributed) + 8 * columns * (4 * p + 14 * n + 40 * columns)


def fit_posterior(problem: Problem, plan: Plan) -> BayesianFit:
    if (q := problem.shape[1]) > _MANY_OUTCOMES:
        problem.status.warn(
            f"BayesianGOFAR's time grows with the square of the outcomes, and there are {q:,}. "
            "GOFAR is made for thousands."
        )
    fit = _fit(distinct.rows_of(problem), plan)
    given = problem.data.Y
    return replace(fit, n_samples=len(given), missing_share=given.missing_share)


def _fit(problem: Problem, plan: Plan) -> BayesianFit:
    X, rng = problem.data.X, np.random.default_rng(plan.seed)
    p, rows = problem.shape[0], problem.folds.weights.sum()
    is_tall = p <= min(MOST_IN_ONE_BLOCK, rows / ROWS_PER_PREDICTOR)
    is_free = plan.sampler == "auto"
    if plan.sampler == "blocks" or (is_free and (is_tall or X.size > _SMALL)):
        try:
            return _sampled(Rounds(problem, plan.max_rank, rng, is_free and may_gather(X)), plan)
        except Entangled:
            problem.status.trace("the blocks are correlated, so they go one after another")
            if X.is_large:
                problem.status.warn(
                    f"{_CORRELATED}, so each sweep must read X, which takes ten times as long. "
                    "Principal components as controls can spare that; so does sampler='blocks', "
                    "at some cost in accuracy."
                )
    return _sampled(Exact(problem, plan.max_rank, rng), plan)


def _sampled(chain: Chain, plan: Plan) -> BayesianFit:
    problem, sweeps = chain.problem, plan.sweeps or _sweeps(chain)
    chain.begin(np.arange(chain.prior.rank))
    for _ in range(2):
        chain.run(sweeps, 0.5, "warming up")
        chain.begin(factors.useful(chain))
    for runs in range(1, plan.most_runs + 1):
        if runs > 1:
            chain.begin(np.arange(chain.prior.rank))
        chain.run(sweeps, 1, "sampling")
        shares = heritability.by_sweep(chain)
        if not len(restless := _restless(chain, shares)):
            break
    else:
        problem.warn(
            f"The sampler had not settled after max_iter={runs} runs of {sweeps} sweeps, in "
            f"{problem.data.schema.outcomes.where(restless)}. Raise max_iter or n_sweeps.",
            ConvergenceWarning,
        )
    if isinstance(chain, Rounds) and chain.overlap > MOST_OVERLAP:
        problem.warn(
            f"{_CORRELATED}, so the heritabilities are probably too low. Give principal components "
            "as controls, or pass sampler='exact'."
        )
    return posterior.collect(chain, shares, runs, not len(restless))


def _sweeps(chain: Chain) -> int:
    p, q = chain.problem.shape
    passes = 2 * chain.problem.data.X.size * isinstance(chain, Exact)
    work = (q + chain.prior.rank) * (_DRAW * p + passes)
    return int(np.clip(_WORK // work, _FEWEST_SWEEPS, _MOST_SWEEPS))


def _restless(chain: Chain, heritabilities: Array) -> Array:
    drift, spread = heritability.drift(heritabilities)
    is_settled = (np.abs(drift) <= _DRIFT + 3 * spread) & (chain.trace.unrest < _UNREST)
    return np.flatnonzero(~is_settled | chain.working.is_overshot())
