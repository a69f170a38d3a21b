"""The share of deviance that a fit explains in some rows."""

from dataclasses import replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._families.base import Family
from gofar._fit.record import Fit
from gofar._input.outcomes.reading import Outcomes
from gofar._machine.config import vector_level


def in_core(
    runtime: _core.Runtime, families: list[Family], Y: Array, weights: Array, trials: Array
) -> _core.Outcomes:
    """Y and the families' parameters must be the core's."""
    return _core.Outcomes(
        runtime,
        vector_level(),
        [family.name for family in families],
        np.asfortranarray(Y),
        np.ascontiguousarray(weights),
        [family.dispersion for family in families],
        [list(family.parameters) for family in families],
        np.asfortranarray(trials),
    )


def deviance_explained(
    fit: Fit, theta: Array, offset: Array, outcomes: Outcomes, weights: Array
) -> float:
    """Averaged over the outcomes that vary. The baseline is that of ``explained_deviance_``."""
    (Y, trials, times), families, shares = outcomes, fit.families(), []
    for k, family in enumerate(families if times.size else ()):
        Y[:, k], parameters = family.for_core(Y[:, k], times[:, k])
        families[k] = replace(family, parameters=parameters)
    core = in_core(_core.Runtime(1), families, Y, weights, trials)
    nulls, partial = core.null_deviances(offset), core.deviances(theta) if times.size else None
    for k in np.flatnonzero(nulls > 0).tolist():
        used = ~np.isnan(Y[:, k]) & (weights > 0)
        own = weights[used] * (trials[used, k % trials.shape[1]] if families[k].has_trials else 1)
        if partial is not None and families[k].has_times:  # which is no sum over the rows
            shares.append(1 - partial[k] / nulls[k])
        else:
            shares.append(1 - own @ families[k].deviance_at(Y[used, k], theta[used, k]) / nulls[k])
    return float(np.mean(shares)) if shares else float("nan")
