"""Each family's likelihood, as residuals of about unit variance that share one X'X.

A residual is an entry's score over its outcome's mean curvature, and is 0 in a gap. The effects
that leave X no pull on these solve the likelihood's own equations.
"""

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._fit.problem import Problem

# The residuals' variance has a prior of so many rows at half of an outcome's own.
_PRIOR_ROWS = 2.0
# Their correlations have a prior of so many rows at zero, for each outcome.
_ROWS_AN_OUTCOME = 4.0
ROWS_PER_PREDICTOR = 10  # from which the predictors are few
_PROBES = 8
_LEAST_CURVATURE = 0.1  # of that at the start; a draw that separates an outcome has none
# The widest standard deviation of an effect on Θ, or on a standardised Gaussian outcome, for one of
# its predictor (Gelman, Jakulin, Pittau and Su, 2008).
_WIDEST = 2.5
_TRUSTED = 4.0  # a change of Θ, beyond which a curvature says nothing of the likelihood
_NUDGE = 0.02  # a share of the effects
_SOFTEST = 0.02  # a separable outcome has no curvature along its effects


class Working:
    """Effects and residuals are in units in which the latter have variance 1 at the start."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem = problem
        self.baseline = self.null()
        self.families = problem.data.schema.outcomes.bound()
        self.rows = float(problem.folds.weights.sum())
        self.shares = problem.folds.weights / self.rows
        self.basis = problem.basis.Z  # of the controls, and orthonormal under the shares
        self.observed = self.shares @ ~np.isnan(problem.units.Y.to_numpy())
        self._freedom = max(1.0, self.rows - self.basis.shape[1])
        self._per_weight = np.divide(
            1, problem.folds.weights, np.zeros(len(self.shares)), where=self.shares > 0
        )[:, None]
        self._has_scale = np.array([family.has_scale for family in self.families])
        self.is_used = np.ones(len(self.families), bool)
        self.is_used[problem.units.constant] = False
        self.unit = np.ones(len(self.families))  # on the scale of Θ
        self._least_curvature: Array | float = 1e-12
        self._read()
        self._least_curvature = _LEAST_CURVATURE * self.curvature
        variances = np.maximum(self.shares @ self.residuals**2, self._least_variances())
        self.is_used &= variances > 1e-20
        self.unit = np.where(self.is_used, np.sqrt(variances), 1)
        self._read()
        # Of a row, beside an independent and unweighted one, for each pair of outcomes.
        roots = np.sqrt(problem.ensemble.outcome_weights())
        self.worth = self._worth(rng) * np.outer(roots, roots)

    def _worth(self, rng: np.random.Generator) -> float:
        """Kish's design effect, inverted, on random sums of the predictors. It is measured now,
        since a fit would take up what the groups share, and so hide it."""
        groups, p = self._problem.data.groups, self._problem.shape[0]
        if groups is None or p * ROWS_PER_PREDICTOR > self.rows:
            return 1.0
        members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
        probes = self._problem.design.multiply(rng.standard_normal((_PROBES, p)).T)
        weighted, together, apart = self.weighted(self.residuals), 0.0, 0.0
        for probe in self.beyond_controls(probes).T:
            scores = weighted * probe[:, None]
            together += np.sum((members @ scores) ** 2)
            apart += np.sum(scores**2)
        return min(1.0, apart / together) if together > 0 else 1.0

    def null(self) -> _core.Baseline:
        """The controls alone."""
        return _core.Baseline(self._problem.ensemble, self._problem.control)

    def follow(self, effects: Array) -> None:
        self._effects = effects
        self.baseline.follow(np.multiply(effects, self.unit * self.is_used, order="F"))
        self._read()

    def follow_and_probe(self, effects: Array) -> Array:
        """Also returns the curvature along each outcome's effects, over the mean, up to 1.

        Strong effects make that small: the rows at their extremes have little curvature, and
        cut-points or a baseline hazard take up most of a change in their scale.
        """
        gaussian = self._problem.units.gaussian
        if gaussian.all():
            self.follow(effects)
            return np.ones(len(gaussian))
        own = self.beyond_controls(effects)
        pulls = []
        for scale in (1 + _NUDGE, 1):
            self.follow(scale * effects)
            pulls.append(self.curvature * (self.shares @ (own * self.residuals)))
        expected = _NUDGE * self.curvature * (self.shares @ own**2)
        share = np.divide(pulls[1] - pulls[0], expected, np.ones(len(gaussian)), where=expected > 0)
        return np.where(gaussian, 1, np.clip(share, _SOFTEST, 1))

    def _read(self) -> None:
        curvature = self.baseline.curvatures().sum(axis=0) / self.rows
        self.curvature = np.where(self.is_used, np.maximum(curvature, self._least_curvature), 1)
        self.residuals = self.baseline.residuals() * (self.is_used / (self.curvature * self.unit))
        self.residuals *= self._per_weight

    def _least_variances(self) -> Array:
        """A family without a scale says how noisy it is at least."""
        return np.where(self._has_scale, 0, 1 / (self.curvature * self.unit**2))

    def weighted(self, values: Array) -> Array:
        return np.multiply(values, self.shares[:, None], order="F")

    def beyond_controls(self, values: Array) -> Array:
        return np.asarray(values - self.basis @ (self.basis.T @ self.weighted(values)))

    def noise(self, residuals: Array, extra: Array | float = 0.0) -> Array:
        """Their covariance, with what the mean of several draws leaves out of it."""
        squares = (self.weighted(residuals).T @ residuals + extra) * self.rows
        variances = (squares.diagonal() + _PRIOR_ROWS / 2) / (self._freedom + _PRIOR_ROWS)
        variances = np.maximum(variances, self._least_variances())
        gains = np.sqrt(variances / np.maximum(squares.diagonal(), 1e-30))
        trust = self._freedom / (self._freedom + _ROWS_AN_OUTCOME * len(variances))
        noise = trust * squares * np.outer(gains, gains)
        np.fill_diagonal(noise, variances)
        return np.asarray(noise)

    def limits(self) -> Array:
        """On the prior variance of an effect. Without them a separable outcome's would run away."""
        return np.asarray(np.where(self._problem.units.gaussian, 1, self.unit**-2.0) * _WIDEST**2)

    def is_overshot(self) -> Array:
        """The outcomes whose scores plainly ask for smaller effects, by a tenth or more."""
        own = self.beyond_controls(self._effects)
        along, squares = self.shares @ (own * self.residuals), self.shares @ own**2
        error = np.sqrt(self.shares @ self.residuals**2 * squares / self.rows)
        return np.asarray(along < -np.maximum(8 * error, 0.1 * squares))

    def reach(self, change: Array) -> Array:
        """How many times as far a change of the effects takes some row as its curvature holds."""
        largest = np.abs(change[self.shares > 0]).max(axis=0)
        return np.asarray(largest * self.unit / _TRUSTED * ~self._problem.units.gaussian)

    def stiffness(self, change: Array) -> Array:
        """Each outcome's curvature along a change of the effects, over its mean curvature."""
        squares = change**2
        along = np.einsum("ik,ik->k", self.baseline.curvatures(), squares) / self.rows
        return np.asarray((along + 1e-300) / (self.curvature * (self.shares @ squares) + 1e-300))
