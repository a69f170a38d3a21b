"""What every estimator shares: how a fit is adopted, described and saved."""

import inspect
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from gofar._common.types import Array
from gofar._families import ORDINAL
from gofar._families.tweedie import Tweedie
from gofar._fit.problem import NEWTON_ITERATIONS, Setup
from gofar._fit.record import Fit
from gofar._input.data import Data
from gofar._input.predictors.penalties import penalty_factors
from gofar._report import summary
from gofar._storage import models


class Estimator(BaseEstimator):
    """Has a fit's fields as its attributes. They are set all at once, so a failed fit changes
    nothing, and are read at each use, so a user's change to one takes effect."""

    _record: ClassVar[type[Fit]]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the parameters and attributes added since."""
        added = self._record.from_attributes(state).attributes() if "rank_" in state else {}
        defaults = {name: p.default for name, p in inspect.signature(type(self)).parameters.items()}
        super().__setstate__(defaults | added | state)

    def _setup(self, data: Data, max_rank: int, max_iter: int = NEWTON_ITERATIONS) -> Setup:
        given = vars(self)
        return Setup(
            penalty_factors(given.get("penalty_factor"), data.schema.predictors),
            given["fit_intercept"],
            given.get("standardize", False),
            given.get("dispersion", "per_outcome"),
            tol=given["tol"],
            max_iter=given["max_iter"] or max_iter,
            n_threads=given["n_threads"],
            verbose=given["verbose"],
            max_rank=max_rank,
            background=given.get("background", False),
        )

    def _adopt(self, fit: Fit) -> None:
        kept = {name: value for name, value in vars(self).items() if not name.endswith("_")}
        self.__dict__ = kept | fit.attributes()

    def _fitted(self) -> Fit:
        check_is_fitted(self)
        return self._record.from_attributes(vars(self))

    @property
    def cutpoints_(self) -> list[Array | None]:
        """For each ordinal outcome: the levels up to j have the log odds ``cutpoints[j] - Θ``."""
        return [
            np.array(f.parameters) if f.name == ORDINAL.name else None
            for f in self._fitted().families()
        ]

    @property
    def tweedie_power_(self) -> Array:
        """Of shape (q,), and NaN for the other families."""
        return np.array(
            [
                f.parameters[0] if f.name == Tweedie.name else np.nan
                for f in self._fitted().families()
            ]
        )

    def summary(self, top: int = 5) -> summary.Summary:
        """Describe the fit, readably in a terminal and in a notebook.

        Parameters
        ----------
        top : int
            How many of each factor's leading predictors and outcomes to name.
        """
        return summary.summarise(self._fitted(), type(self).__name__, vars(self), top)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to exactly this path, atomically. ``gofar.load`` reads it."""
        fit = self._fitted()
        kind = next(base for base in type(self).__mro__ if base.__module__.startswith("gofar."))
        # A subclass may fix some of its parent's parameters, and add others.
        names = {*inspect.signature(kind).parameters, *self.get_params(deep=False)}
        given = {name: value for name, value in vars(self).items() if name in names}
        taken = names | fit.attributes().keys()
        extras = {
            name: value
            for name, value in vars(self).items()
            if name.endswith("_") and not name.startswith("_") and name not in taken
        }
        models.write(path, models.Saved(kind.__name__, given, fit, extras))
