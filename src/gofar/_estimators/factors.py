"""What the estimators that have factors share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from gofar._checks import new_rows
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._estimators.base import Regressor
from gofar._fit.record import Fit
from gofar._input.reading import read_predictors
from gofar._report import tables


class FactorMixin(TransformerMixin):
    _fitted: Callable[[], Fit]

    def loadings(self, library: str | None = None) -> Any:
        """The non-zero entries of ``U_`` and ``V_``, as a tidy table.

        A factor's predictors come largest first, and its outcomes by their ``loading_evidence_``.

        Parameters
        ----------
        library : {"pandas", "polars", "dict"}, optional
            By default, that of the data frames given to ``fit``, or else whichever is installed.

        Returns
        -------
        data frame
            With columns ``factor``, ``role``, ``name``, ``loading`` and ``standardized``.
        """
        fit = self._fitted()
        return as_table(tables.loadings(fit), library or fit.schema.library)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the factors: ``factor0``, ``factor1``, and so on."""
        check_is_fitted(self)
        if input_features is not None:
            if len(input_features) != self.n_features_in_:
                raise ValueError("input_features should have length equal to n_features_in_.")
            names = list(getattr(self, "feature_names_in_", input_features))
            # scikit-learn makes up names of its own for a frame's numbered columns.
            if list(input_features) != names and not all(map(str.isdigit, names)):
                raise ValueError("input_features is not equal to feature_names_in_.")
        return np.array([f"factor{k}" for k in range(self.rank_)], dtype=object)


class FactorRegressor(FactorMixin, Regressor):
    def transform(self, X: Any) -> Array:
        """The latent factors ``X @ U_``, of shape (n, rank)."""
        fit, owner = self._fitted(), type(self).__name__
        matrix = read_predictors(X, fit.schema, owner, fit, self.n_threads)
        return new_rows.robustly(fit, matrix, lambda part: part.product(fit.U))
