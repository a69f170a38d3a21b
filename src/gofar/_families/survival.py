"""Times to an event, with proportional hazards. y is 1 for an event, and 0 for a censored row.

baselines.py says what a fit's parameters are. The core's are those of csrc/family/survival.hpp.
"""

from collections.abc import Sequence

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._families import baselines
from gofar._families.binomial import Bernoulli
from gofar._families.counts import Poisson
from gofar._families.follow_up import FollowUp, RiskSets
from gofar._families.partial_likelihood import PartialLikelihood, Ties, tied_share

FOR_CAUSES = (
    "If the values are competing causes, give each a column in which the others are 0, such as "
    "y = DataFrame({'relapse': status == 1, 'death': status == 2}), with the one column of times."
)
_MOST_CAUSES = 20
# From this `tied_share`, Breslow's baseline puts a curve far too high, so Efron's is reported.
_TOO_TIED = 0.3


def censor(rng: np.random.Generator, waits: Array, share: float) -> tuple[Array, Array]:
    """For simulations: the statuses and the times of rows that wait so long for their events.
    Follow-up is uniform, up to the length that censors that share of them."""
    ends = 1 - rng.random(len(waits))
    ends *= np.nanquantile(waits / ends, 1 - share) if share else np.inf
    return np.where(np.isnan(waits), np.nan, waits <= ends), np.fmin(waits, ends)


class Survival(Poisson):
    name, allowed = "survival", "1 for an event and 0 for a censored row"
    counts, has_times, is_bounded, is_yes_no = False, True, True, True
    root = 1

    def is_invalid(self, y: Array) -> Array:
        return Bernoulli().is_invalid(y)

    def advice(self, invalid: Array) -> str:
        if invalid.tolist() == [2]:
            return f"If 1 is censored and 2 is an event, subtract 1. {FOR_CAUSES}"
        if np.isin(invalid, np.arange(_MOST_CAUSES)).all():
            return FOR_CAUSES
        return "Give the status as y, and the times as times=."

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        """The times of the events, under a baseline hazard that rises in proportion to time."""
        return np.sqrt(rng.exponential(size=theta.shape) / self.mean(theta))

    def described(self) -> str:
        event = f"1 = {self.levels[1]}, " if self.levels else ""
        return f"{event}followed to {max(self.parameters[: len(self.parameters) // 2]):.4g}"

    def accepts(self, parameters: Sequence[float]) -> bool:
        return len(parameters) > 0 and len(parameters) % 2 == 0

    def for_core(self, y: Array, risk_sets: RiskSets, ties: Ties) -> tuple[Array, list[float]]:
        """y and the parameters, as the core starts with them."""
        *starts, count = risk_sets.starts.tolist()
        header = np.array([ties, risk_sets.entry.any(), len(starts), *starts], float).tolist()
        table = [0.0] * (count * (2 + bool(ties)))
        return np.where(np.isnan(y), np.nan, risk_sets.codes()), header + table

    # The rest take the core's y and parameters.

    def _layout(self) -> tuple[Ties, slice]:
        """With where the parameters have the cumulative hazards."""
        ties, strata = Ties(int(self.parameters[0])), int(self.parameters[2])
        return ties, slice(_core.survival_header + strata, None, 2 + bool(ties))

    def risk_sets(self, y: Array) -> RiskSets:
        table = self._layout()[1]
        count = len(range(len(self.parameters))[table])
        return RiskSets.from_codes(
            y, np.array([*self.parameters[_core.survival_header : table.start], count], int)
        )

    def reported(
        self, y: Array, theta: Array, follow_up: FollowUp, weights: Array, weights_count_rows: bool
    ) -> tuple[list[float], baselines.RiskTable]:
        """The baselines that go with this Θ, at all the event times. The core's may be merged."""
        weights, ties = weights * ~np.isnan(y), self._layout()[0]
        statuses = np.where(weights > 0, self.risk_sets(y).is_event, np.nan)
        risk_sets = RiskSets.of(statuses, follow_up, int(self.parameters[2]))
        if not ties and tied_share(risk_sets, weights, weights_count_rows) > _TOO_TIED:
            ties = Ties.of("efron", weights_count_rows)
        terms = PartialLikelihood(risk_sets, ties, theta, weights)
        return baselines.reported(risk_sets, terms, follow_up, weights)

    def expected_curvatures(self, y: Array, theta: Array) -> Array:
        """About the chance of an event, for a row that is followed as long as most are."""
        risk_sets, sums = self.risk_sets(y[y >= 0]), np.array(self.parameters[self._layout()[1]])
        usual = np.sum(sums[risk_sets.exit] - sums[risk_sets.entry]) / max(1, len(risk_sets.exit))
        return np.asarray(-np.expm1(-self.mean(theta) * usual))

    def profiled(
        self, y: Array, theta: Array, weights: Array, Z: Array
    ) -> tuple[Array, Array, int]:
        terms = PartialLikelihood(self.risk_sets(y), self._layout()[0], theta, weights)
        return *terms.scores_and_information(Z), 0
