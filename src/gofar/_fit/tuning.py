"""The settings of a λ path, and what is kept of one."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.marks import Length, Numbers
from gofar._common.types import Array
from gofar._fit.problem import Problem

_RULES = {
    "auto": _core.Selection.minimum,
    "min": _core.Selection.minimum,
    "1se": _core.Selection.one_standard_error,
    "paired": _core.Selection.paired,
}


@dataclass(frozen=True)
class Tuning:
    l1_ratio: float = 0.95
    gamma: float = 1.0
    lambdas: Any = 40
    lambda_min_ratio: float = 1e-6
    selection: str | float = "min"
    max_predictors: float | None = None
    max_outcomes: float | None = None
    rough: bool = False  # whether the fit only seeds a refinement

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], **overrides: Any) -> "Tuning":
        """From those of an estimator's parameters that have the names of these fields."""
        given = {f.name: parameters[f.name] for f in fields(cls) if f.name in parameters}
        return cls(**(given | overrides))

    def caps(self, problem: Problem) -> tuple[int, int]:
        """The most predictors and outcomes that a component may have."""
        p, q = problem.shape
        return _cap(self.max_predictors, p), _cap(self.max_outcomes, q)

    def settings(
        self, problem: Problem, mm: _core.SquaredNorms | None = None
    ) -> _core.PathSettings:
        settings = _core.PathSettings()
        settings.l1_ratio, settings.gamma = self.l1_ratio, self.gamma
        if isinstance(self.lambdas, Integral):
            settings.grid_size, settings.grid_ratio = int(self.lambdas), self.lambda_min_ratio
        else:
            settings.lambdas = sorted(map(float, self.lambdas), reverse=True)
        if isinstance(self.selection, str):
            settings.selection = _RULES[self.selection]
        elif not self.rough:  # or the refinement would give up its share of what is left
            settings.kept_share = self.selection
        settings.max_predictors, settings.max_outcomes = self.caps(problem)
        settings.control, settings.mm, settings.rough = problem.control, mm, self.rough
        return settings


# For one outcome at a time, on a grid about as fine as glmnet's usual one.
LASSO = Tuning(l1_ratio=1.0, lambdas=40, lambda_min_ratio=1e-3)


def _cap(cap: float | None, size: int) -> int:
    if cap is None:
        return size
    return int(cap) if isinstance(cap, Integral) else max(1, int(cap * size))


@dataclass(frozen=True)
class UnitRankPath:
    """One component's fits along a path of decreasing λ, in the user's units.

    At each step the component is ``d * outer(u, v)``, where ``X @ u`` has variance 1 and ``v``
    has length 1.

    Attributes
    ----------
    lambdas : ndarray of shape (steps,)
    lambda_max : float
        The λ from which the component is zero.
    U : sparse array of shape (p, steps)
    d : ndarray of shape (steps,)
    V : ndarray of shape (q, steps)
    intercept : ndarray of shape (steps, q)
        That of this component's own fit, with any other components centred.
    control_coef : ndarray of shape (steps, q, p_z)
    dispersion : ndarray of shape (steps, q)
    cv_loss : ndarray of shape (steps, folds)
        Each fold's held-out negative log-likelihood per entry, up to a constant.
    chosen : int
        The selected step. It is the last one without folds, and -1 if there is none.
    n_iter, converged : ndarray of shape (steps,)
    family_parameters : list, or None if no outcome has any
        For each step, as in ``GOFAR.family_parameters_``.
    """

    lambdas: Annotated[Array, Numbers("steps")]
    lambda_max: float
    U: Annotated[sparse.csc_array, Numbers("p", "steps", sparse=True)]
    d: Annotated[Array, Numbers("steps")]
    V: Annotated[Array, Numbers("q", "steps")]
    intercept: Annotated[Array, Numbers("steps", "q")]
    control_coef: Annotated[Array, Numbers("steps", "q", "controls")]
    dispersion: Annotated[Array, Numbers("steps", "q")]
    cv_loss: Annotated[Array, Numbers("steps", None)]
    chosen: int
    n_iter: Annotated[Array, Numbers("steps")]
    converged: Annotated[Array, Numbers("steps")]
    family_parameters: Annotated[list[list[list[float]]] | None, Length("steps")] = None

    def coef(self, step: int) -> Array:
        """The q × p coefficients at a step."""
        return self.d[step] * np.outer(self.V[:, step], self.U[:, [step]].toarray())


def _continuous_signs(b: Array) -> Array:
    """The last step's largest loading is positive, and each step points the way of the next."""
    signs, following = np.ones(b.shape[1]), None
    for step in np.flatnonzero(b.any(axis=0))[::-1]:
        v = b[:, step]
        agreement = v[np.abs(v).argmax()] if following is None else v @ following
        signs[step] = -1 if agreement < 0 else 1
        following = signs[step] * v
    return signs


def keep_path(problem: Problem, path: _core.Path) -> UnitRankPath:
    (p, q), steps = problem.shape, len(path.lambdas)
    tables = path.tables()
    values, index, starts = tables["a"]
    values = values * problem.inverse_scale[index]
    b = tables["b"].reshape(q, steps)
    B = b * problem.units.scale[:, None]
    step = np.repeat(np.arange(steps), np.diff(starts))
    shift = np.bincount(step, values * problem.centre[index], steps)[:, None] * B.T
    beta = tables["beta"].reshape(problem.basis.Z.shape[1], steps, q)
    intercept, slopes = problem.baseline(beta, shift)
    parameters = None
    if any(problem.data.parameters):
        parameters = list(map(problem.absorb_intercepts, intercept, tables["parameters"]))

    spread, length = tables["factor_spread"], np.linalg.norm(B, axis=0)
    d = spread * length
    sign = _continuous_signs(b)
    spread, length = (np.where(d > 0, size, np.inf) * sign for size in (spread, length))
    return UnitRankPath(
        np.array(path.lambdas),
        path.lambda_max,
        sparse.csc_array((values / spread[step], index, starts), (p, steps)).sorted_indices(),
        d,
        B / length,
        intercept,
        slopes,
        problem.dispersion(tables["dispersion"].reshape(q, steps).T),
        np.array(path.losses).reshape(steps, problem.folds.count),
        path.chosen,
        tables["iterations"],
        tables["converged"].astype(bool),
        parameters,
    )
