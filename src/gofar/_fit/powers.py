"""Chooses Tweedie's powers again, once a fit has shown each entry's mean."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gofar._common import messages
from gofar._families.tweedie import Tweedie
from gofar._fit.record import Fit
from gofar._input.data import Data
from gofar._input.outcomes import powers

_CLOSE_ENOUGH = 0.15  # a power that is off by less costs next to no efficiency


def fit_with_powers(data: Data, power: Any, solve: Callable[[Data], Fit]) -> Fit:
    """Strong effects make an outcome look more skewed than it is. The fit is then made twice."""
    coding = data.schema.outcomes
    given = powers.given_powers(power, coding)
    chosen = [
        k for k, name in enumerate(coding.families) if name == Tweedie.name and k not in given
    ]
    if not chosen:
        return solve(data)
    with messages.deferred() as said:
        fit = solve(data)
    revised: list[list[float]] = []
    for block in data.Y.blocks():
        part, own = data.with_outcomes(block), {k - block.start: v for k, v in given.items()}
        theta = fit.of_outcomes(block).theta(part)
        revised += powers.first_parameters(part.Y, theta, data.weights, part.schema.outcomes, own)
    if any(abs(revised[k][0] - data.parameters[k][0]) > _CLOSE_ENOUGH for k in chosen):
        return solve(replace(data, parameters=revised))
    for message, category in said:
        messages.warn(message, category)
    return fit
