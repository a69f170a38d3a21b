"""The controls as the orthonormal columns that the core fits, and the way back to the user's."""

from dataclasses import dataclass, replace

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
    basis = _orthonormal(controls, shares, intercept)
    if not intercept or controls.shape[1] + 1 < _MANY_LEVELS:
        return basis
    levels = _largest_category(controls, weights > 0)
    return basis if levels.max() + 1 < _MANY_LEVELS else _with_category(basis, levels, shares)


def _orthonormal(controls: Array, shares: Array, intercept: bool) -> ControlBasis:
    (n, count), first = controls.shape, int(intercept)
    pivot = controls[np.argmax(shares)]
    centre = pivot + shares @ (controls - pivot) if intercept else np.zeros(count)
    Z, mixing = np.ones((n, first + count), order="F"), np.eye(count, order="F")
    kept, redundant = 0, []
    for c in range(count):
        column, recipe = controls[:, c] - centre[c], mixing[:, c]
        basis, spread = Z[:, first : first + kept], np.sqrt(shares @ column**2)
        for _ in range(2):  # Gram-Schmidt, twice for accuracy
            overlap = (shares * column) @ basis
            column, recipe = column - basis @ overlap, recipe - mixing[:, :kept] @ overlap
        own = np.sqrt(shares @ column**2)
        if own <= max(_COLLINEAR * spread, ROUNDING * abs(centre[c])):
            redundant.append(c)
        else:
            Z[:, first + kept], mixing[:, kept] = column / own, recipe / own
            kept += 1
    return ControlBasis(Z[:, : first + kept], centre, mixing[:, :kept], redundant, intercept)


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


def _with_category(basis: ControlBasis, levels: Array, shares: Array) -> ControlBasis:
    """The same space, rotated so that its first columns span the levels' indicators."""
    weighted = sparse.csr_array((shares, (levels, np.arange(len(levels)))))
    count, level_shares = weighted.shape[0], np.bincount(levels, shares)
    means = weighted @ basis.Z[:, 1:] / level_shares[:, None]
    # Scaled so, the means have a singular value of 1 for each contrast between the levels. One is
    # lacking if a level has so little weight that its indicator was taken for redundant.
    _, sizes, axes = np.linalg.svd(np.sqrt(level_shares)[:, None] * means)
    if np.count_nonzero(sizes > 1 - _COLLINEAR) != count - 1:
        return basis
    Z = np.ones(basis.Z.shape, order="F")
    np.matmul(basis.Z[:, 1:], axes.T, out=Z[:, 1:])
    columns = np.column_stack([np.ones(count), means @ axes[: count - 1].T])
    category = _core.Category(levels, columns, level_shares)
    return replace(basis, Z=Z, mixing=basis.mixing @ axes.T, category=category)
