"""A fitted model's arguments, read again."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from gofar._estimators.base import Regressor
from gofar._fit import results
from gofar._input.data import Data, read_as_fitted


def read(model: Any, X: Any, y: Any, **arguments: Any) -> Data:
    if not isinstance(model, Regressor):
        raise TypeError(
            f"model must be a fitted GOFAR, MixedRRR or MarginalGLM, but is {model!r}. Of a "
            "pipeline or a search, pass that estimator itself."
        )
    check_is_fitted(model)
    return read_as_fitted(X, y, model, results.predictors_in_use(vars(model)), **arguments)
