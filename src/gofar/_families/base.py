"""A distribution, with one outcome's dispersion and parameters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gofar._common.types import Array

ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class Family(ABC):
    dispersion: float = 1.0
    parameters: Sequence[float] = ()  # its own, as the core has them
    levels: Sequence[str] = ()  # the labels of the values 0, 1, ..., if there are any

    name: ClassVar[str]
    allowed: ClassVar[str] = "finite numbers"
    counts: ClassVar[bool] = False
    has_log_link: ClassVar[bool] = False
    has_scale: ClassVar[bool] = False  # whether the dispersion divides the deviance
    has_trials: ClassVar[bool] = False  # y is then the share of successes, and the rest is for one
    has_times: ClassVar[bool] = False  # y then says whether a row's time ends in an event
    has_parameters: ClassVar[bool] = False  # whether `first_parameters` gives any
    is_yes_no: ClassVar[bool] = False
    is_bounded: ClassVar[bool] = False  # whether no value can be wild
    root: ClassVar[int] = 1  # of y, that `steadied` takes: 1, 2 or 3

    @abstractmethod
    def mean(self, theta: Array) -> Array: ...

    @abstractmethod
    def deviance(self, y: Array, mean: Array) -> Array: ...

    @abstractmethod
    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        """As a user would give it."""

    def deviance_at(self, y: Array, theta: Array) -> Array:
        return self.deviance(y, self.mean(theta))

    def is_invalid(self, y: Array) -> Array:
        return np.isinf(y)

    def advice(self, invalid: Array) -> str:
        """What would serve for an outcome that has these sorted, distinct values."""
        return "Recode it, with NaN for missing values."

    def steadied(self, y: Array) -> Array:
        """On a scale where the noise does not grow with the mean."""
        return y if self.root == 1 else np.sqrt(y) if self.root == 2 else np.cbrt(y)

    def level_probabilities(self, theta: Array) -> Array | None:
        return None

    def described(self) -> str:
        """Its levels or parameters, for a summary."""
        return ""

    def unit_of_dispersion(self, unit: float) -> float | None:
        """What a change of y's unit multiplies the dispersion by, if it only shifts Θ."""
        return None

    # For a family that has parameters.

    def first_parameters(self, y: Array, theta: Array, weights: Array) -> list[float]:
        """From observed entries, whose Θ may lack an intercept. The core needs only as many values
        as there are of those that it fits."""
        return []

    def accepts(self, parameters: Sequence[float]) -> bool:
        return len(parameters) == 0

    def without_intercept(self, intercept: float) -> list[float] | None:
        """The parameters that do its work, if there are such."""
        return None

    # The rest take the core's y and parameters.

    def expected_curvatures(self, y: Array, theta: Array) -> Array | None:
        """Those of entries with a weight of 1, if their own depend on y and no y gives these."""
        return None

    def profiled(
        self, y: Array, theta: Array, weights: Array, Z: Array
    ) -> tuple[Array, Array, int] | None:
        """For the coefficients of Z, where parameters are fitted with them: the rows' scores and
        the information that those leave, and the degrees of freedom that they take."""
        return None


class LogLinked(Family):
    has_log_link = True

    def mean(self, theta: Array) -> Array:
        return np.exp(np.clip(theta, -700, 700))

    def is_invalid(self, y: Array) -> Array:
        return y < 0

    def advice(self, invalid: Array) -> str:
        return "Recode it, with NaN for missing values. Real negative values need 'gaussian'."
