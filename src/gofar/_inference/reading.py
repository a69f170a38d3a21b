"""A fitted model and its arguments, read again."""

from typing import Any, Protocol

from gofar._fit.record import Fit, Model
from gofar._input.data import Data
from gofar._input.reading import read_as_fitted


class Regressor(Model, Protocol):
    """The parameters that inference shares with the fit."""

    fit_intercept: bool
    weight_kind: str
    n_threads: int | None


def read(model: Regressor, X: Any, y: Any, **arguments: Any) -> tuple[Fit, Data]:
    if not (hasattr(model, "_fitted") and hasattr(model, "predict")):
        raise TypeError(
            f"model must be a fitted GOFAR, MixedRRR or MarginalGLM, but is {model!r}. Of a "
            "pipeline or a search, pass that estimator itself."
        )
    fit, owner = model._fitted(), type(model).__name__
    own = [list(one.parameters) for one in fit.families()]
    return fit, read_as_fitted(X, y, fit.schema, owner, fit, own, model.weight_kind, **arguments)
