"""The share of deviance that a fit explains in some rows."""

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.record import Fit
from gofar._input.data import Rows
from gofar._machine.config import vector_level


def deviance_explained(fit: Fit, rows: Rows, Y: Array, trials: Array, weights: Array) -> float:
    """Averaged over the outcomes that vary. The baseline is that of ``explained_deviance_``."""
    families, theta, shares = fit.families(), fit.new_theta(rows), []
    given = np.asfortranarray(Y), np.ascontiguousarray(weights), fit.dispersion.tolist()
    nulls = _core.Outcomes(
        _core.Runtime(1),
        vector_level(),
        [family.name for family in families],
        *given,
        [list(family.parameters) for family in families],
        np.asfortranarray(trials),
    ).null_deviances(rows.offset)
    for k in np.flatnonzero(nulls > 0).tolist():
        used = ~np.isnan(Y[:, k]) & (weights > 0)
        own = weights[used] * (trials[used, k % trials.shape[1]] if families[k].has_trials else 1)
        shares.append(1 - own @ families[k].deviance_at(Y[used, k], theta[used, k]) / nulls[k])
    return float(np.mean(shares)) if shares else float("nan")
