"""A first guess at the loadings and at each column's size, from X'Y and the blocks' X'X."""

import numpy as np

from gofar._common.types import Array
from gofar._sampler.part import Moments
from gofar._sampler.prior import Prior
from gofar._sampler.working import Working

_ROTATIONS = 50


def first_prior(
    moments: Moments, noise: Array, working: Working, max_rank: int, rng: np.random.Generator
) -> Prior:
    """A score's variance is the noise's, plus what its predictor's neighbours explain."""
    rows = working.rows
    explained = (moments.squares - moments.count * noise / rows) / max(1, moments.linkage)
    explained *= moments.count
    least = 1 / rows
    own = np.clip(explained.diagonal(), least, 0.8)
    rank = min(max_rank, moments.count, len(noise) - 1)
    V = _varimax(np.linalg.svd(moments.strongest.astype(float), False)[2][:rank].T)
    shared = np.clip(np.sum(V * (explained @ V), axis=0), least, own @ np.abs(V))
    return Prior(V, np.r_[shared, own] / 2, working.limits(), moments.count, rows, rng)


def _varimax(V: Array) -> Array:
    """Kaiser's rotation, towards loadings that are either large or near zero."""
    rotated = V
    for _ in range(_ROTATIONS * (V.shape[1] > 1)):
        left, _, right = np.linalg.svd(V.T @ (rotated**3 - rotated * (rotated**2).mean(axis=0)))
        rotated = V @ left @ right
    return rotated
