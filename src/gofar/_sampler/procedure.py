"""Chooses how to sample people's rows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gofar import _core
from gofar._fit.constants import ROWS_PER_PREDICTOR
from gofar._fit.problem import Problem
from gofar._fit.record import BayesianFit
from gofar._input.data import Data
from gofar._sampler import distinct
from gofar._sampler.chains import EVEN_WIDTH, Chains
from gofar._sampler.posterior import Posterior
from gofar._sampler.runs import Plan, Runs, sweeps_for

# Up to so many rows and values of X, a pass costs about as much as a sweep's draws.
_FEW_ROWS, _FEW_VALUES = 1000, 2**22
# So many predictors are one block from the start, and so many if their blocks prove correlated.
_ONE_BLOCK, _WIDEST_BLOCK = 1024, 4096
_ROWS_PER_OUTCOME = 4  # with fewer, blocks cannot tell shared noise from shared effects
_MOST_GATHERED = 2**31  # bytes of a distributed X
_MANY_OUTCOMES = 500
# With more covariance between blocks, their heritabilities can come out a tenth too low. A large X
# is allowed more, since the exact sampler would take long.
_MOST_DEPENDENCE, _MOST_IN_A_LARGE_X = 0.08, 0.15
_CORRELATED = "Distant predictors are correlated, as among close relatives or if they are unsorted"


class _Dependent(Exception):
    """The blocks are not independent enough."""


def needed_bytes(data: Data, max_rank: int) -> int:
    """Beyond what any fit takes. Wider blocks are checked once they are known."""
    (n, p), q = data.X.shape, data.Y.shape[1]
    columns = q + min(max_rank, q) + 16
    in_blocks = 4 * p * (EVEN_WIDTH + 6 * columns + data.controls.shape[1])
    return in_blocks * (not data.X.is_distributed) + 8 * columns * (4 * p + 14 * n + 40 * columns)


def fit_posterior(problem: Problem, plan: Plan) -> BayesianFit:
    if (q := problem.shape[1]) > _MANY_OUTCOMES:
        problem.status.warn(
            f"BayesianGOFAR's time grows with the square of the outcomes, and there are {q:,}. "
            "GOFAR is made for thousands."
        )
    fit = _fit(Chains(distinct.rows_of(problem), plan.max_rank, plan.seed), plan)
    return replace(fit, n_samples=len(problem.data.Y), missing_share=problem.data.Y.missing_share)


def _fit(chains: Chains, plan: Plan) -> BayesianFit:
    problem, is_free = chains.problem, plan.sampler == "auto"
    X, (p, q), rows = problem.data.X, problem.shape, problem.folds.weights.sum()
    may_gather = not X.is_distributed or X.nbytes <= _MOST_GATHERED
    is_small = X.shape[0] <= _FEW_ROWS and X.size <= _FEW_VALUES
    suits_exact = (is_small or q * _ROWS_PER_OUTCOME > rows) and p * ROWS_PER_PREDICTOR > rows
    if plan.sampler == "exact" or (is_free and suits_exact and may_gather):
        return _sampled(chains, chains.exact, plan)
    if p <= _ONE_BLOCK and may_gather:
        return _sampled(chains, chains.in_one_block, plan)
    with suppress(_Dependent):
        return _sampled(chains, chains.along_linkage, plan, may_give_up=is_free and may_gather)
    if p <= min(_WIDEST_BLOCK, rows):
        return _sampled(chains, chains.in_one_block, plan)
    if X.is_large:
        problem.status.warn(
            f"{_CORRELATED}, so each sweep must read X, which takes ten times as long. "
            "sampler='blocks' spares that, at some cost in accuracy."
        )
    return _sampled(chains, chains.exact, plan)


def _sampled(
    chains: Chains, make: Callable[[], _core.RowChain], plan: Plan, may_give_up: bool = False
) -> BayesianFit:
    problem, chain = chains.problem, make()
    X = problem.data.X
    sweeps = sweeps_for(chain, X.shape[1], 2 * X.size * isinstance(chain, _core.ExactChain))
    runs = Runs(chain, plan.sweeps or sweeps, problem.folds.weights.sum(), problem.status)
    most = _MOST_IN_A_LARGE_X if X.is_large else _MOST_DEPENDENCE
    runs.begin()
    if isinstance(chain, _core.BlockChain):
        problem.status.trace(f"the blocks' dependence is {chain.dependence:.3f}")
        if chain.dependence > most and may_give_up:
            raise _Dependent
        if chain.dependence > most:
            problem.status.warn(
                f"{_CORRELATED}, so the heritabilities are probably too low. Pass sampler='exact'."
            )
    return runs.settle(
        plan.most_runs, lambda: Posterior(problem, chain, chains.order, plan.prevalences)
    )
