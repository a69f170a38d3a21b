"""The controls as the orthonormal columns that the core fits, and the way back to the user's."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._families.base import ROUNDING

_COLLINEAR = 1e-7  # the share of a control's spread that must be its own
# With fewer, vector products of dense columns are as fast as sums by level.
_MANY_LEVELS = 10


@dataclass(frozen=True)
class ControlBasis:
    """Z = [1, (controls - centre) @ mixing], with orthonormal columns under the row weights."""

    Z: Array
    centre: Array
    mixing: Array
    redundant: list[int]  # constant, or collinear with earlier controls
    intercept: bool
    category: _core.Category | None = None  # whose indicators the first columns of Z span

    def coefficients(self, beta: Array) -> tuple[Array, Array]:
        """Intercepts (..., q) and controls' coefficients (..., q, p_z), from Z's (:, ..., q)."""
        slopes = np.moveaxis(beta[int(self.intercept) :], 0, -1) @ self.mixing.T
        return (beta[0] if self.intercept else 0) - slopes @ self.centre, slopes


def control_basis(controls: Array, weights: Array, intercept: bool) -> ControlBasis:
    shares = weights / weights.sum()
    if intercept and controls.shape[1] + 1 >= _MANY_LEVELS:
        levels = _largest_category(controls, weights > 0)
        if levels.max() + 1 >= _MANY_LEVELS and (basis := _with_category(controls, levels, shares)):
            return basis
    centre = _mean(controls, shares) if intercept else np.zeros(controls.shape[1])
    Z = np.ones((len(controls), intercept + controls.shape[1]), order="F")
    np.subtract(controls, centre, out=Z[:, int(intercept) :])
    mixing, redundant = _orthonormalise(Z[:, int(intercept) :], shares, centre)
    return ControlBasis(Z[:, : intercept + mixing.shape[1]], centre, mixing, redundant, intercept)


def _mean(values: Array, shares: Array) -> Array:
    """It is exact for a constant column."""
    pivot = values[np.argmax(shares)]
    return np.asarray(pivot + shares @ (values - pivot))


def _orthonormalise(centred: Array, shares: Array, centre: Array) -> tuple[Array, list[int]]:
    """The first columns become ``centred @ mixing``. Returns that, and the redundant columns."""
    mixing, kept, redundant = np.eye(len(centre), order="F"), 0, []
    for c in range(len(centre)):
        column, recipe, basis = centred[:, c], mixing[:, c], centred[:, :kept]
        spread = np.sqrt(shares @ column**2)
        for _ in range(2):  # Gram-Schmidt, twice for accuracy
            overlap = (shares * column) @ basis
            column, recipe = column - basis @ overlap, recipe - mixing[:, :kept] @ overlap
        own = np.sqrt(shares @ column**2)
        if own <= max(_COLLINEAR * spread, ROUNDING * abs(centre[c])):
            redundant.append(c)
        else:
            centred[:, kept], mixing[:, kept] = column / own, recipe / own
            kept += 1
    return mixing[:, :kept], redundant


def _largest_category(controls: Array, is_used: Array) -> Array:
    """Each row's level, from the longest run of 0/1 columns in which no row has two ones. The rows
    that have none are a level too. Levels are numbered without gaps, and an unused row has 0."""
    rows = np.flatnonzero(is_used)
    best, most, levels, count = np.zeros(len(rows), np.intp), 0, np.zeros(len(rows), np.intp), 0
    for c in range(controls.shape[1]):
        column = controls[rows, c]
        is_one = column == 1
        is_indicator = np.count_nonzero(column) == np.count_nonzero(is_one)
        if not is_indicator or levels[is_one].any():
            levels, count = np.zeros(len(rows), np.intp), 0
        if is_indicator and is_one.any():
            count += 1
            levels[is_one] = count
        if count > most:
            best, most = levels, count
    numbered = np.zeros(len(is_used), np.intp)
    numbered[rows] = np.unique(best, return_inverse=True)[1]
    return numbered


def _with_category(controls: Array, levels: Array, shares: Array) -> ControlBasis | None:
    """A basis whose first columns span the levels' indicators. It is found from a row for each
    level, and a few more with the cross products of what varies within the levels."""
    level_shares, used = np.bincount(levels, shares), np.flatnonzero(shares)
    count = len(level_shares)
    means = controls[used[np.unique(levels[used], return_index=True)[1]]]  # so far, of one row
    varying = [
        c for c, column in enumerate(controls.T) if (column[used] != means[levels[used], c]).any()
    ]
    within = controls[:, varying] - means[:, varying][levels]
    weighted = sparse.csr_array((shares, (levels, np.arange(len(levels)))))
    shift = weighted @ within / level_shares[:, None]
    means[:, varying] += shift
    within -= shift[levels]

    centre = _mean(means, level_shares)
    few = np.zeros((count + min(within.shape), len(centre)), order="F")
    few[:count], few[count:, varying] = (
        means - centre,
        np.linalg.qr(np.sqrt(shares)[:, None] * within, "r"),
    )
    mixing, redundant = _orthonormalise(few, np.r_[level_shares, np.ones(len(few) - count)], centre)
    by_level = few[:count, : mixing.shape[1]]
    # Scaled so, the means have a singular value of 1 for each contrast between the levels. One is
    # lacking if a level has so little weight that its indicator was taken for redundant.
    _, sizes, axes = np.linalg.svd(np.sqrt(level_shares)[:, None] * by_level)
    if np.count_nonzero(sizes > 1 - _COLLINEAR) != count - 1:
        return None
    mixing, by_level = mixing @ axes.T, np.column_stack([np.ones(count), by_level @ axes.T])
    Z = np.ascontiguousarray(by_level.T).take(levels, axis=1).T
    Z[:, count:] += within @ mixing[varying, count - 1 :]
    Z[shares == 0, 1:] = (controls[shares == 0] - centre) @ mixing  # which have no level
    category = _core.Category(levels, by_level[:, :count], level_shares)
    return ControlBasis(Z, centre, mixing, redundant, True, category)
