"""The few directions in which rows are most related, as seen from each group of chromosomes.

They stand for K = X diag(v) X' where an approximation serves: to speed up conjugate gradients, and
to say how much of each marker the polygenic effect leaves to be judged by.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from gofar import _core
from gofar._common.types import Array
from gofar._inference.regression import Regression

_MOST, _FEWEST, _ENTRIES = 256, 32, 2**25  # axes, and the values that they may take
_LEAST_LEFT = 0.01  # of a marker's variance, off the axes


class Axes:
    def __init__(self, design: _core.Design, metric: Regression, members: Array) -> None:
        """``metric`` has weights that add up to 1, and ``members`` marks each group's markers."""
        used, rows = members.sum(axis=1, keepdims=True) > 0, np.count_nonzero(metric.h)
        room = np.clip(_ENTRIES // max(len(metric.h), len(used)), _FEWEST, _MOST)
        count = max(1, min(room, rows // 4, used.sum() // 4))
        self.markers = np.random.default_rng(0).standard_normal((len(used), count)) * used
        for _ in range(2):  # steps of subspace iteration
            spanned = design.rough_multiply(np.asfortranarray(self.markers))
            sizes, turn = np.linalg.eigh(spanned.T @ metric.W(spanned))
            kept = sizes > 1e-12 * sizes.max()
            self.rows = spanned @ (turn[:, kept] / np.sqrt(sizes[kept]))
            self.markers = design.rough_cross(np.asfortranarray(metric.W(self.rows))) * used
        self._own = np.array([self.markers[own].T @ self.markers[own] for own in members.T])
        self._others = max(1, rows - self.rows.shape[1])

    def view(self, variances: Array) -> "View":
        """For a K in which the markers of each group have these variances."""
        values, turn = np.linalg.eigh(np.tensordot(variances, self._own, 1))
        rest = max(0.0, 1 - values.sum()) / self._others
        return View(np.maximum(values, 1e-12), turn, rest)


class View:
    """K's eigenvalues and vectors along the axes, and its mean eigenvalue off them.

    A ``strength`` is the polygenic variance over the noise's, times the number of rows.
    """

    def __init__(self, values: Array, turn: Array, rest: float) -> None:
        self._values, self._turn, self._rest = values, turn, rest
        self._inverse = turn / values @ turn.T

    def kept(self, along: Array, totals: Array | float, strengths: Array) -> Array:
        """The shares of vectors' information that are left, vectors × strengths. ``along`` has
        their products with the axes, and ``totals`` their squares."""
        shares = (along @ self._turn) ** 2 / np.reshape(totals, (-1, 1))
        off = np.maximum(1 - shares.sum(axis=1, keepdims=True), _LEAST_LEFT)
        on = shares @ (1 / (1 + np.outer(self._values, strengths)))
        return np.asarray(on + off / (1 + self._rest * strengths))

    def products(self, along: Array, plain: Array, strength: float) -> Array:
        """Markers' products beside the polygenic effect, from their ``plain`` ones."""
        lost = 1 - (1 + self._rest * strength) / (
            1 + np.maximum(self._values, self._rest) * strength
        )
        turned = along @ self._turn
        return np.asarray(plain - turned * lost @ turned.T)

    def solver(self, products: Array, strength: float) -> Callable[[Array], Array]:
        """From a vector's products with the axes to the polygenic effect's share of it, along them.
        ``products`` are the axes' own, under weights that add up to 1."""
        ridge = self._inverse * (1 / strength + self._rest)
        factor = linalg.cho_factor(products + ridge, check_finite=False)
        return lambda along: linalg.cho_solve(factor, along, check_finite=False)
