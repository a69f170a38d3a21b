"""What the two ways of sampling have in common: the state, and the record of a run of sweeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._sampler.prior import Prior
from gofar._sampler.working import Working

_RUNAWAY = 1e12  # times an outcome's variance, and still far from overflow


@dataclass
class Trace:
    """A list has an item for each sweep."""

    explained: list[Array] = field(default_factory=list)  # each outcome's variance by X
    noise: list[Array] = field(default_factory=list)  # and the rest, where it is observed
    curvature: list[Array] = field(default_factory=list)
    loadings: list[Array] = field(default_factory=list)
    covariance: Array | float = 0.0  # the sum of those that X gives
    # The last steps of the effects' mean, squared, in units of their posterior variance.
    unrest: Array | float = 0.0

    def __len__(self) -> int:
        return len(self.explained)


@dataclass(frozen=True)
class Means:
    """Over a run of sweeps: coefficients of the design's columns, and what they give."""

    U: Array
    C: Array
    factors: Array  # X U
    # X C, with each row as it would be if it had not helped to fit C.
    effects: Array
    # The variance of the rest of the true effects, where the likelihood was conditional on them.
    unknown: Array


class Chain(ABC):
    prior: Prior

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.runtime, self.working = problem, problem.runtime, Working(problem, rng)
        self.noise = self.working.noise(self.working.residuals)
        self.trace = Trace()

    def begin(self, factors: Array) -> None:
        """A new run, with these of the factors."""
        self.prior.keep_factors(factors)
        self._keep_factors(factors)
        self.trace = Trace()

    def precision_and_root(self) -> tuple[Array, Array]:
        """The inverse and the Cholesky factor of the noise, as large as rows in groups make it."""
        noise = self.noise / self.working.worth
        return np.linalg.inv(noise), np.linalg.cholesky(noise)

    def note(self, covariance: Array, noise: Array) -> None:
        if not covariance.trace() < _RUNAWAY:
            raise FloatingPointError(
                "The sampler diverged. Look for wild values in X or y, or use GOFAR."
            )
        trace = self.trace
        trace.explained.append(covariance.diagonal().copy())
        trace.noise.append(noise)
        trace.curvature.append(self.working.curvature)
        trace.loadings.append(self.prior.V)
        trace.covariance = trace.covariance + covariance

    @abstractmethod
    def _keep_factors(self, kept: Array) -> None: ...

    @abstractmethod
    def run(self, sweeps: int, share: float, stage: str) -> None: ...

    @abstractmethod
    def factor_variances(self) -> Array:
        """Those of the factors' means over this run."""

    @abstractmethod
    def means(self) -> Means: ...
