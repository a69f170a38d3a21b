"""A fitted model and its arguments, read again as the fit read them."""

from dataclasses import replace
from typing import Any, Protocol

from gofar._checks import new_rows
from gofar._common import messages
from gofar._fit.record import Fit, Model
from gofar._genotypes.genotypes import Genotypes
from gofar._input.data import Data
from gofar._input.outcomes import fingerprint
from gofar._input.reading import read_as_fitted


class Regressor(Model, Protocol):
    """The parameters that inference shares with the fit."""

    fit_intercept: bool
    weight_kind: str
    n_threads: int | None
    verbose: int


def fit_of(model: Regressor) -> Fit:
    if not (hasattr(model, "_fitted") and hasattr(model, "predict")):
        raise TypeError(
            f"model must be a fitted GOFAR, BayesianGOFAR, MixedRRR or MarginalGLM, but is "
            f"{model!r}. Of a pipeline or a search, pass that estimator itself."
        )
    return model._fitted()


def read(
    model: Regressor, X: Any, y: Any, fewest_families: int, **arguments: Any
) -> tuple[Fit, Data, bool]:
    """With whether the rows seem to include the fit's. Where there are no groups, the families of
    genotypes serve, if there are enough."""
    fit, owner = fit_of(model), type(model).__name__
    own = [list(one.parameters) for one in fit.families()]
    data = read_as_fitted(
        X, y, fit.schema, owner, fit, own, model.weight_kind, model.n_threads, **arguments
    )
    known = data.schema.fingerprint, fingerprint.stamped(data.Y, data.follow_up.times), data.weights
    is_same = len(data.Y) == fit.n_samples and fingerprint.is_same(*known)
    overlaps = is_same or fingerprint.overlaps(*known)
    if data.groups is None:
        data = _with_groups(data, X, fit, is_same, fewest_families)
    if fit.wild_values is None:
        return fit, data, overlaps
    if not is_same:
        return fit, new_rows.for_inference(data, fit, model.n_threads), overlaps
    data.weights[fit.wild_values["X"][:, 0]] = 0
    return fit, replace(data, Y=data.Y.without(*fit.wild_values["y"].T)), overlaps


def _with_groups(data: Data, X: Any, fit: Fit, is_same: bool, fewest_families: int) -> Data:
    if fit.groups is not None and is_same:
        return replace(data, groups=fit.groups)
    if isinstance(X, Genotypes):
        families = X._families()
        if fewest_families <= families.max() + 1 < len(families):
            return replace(data, groups=families)
    if fit.groups is not None and fit.groups.max() + 1 < fit.n_samples:
        messages.warn(
            "The model was fitted with groups, but these rows have none, and are taken for "
            "independent. If any belong together, that gives false findings: pass groups=. If none "
            "do, groups=range(n) silences this warning."
        )
    return data
