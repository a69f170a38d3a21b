"""An estimator's parameters and its fit as a document, and back."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_type_hints

import numpy as np

from gofar._common import messages
from gofar._common.marks import Since
from gofar._common.types import Array
from gofar._fit.record import Fit, attribute_of
from gofar._storage import archive, checks, values
from gofar._storage.agreement import require_agreement

# A change to what is stored needs a new version. docs/development/format.md has the steps.
FORMAT_VERSION = 4


@dataclass(frozen=True)
class Saved:
    estimator: str  # the name of its class
    parameters: dict[str, Any]
    fit: Fit
    extras: dict[str, Any]  # the fitted attributes of a subclass


def write(path: str | os.PathLike[str], saved: Saved) -> None:
    arrays: list[Array] = []
    parameters, fitted = {}, {}
    for name, value in saved.parameters.items():
        try:
            parameters[name] = values.encode(value, arrays)
        except TypeError as error:
            messages.warn(
                f"The parameter {name} is not saved: {error}. The loaded model predicts the same, "
                f"but has the default {name} if it is fitted again."
            )
    for name, value in (saved.fit.attributes() | saved.extras).items():
        try:
            fitted[name] = values.encode(value, arrays)
        except TypeError as error:
            messages.warn(f"The attribute {name} is not saved: {error}.")
    document = {"format": "gofar", "version": FORMAT_VERSION, "estimator": saved.estimator}
    archive.write(path, document | {"parameters": parameters, "fitted": fitted}, arrays)


def read(path: str | os.PathLike[str], records: Mapping[str, type[Fit]]) -> Saved:
    """``records`` has the kind of fit of each estimator that a file may hold."""
    with messages.deferred() as said, archive.reading(path, "gofar model") as reader:
        document = reader.document()
        if document["format"] != "gofar" or document["version"] < 1:
            raise ValueError("its format is another")
        is_known = document["version"] <= FORMAT_VERSION
        saved = _rebuild(document, reader, records) if is_known else None
    if saved is None:
        raise ValueError(
            f"{str(path)!r} has format version {document['version']}, newer than the version "
            f"{FORMAT_VERSION} that this gofar reads. Upgrade gofar."
        )
    for message, category in said:  # as errors, warnings would have been taken for damage
        messages.warn(message, category)
    return saved


def _rebuild(
    document: dict[str, Any], reader: archive.Reader, records: Mapping[str, type[Fit]]
) -> Saved:
    if (record := records.get(document["estimator"])) is None:
        raise ValueError(f"it holds a {document['estimator']!r}")
    parameters, fitted = (
        {name: values.decode(value, reader.array) for name, value in document[part].items()}
        for part in ("parameters", "fitted")
    )
    if stray := [name for name in fitted if not name.endswith("_") and name != "_schema"]:
        raise ValueError(f"it sets {messages.listed(stray)}")
    fit = _checked(record, fitted, document["version"])
    own = fit.attributes()
    for name in ("n_features_in_", "feature_names_in_"):
        is_same = np.array_equal(fitted.pop(name, []), own.get(name, []))
        checks.require(is_same, f"{name} is not that of the fit")
    extras = {name: value for name, value in fitted.items() if name not in own}
    return Saved(document["estimator"], parameters, fit, extras)


def _checked(record: type[Fit], fitted: dict[str, Any], version: int) -> Fit:
    sizes: checks.Sizes = {}
    for field, annotation in get_type_hints(record, include_extras=True).items():
        name, marks = attribute_of(field), checks.marks_of(annotation)
        if name in fitted:
            checks.conform(name, fitted[name], annotation, sizes)
        else:  # it was not measured, and cannot be without the training rows
            is_newer = any(isinstance(mark, Since) and mark.version > version for mark in marks)
            checks.require(is_newer, f"it lacks {name}")
    fit = record.from_attributes(fitted)
    require_agreement(fit)
    return fit
