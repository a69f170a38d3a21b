"""Times to an event, with proportional hazards. y is 1 for an event, and 0 for a censored row.

A fit's parameters are its event times and its longest time, and then the log of the cumulative
baseline hazard at each. csrc/family/survival.hpp says what the core has instead.
"""

from collections.abc import Sequence

import numpy as np

from gofar._common.types import Array
from gofar._families.binomial import Bernoulli
from gofar._families.counts import Poisson

_NEVER = -1e3  # the log of a hazard of 0


class Survival(Poisson):
    name, allowed = "survival", "1 for an event and 0 for a censored row"
    counts, has_times, is_bounded, is_yes_no = False, True, True, True
    root = 1

    def is_invalid(self, y: Array) -> Array:
        return Bernoulli().is_invalid(y)

    def advice(self, invalid: Array) -> str:
        if invalid.tolist() == [2]:
            return (
                "If 1 is censored and 2 is an event, subtract 1. If 2 is a competing event, give "
                "each kind of event a column, in which the others are 0."
            )
        return "Give the status as y, and the times as times=."

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        """The times of the events, under a baseline hazard that rises in proportion to time."""
        return np.sqrt(rng.exponential(size=theta.shape) / self.mean(theta))

    def baseline(self) -> tuple[Array, Array]:
        """Times, and the log of the cumulative hazard from each on."""
        times, logs = np.reshape(self.parameters, (2, -1))
        return times, logs

    def at_times(self, theta: Array, times: Array) -> Array:
        knots, logs = self.baseline()
        return np.asarray(theta + np.r_[_NEVER, logs][np.searchsorted(knots, times, "right")])

    def described(self) -> str:
        event = f"1 = {self.levels[1]}, " if self.levels else ""
        return f"{event}followed to {self.baseline()[0][-1]:.4g}"

    def accepts(self, parameters: Sequence[float]) -> bool:
        if not len(parameters) or len(parameters) % 2:
            return False
        return bool((np.diff(np.reshape(parameters, (2, -1))) >= 0).all())

    def for_core(self, y: Array, times: Array) -> tuple[Array, list[float]]:
        knots, order = np.unique(times[y == 1]), np.argsort(times)
        reached = np.empty(len(y))
        reached[order] = np.searchsorted(knots, times[order], "right")  # far quicker in order
        return y + 2 * reached, [0.0] * (2 * len(knots) + 2)

    def from_core(self, y: Array, times: Array, intercept: float) -> list[float]:
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.log(self.parameters[::2]) + intercept, _NEVER)
        knots = np.unique(times[y % 2 == 1])
        return np.r_[knots, times[y >= 0].max(initial=0), logs[1:], logs[-1]].tolist()

    def expected_curvatures(self, y: Array, theta: Array) -> Array:
        """About the chance of an event, for a row that is followed as long as most are."""
        cumulative = np.take(self.parameters, 2 * (y[y >= 0] // 2).astype(np.intp))
        return np.asarray(-np.expm1(-self.mean(theta) * cumulative.sum() / max(1, len(cumulative))))

    def profiled(
        self, y: Array, theta: Array, weights: Array, Z: Array
    ) -> tuple[Array, Array, int]:
        """The score residuals of Lin and Wei (1989), and the partial likelihood's information."""
        places, events = (y // 2).astype(np.intp), weights * (y % 2)
        hazards = weights * np.exp(np.maximum(theta - theta.max(), -600))

        def at_risk(values: Array) -> Array:
            return np.cumsum(np.bincount(places, values)[::-1])[::-1]

        totals, counts = at_risk(hazards), np.bincount(places, events)
        means = np.transpose([at_risk(hazards * z) / totals for z in Z.T])
        jumps = counts / totals
        expected = hazards * np.cumsum(jumps)[places]
        scores = (events - expected)[:, None] * Z - events[:, None] * means[places]
        scores += hazards[:, None] * np.cumsum(jumps[:, None] * means, axis=0)[places]
        return scores, (Z.T * expected) @ Z - (means.T * counts) @ means, 0
