"""Python values as JSON, with arrays set aside. Only the types named here can come back."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import model_selection

from gofar._common import messages
from gofar._common.types import Array
from gofar._fit.tuning import UnitRankPath
from gofar._input.data import Schema
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.predictors.encoding import Encoding
from gofar._input.tables import frames

# These names, and the records' fields, are part of the file format.
_RECORDS: dict[str, Any] = {
    "schema": Schema,
    "encoding": Encoding,
    "outcome_coding": OutcomeCoding,
    "path": UnitRankPath,
}
_LONG_LIST = 256  # floats, from which an array is far smaller and quicker than text
_SPARSE = {"csr": sparse.csr_array, "csc": sparse.csc_array}
_SPLITTERS = {
    name: getattr(model_selection, name)
    for name in (
        "KFold",
        "GroupKFold",
        "StratifiedKFold",
        "ShuffleSplit",
        "GroupShuffleSplit",
        "TimeSeriesSplit",
        "PredefinedSplit",
        "LeaveOneOut",
        "LeaveOneGroupOut",
    )
}


def encode(value: Any, arrays: list[Array]) -> Any:
    """Raises TypeError for a value that only pickle could hold."""

    def each(items: Any) -> list[Any]:
        return [encode(item, arrays) for item in items]

    def named(names: Any) -> dict[str, Any]:
        return {name: encode(getattr(value, name), arrays) for name in names}

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list) and len(value) >= _LONG_LIST and set(map(type, value)) == {float}:
        return {"list": encode(np.array(value), arrays)}
    if isinstance(value, list | range):
        return each(value)
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    value = frames.dict_if_named(value)
    if isinstance(value, Mapping):
        return {"dict": [each(pair) for pair in value.items()]}
    if sparse.issparse(value):
        value = value if value.format in _SPARSE else value.tocsr()
        return {value.format: each([value.data, value.indices, value.indptr, value.shape])}
    for tag, kind in _RECORDS.items():
        if type(value) is kind:
            return {tag: named(field.name for field in fields(kind))}
    if type(value) in _SPLITTERS.values():
        return {type(value).__name__: named(inspect.signature(type(value)).parameters)}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            return {"objects": each(array.tolist())}
        arrays.append(array)
        return {"array": len(arrays) - 1}
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def decode(value: Any, read_array: Callable[[int], Array]) -> Any:
    if isinstance(value, list):
        return [decode(item, read_array) for item in value]
    if not isinstance(value, dict):
        return value
    [(tag, content)] = value.items()
    if kind := _RECORDS.get(tag) or _SPLITTERS.get(tag):
        arguments = {name: decode(item, read_array) for name, item in content.items()}
        return kind(**arguments) if tag in _RECORDS else _splitter(kind, arguments)
    content = decode(content, read_array)
    if tag in _SPARSE:
        matrix = _SPARSE[tag](tuple(content[:3]), shape=content[3])
        matrix.check_format(full_check=True)
        return matrix
    simple: dict[str, Callable[[Any], Any]] = {
        "float": float,
        "tuple": tuple,
        "list": lambda array: array.tolist(),
        "dict": dict,
        "array": read_array,
        "objects": lambda items: np.array(items, dtype=object),
    }
    return simple[tag](content)


def _splitter(kind: Any, arguments: dict[str, Any]) -> Any:
    """Another release of scikit-learn may have saved it, with other arguments."""
    known = inspect.signature(kind).parameters
    if lacking := [name for name in arguments if name not in known]:
        messages.warn(
            f"This scikit-learn's {kind.__name__} has no {messages.listed(lacking)}. The loaded "
            "model predicts the same, but may have other folds if it is fitted again."
        )
    return kind(**{name: value for name, value in arguments.items() if name in known})
