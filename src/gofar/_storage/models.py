"""A fitted estimator as a document, and back."""

import inspect
import os
import tokenize
import zipfile
from typing import Any

from gofar._input import messages
from gofar._storage import archive, checks, values
from gofar._types import Array

# A change to what is stored needs a new version, and a step in `_upgrade`.
FORMAT_VERSION = 2
ADDED_IN_VERSION_2 = (
    "background_coef_",
    "candidates_",
    "cv_score_",
    "factor_correlation_",
    "family_parameters_",
    "leftover_",
    "predictor_limits_",
    "wild_values_",
)
_ESTIMATORS = ("GOFAR", "MixedRRR", "MarginalGLM", "CoSparsePCA")
_DAMAGE = (
    zipfile.BadZipFile,
    tokenize.TokenError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    SyntaxError,
    RuntimeError,
    EOFError,
    OSError,
)


def save(model: Any, path: str | os.PathLike[str]) -> None:
    kind = next(base for base in type(model).__mro__ if base.__module__.startswith("gofar."))
    # A subclass may fix some of its parent's parameters, and add others.
    names = [*inspect.signature(kind).parameters, *model.get_params(deep=False)]
    arrays: list[Array] = []
    parameters, fitted = {}, {}
    for name, value in vars(model).items():
        try:
            if name in names:
                parameters[name] = values.encode(value, arrays)
            elif _is_fitted_attribute(name):
                fitted[name] = values.encode(value, arrays)
        except TypeError as error:
            messages.warn(
                f"The parameter {name} is not saved: {error}. The loaded model predicts the same, "
                f"but has the default {name} if it is fitted again."
                if name in names
                else f"The attribute {name} is not saved: {error}."
            )
    document = {"format": "gofar", "version": FORMAT_VERSION, "estimator": kind.__name__}
    archive.write(path, document | {"parameters": parameters, "fitted": fitted}, arrays)


def _is_fitted_attribute(name: str) -> bool:
    return name == "_schema" or (name.endswith("_") and not name.startswith("_"))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that ``save`` wrote, in this release or any earlier one.

    No code in the file is run. A cut-off, foreign or newer file raises ValueError.
    """
    with open(path, "rb") as file, messages.deferred() as said:
        try:
            reader = archive.Reader(zipfile.ZipFile(file), os.fstat(file.fileno()).st_size)
            document = reader.document()
            if document["format"] != "gofar" or document["version"] < 1:
                raise ValueError("its format is another")
            model = _rebuild(document, reader) if document["version"] <= FORMAT_VERSION else None
        except _DAMAGE as error:
            raise ValueError(
                f"{str(path)!r} is not a gofar model file, or is cut off or damaged: {error}."
            ) from error
    if model is None:
        raise ValueError(
            f"{str(path)!r} has format version {document['version']}, newer than the version "
            f"{FORMAT_VERSION} that this gofar reads. Upgrade gofar."
        )
    for message, category in said:  # as errors, warnings would have been taken for damage
        messages.warn(message, category)
    return model


def _rebuild(document: dict[str, Any], reader: archive.Reader) -> Any:
    import gofar  # the estimators import this module

    if document["estimator"] not in _ESTIMATORS:
        raise ValueError(f"it holds a {document['estimator']!r}")
    parameters, fitted = (
        {name: values.decode(value, reader.array) for name, value in document[part].items()}
        for part in ("parameters", "fitted")
    )
    kind = getattr(gofar, document["estimator"])
    known = inspect.signature(kind).parameters
    if stray := [name for name in fitted if not name.endswith("_") and name != "_schema"]:
        raise ValueError(f"it sets {messages.listed(stray)}")
    foreign = [name for name in parameters if name not in known]
    foreign += [name for name in fitted if not _is_fitted_attribute(name)]
    if foreign:
        messages.warn(
            f"The model was saved by a subclass, and is opened as a {kind.__name__}, without "
            f"{messages.listed(foreign)}."
        )
    _upgrade(document["version"], fitted)
    model = kind(**{name: value for name, value in parameters.items() if name in known})
    vars(model).update({name: value for name, value in fitted.items() if name not in foreign})
    checks.require_consistent(model)
    return model


def _upgrade(version: int, fitted: dict[str, Any]) -> None:
    if version < 2:  # these were not measured, and cannot be without the training rows
        fitted |= dict.fromkeys(ADDED_IN_VERSION_2)
