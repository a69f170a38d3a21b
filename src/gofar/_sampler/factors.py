"""Which of a run's factors to go on with, and which to report."""

from collections.abc import Callable

import numpy as np

from gofar import _core
from gofar._common.types import Array

_CLEAR = 3.0  # standard errors of a loading
# Of a factor's squared loadings. With less beyond its first outcome, own effects can do its work.
# A factor that is not clear can still help to predict, so it stays in the chain.
_LEAST_SHARED = 0.05


def _unlike_the_larger(
    V: Array, variances: Array, counts: Callable[[Array, int], bool]
) -> list[int]:
    """The factors whose loadings count, both as they are and beyond those of the larger ones."""
    kept: list[int] = []
    for position in np.argsort(-variances, kind="stable").tolist():
        own, larger = V[:, position], V[:, kept]
        new = own - larger @ np.linalg.lstsq(larger, own, rcond=None)[0]
        if counts(own, position) and counts(new, position):
            kept.append(position)
    return kept


def _information(chain: _core.Chain, rows: float, variances: Array) -> Array:
    """On each loading, given the variances of the factors' means."""
    return np.asarray(rows * variances / chain.noise.diagonal()[:, None])


def useful(chain: _core.Chain, rows: float) -> list[int]:
    """Those of which the data show anything, and which are no outcome's own effects."""
    if chain.rank == 0:
        return []
    V, variances = np.mean(chain.trace.loadings, axis=0), np.array(chain.factor_variances())
    is_seen = _information(chain, rows, variances).mean(axis=0) > 1

    def counts(v: Array, position: int) -> bool:
        shared = v @ v - np.max(v**2)
        return bool(is_seen[position] and shared > _LEAST_SHARED * V[:, position] @ V[:, position])

    return _unlike_the_larger(V, variances, counts)


def reported(chain: _core.Chain, rows: float, variances: Array) -> tuple[Array, Array]:
    """The clear loadings of the factors that have two, and the mixing that gives those factors from
    the chain's: each takes over what the rest have of it."""
    drawn = np.array(chain.trace.loadings)
    V, information = drawn.mean(axis=0), np.maximum(_information(chain, rows, variances), 1e-300)
    least = _CLEAR * np.sqrt(drawn.var(axis=0) + 1 / information)
    kept = _unlike_the_larger(V, variances, lambda v, at: np.sum(np.abs(v) > least[:, at]) >= 2)
    is_shared = np.sum(np.abs(V) > least, axis=0) >= 2
    mixing = np.linalg.lstsq(V[:, kept], V, rcond=None)[0].T * is_shared[:, None]
    return (V * (np.abs(V) > least))[:, kept], mixing
