"""Warms a chain up, runs it until it has settled, and says if it has not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from gofar import _core
from gofar._common.progress import Status
from gofar._fit.record import BayesianFit
from gofar._sampler import factors

# A run has as many sweeps as make about so many multiplications, within these bounds.
_WORK, _FEWEST_SWEEPS, _MOST_SWEEPS = 2**35, 128, 512
_DRAW = 500  # multiplications that take as long as one
_ITERATIONS = 8  # outer ones in a run. In blocks, each reads half of X twice.


@dataclass(frozen=True)
class Plan:
    max_rank: int
    sampler: str
    sweeps: int | None
    most_runs: int
    seed: int
    prevalences: dict[int, float]


class Result(Protocol):
    """Of a chain's latest run."""

    def unsettled(self) -> list[int]: ...

    def fit(self) -> BayesianFit: ...


def sweeps_for(chain: _core.Chain, predictors: int, values_read: int = 0) -> int:
    """In a run, if each reads so many values of X."""
    work = (len(chain.noise) + chain.rank) * (_DRAW * predictors + values_read)
    return int(np.clip(_WORK // work, _FEWEST_SWEEPS, _MOST_SWEEPS))


@dataclass(frozen=True)
class Runs:
    chain: _core.Chain
    sweeps: int
    rows: float
    status: Status

    def _run(self, kept: list[int], iterations: int, stage: str) -> None:
        self.chain.restart(kept)
        self.status.begin(stage, iterations, "iterations")
        for _ in range(iterations):
            self.chain.iterate(-(-self.sweeps // _ITERATIONS))
            self.status.advance()

    def begin(self) -> None:
        """The first half of warming up, with all the factors."""
        self._run(list(range(self.chain.rank)), _ITERATIONS // 2, "warming up")

    def settle(self, most_runs: int, result_of_run: Callable[[], Result]) -> BayesianFit:
        self._run(factors.useful(self.chain, self.rows), _ITERATIONS // 2, "warming up again")
        kept = factors.useful(self.chain, self.rows)
        for runs in range(1, most_runs + 1):
            self._run(list(range(self.chain.rank)) if runs > 1 else kept, _ITERATIONS, "sampling")
            result = result_of_run()
            if not (unsettled := result.unsettled()):
                break
        fit = result.fit()
        if unsettled:
            self.status.warn(
                f"The sampler had not settled after max_iter={runs} runs of {self.sweeps} sweeps, "
                f"in {fit.schema.outcomes.where(unsettled)}. Raise max_iter or n_sweeps.",
                ConvergenceWarning,
            )
        return replace(fit, n_iter=runs, converged=not unsettled)
