"""New rows for ``confirm``, in which most outcomes have nothing to do with the two factors.

Θ has noise that no family allows for. The rows of a group share half of X, and most of that noise.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import gofar
from gofar._families import family_named

OUTCOMES, IDLE = 108, slice(8, None)
# Rows, the size of a group, whether events are rare, and whether X is skewed.
SAMPLES = {
    "15 rows": (15, 1, False, False),
    "5 events": (300, 1, True, False),
    "5 events, skewed X": (300, 1, True, True),
    "10 groups": (200, 20, False, False),
    "100 groups": (1000, 10, False, False),
    "1,000 rows": (1000, 1, False, False),
}
# The Θ that leaves about five of 300 rows above the lowest value, in the families that have one.
_RARE = {"bernoulli": -4.2, "poisson": -4.2, "negative_binomial": -4.2, "ordinal": -5.2}
_RARE |= {"binomial": -5.8, "tweedie": -8.2, "survival": -4.5}
_PARAMETERS = {"ordinal": [-1.0, 0.0, 1.5], "tweedie": [1.5]}
_TRIALS, _FOLLOW_UP = 5, 2.0


def _drawn(family: str, sample: tuple, seed: Any, effect: float) -> tuple[Any, Any, dict]:
    (n, size, is_rare, is_skewed), rng = sample, np.random.default_rng(seed)
    groups = np.arange(n) // size
    X, noise = (rng.standard_normal((n, width)) for width in (4, OUTCOMES))
    if size > 1:
        X, noise = (X + X[groups * size]) / 2**0.5, (noise + 2 * noise[groups * size]) / 1.5
    X = np.exp(0.8 * X) - 1.3 if is_skewed else X
    theta = 0.5 * noise + is_rare * _RARE.get(family, 0)
    theta[:, :8] += 0.8 * np.repeat(X[:, :2], 4, axis=1)
    theta[:, IDLE] += effect * X[:, :1]
    spread = 2.0 if family in ("negative_binomial", "tweedie") else 1.0
    own = replace(family_named(family), dispersion=spread, parameters=_PARAMETERS.get(family, []))
    given = {"groups": groups if size > 1 else None}
    Y = own.sample(rng, theta, _TRIALS)
    if own.has_times:
        ends = rng.uniform(0, _FOLLOW_UP, Y.shape)
        return X, ends >= Y, given | {"times": np.minimum(Y, ends)}
    return X, Y, given | {"trials": _TRIALS if own.has_trials else None}


@cache
def _model(family: str) -> gofar.GOFAR:
    X, Y, given = _drawn(family, (600, 1, False, False), 0, 0)
    return gofar.GOFAR(family, max_rank=2, tweedie_power=1.5, n_threads=1).fit(X, Y, **given)


def confirmed(family: str, sample: str, replicate: int, effect: float = 0) -> gofar.Confirmation:
    """``effect`` is that of the first predictor on the outcomes that are otherwise idle."""
    X, Y, given = _drawn(family, SAMPLES[sample], [replicate, 1], effect)
    return gofar.confirm(_model(family), X, Y, **given)
