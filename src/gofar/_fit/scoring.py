"""The share of deviance that a fit explains in some rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gofar import _core
from gofar._common.types import Array, aligned
from gofar._families.base import Family
from gofar._families.partial_likelihood import Ties
from gofar._fit.record import Fit
from gofar._fit.units import with_times
from gofar._input.outcomes.reading import Outcomes
from gofar._input.tables.outcome_table import OutcomeTable
from gofar._machine.config import vector_level
from gofar._machine.running import in_core


def likelihoods(
    runtime: _core.Runtime, families: list[Family], Y: OutcomeTable, weights: Array, trials: Array
) -> _core.Outcomes:
    """Y and the families' parameters must be the core's."""
    return _core.Outcomes(
        runtime,
        vector_level(),
        [family.name for family in families],
        Y.for_core(),
        aligned(np.ascontiguousarray(weights)),
        [family.dispersion for family in families],
        [list(family.parameters) for family in families],
        aligned(np.asfortranarray(trials)),
    )


def deviance_explained(
    fit: Fit,
    thetas: Iterable[tuple[range, Array]],
    offset: Array,
    outcomes: Outcomes,
    weights: Array,
    ties: Ties,
) -> float:
    """Averaged over the outcomes that vary. The baseline is that of ``explained_deviance_``.
    ``thetas`` has the outcomes a block at a time, each with its Θ."""
    (Y, trials, follow_up), families, shares = outcomes, fit.families(), []
    Y, parameters = with_times(Y, follow_up, fit.schema.outcomes, weights, ties)
    for k, own_parameters in parameters.items():
        families[k] = replace(families[k], parameters=own_parameters)
    nulls = in_core(
        lambda team: likelihoods(team, families, Y, weights, trials).null_deviances(offset),
        Y.size,
        Y.threads,
    )
    for block, theta in thetas:
        for k in (k for k in block if nulls[k] > 0):
            family, y, own = families[k], Y.column(k), theta[:, k - block.start]
            if family.has_times:  # whose deviance is no sum over the rows
                alone = likelihoods(
                    _core.Runtime(1), [family], Y.outcomes([k]), weights, trials[:, :0]
                )
                [deviance] = alone.deviances(own[:, None], [np.inf])
            else:
                used = ~np.isnan(y) & (weights > 0)
                counts = trials[used, k % trials.shape[1]] if family.has_trials else 1
                deviance = (weights[used] * counts) @ family.deviance_at(y[used], own[used])
            shares.append(1 - deviance / nulls[k])
    return float(np.mean(shares)) if shares else float("nan")
