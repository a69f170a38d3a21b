"""Hands X to the core: in place if it is large, and never made dense."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from gofar import _core
from gofar._types import Array, Matrix

# Below this, a packed copy of X is cheap and makes every layout equally fast.
PACKED_BYTES = 64 * 2**20
# A large row-major X gets a cache of the columns in use, of up to this share of its size plus
# three packed copies' worth. A column that does not fit is gathered at every use, which is slow.
_CACHE_SHARE = 0.2


def extra_bytes(X: Matrix) -> int:
    """The most that the core allocates for X."""
    if X is None or sparse.issparse(X):
        return 0
    if X.nbytes <= PACKED_BYTES or X.itemsize not in X.strides:
        return X.nbytes
    return 0 if X.strides[0] == X.itemsize else _cache_bytes(X)


def _cache_bytes(X: Array) -> int:
    return min(X.nbytes, 3 * PACKED_BYTES + int(_CACHE_SHARE * X.nbytes))


def build(X: Matrix, settings: _core.DesignSettings) -> _core.Design:
    if X is None:
        return _core.identity_design(settings)
    if sparse.issparse(X):
        kind = np.promote_types(X.indices.dtype, X.indptr.dtype)
        rows, starts = (np.ascontiguousarray(part, kind) for part in (X.indices, X.indptr))
        return _core.sparse_design(np.ascontiguousarray(X.data), rows, starts, settings)
    return _core.dense_design(X, X.nbytes <= PACKED_BYTES, _cache_bytes(X), settings)


def squared_norm(design: _core.Design, weights: Array) -> float:
    """The largest eigenvalue of X' W X, for the paper's step size."""
    p = len(design.centre)

    def times(a: Array) -> Array:
        return design.cross((weights * design.multiply(a.ravel()))[:, None]).ravel()

    if p < 3:
        return float(np.linalg.eigvalsh([times(unit) for unit in np.eye(p)])[-1])
    start = times(np.random.default_rng(0).standard_normal(p))
    if not start.any():
        return 0.0
    gram = LinearOperator((p, p), times, dtype=np.float64)
    return float(eigsh(gram, k=1, v0=start, return_eigenvectors=False)[0])
