"""A fitted estimator as a document, and back."""

import os
import tokenize
import zipfile
from typing import Any

from gofar._input import messages
from gofar._storage import archive, values
from gofar._types import Array

# A change to what is stored needs a new version, and a step in `_upgrade`.
FORMAT_VERSION = 2
ADDED_IN_VERSION_2 = (
    "background_coef_",
    "candidates_",
    "cv_score_",
    "factor_correlation_",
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
    kind = next(base.__name__ for base in type(model).__mro__ if base.__name__ in _ESTIMATORS)
    arrays: list[Array] = []
    parameters = {}
    for name, value in model.get_params(deep=False).items():
        try:
            parameters[name] = values.encode(value, arrays)
        except TypeError as error:
            messages.warn(
                f"The parameter {name} is not saved: {error}. The loaded model predicts the same, "
                f"but has the default {name} if it is fitted again."
            )
    fitted = {
        name: values.encode(value, arrays)
        for name, value in vars(model).items()
        if name.endswith("_") or name == "_schema"
    }
    document = {"format": "gofar", "version": FORMAT_VERSION, "estimator": kind}
    archive.write(path, document | {"parameters": parameters, "fitted": fitted}, arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that ``save`` wrote, in this release or any earlier one.

    No code in the file is run. A cut-off, foreign or newer file raises ValueError.
    """
    with open(path, "rb") as file:
        try:
            reader = archive.Reader(zipfile.ZipFile(file), os.fstat(file.fileno()).st_size)
            document = reader.document()
            if document["format"] != "gofar" or document["version"] < 1:
                raise ValueError("its format is another")
            if document["version"] <= FORMAT_VERSION:
                return _rebuild(document, reader)
        except _DAMAGE as error:
            raise ValueError(
                f"{str(path)!r} is not a gofar model file, or is cut off or damaged: {error}."
            ) from error
    raise ValueError(
        f"{str(path)!r} has format version {document['version']}, newer than the version "
        f"{FORMAT_VERSION} that this gofar reads. Upgrade gofar."
    )


def _rebuild(document: dict[str, Any], reader: archive.Reader) -> Any:
    import gofar  # the estimators import this module

    if document["estimator"] not in _ESTIMATORS:
        raise ValueError(f"it holds a {document['estimator']!r}")
    parameters, fitted = (
        {name: values.decode(value, reader.array) for name, value in document[part].items()}
        for part in ("parameters", "fitted")
    )
    if stray := [n for n in fitted if n != "_schema" and (n[0] == "_" or not n.endswith("_"))]:
        raise ValueError(f"it sets {messages.listed(stray)}")
    _upgrade(document["version"], fitted)
    model = getattr(gofar, document["estimator"])(**parameters)
    vars(model).update(fitted)
    _check_shapes(model)
    return model


def _upgrade(version: int, fitted: dict[str, Any]) -> None:
    if version < 2:  # these were not measured, and cannot be without the training rows
        fitted |= dict.fromkeys(ADDED_IN_VERSION_2)


def _check_shapes(model: Any) -> None:
    p, q, rank = len(model.predictor_names_), len(model.outcome_names_), model.rank_
    shapes = {
        "U_": (p, rank),
        "d_": (rank,),
        "V_": (q, rank),
        "intercept_": (q,),
        "dispersion_": (q,),
        "control_coef_": (q, len(model.control_names_)),
    }
    optional = {
        "direct_coef_": (q, p),
        "background_coef_": (q, p),
        "cv_score_": (q,),
        "factor_correlation_": (rank, rank),
    }
    shapes |= {name: shape for name, shape in optional.items() if getattr(model, name) is not None}
    for name, shape in shapes.items():
        if getattr(model, name).shape != shape:
            raise ValueError(f"{name} has shape {getattr(model, name).shape}, and not {shape}")
    if model._schema.predictors.width > p or len(model.family_) != q:
        raise ValueError("its description of the columns does not match its arrays")
