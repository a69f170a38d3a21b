"""Holds a loaded record to its annotations. NumPy would broadcast many of the faults."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np
from scipy import sparse

from gofar._common.marks import Axis, Length, Names, Numbers, Positions, Rule

Sizes = dict[str, int]  # of the named axes that have been met

_LISTS = list | tuple | np.ndarray


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


@cache
def _annotations(record: type) -> dict[str, Any]:
    return get_type_hints(record, include_extras=True)


def marks_of(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()


def conform(name: str, value: Any, annotation: Any, sizes: Sizes) -> None:
    """Raises ValueError, or whatever reading an absent or mistyped field raises."""
    marks = marks_of(annotation)
    kind = get_args(annotation)[0] if marks else annotation
    if get_origin(kind) in (Union, UnionType):
        if value is None:
            return
        [kind] = [one for one in get_args(kind) if one is not NoneType]
    if not any(isinstance(mark, Numbers | Names) for mark in marks):
        own = dict(sizes)  # an axis that is first met inside a record is that record's alone
        for part in _parts(name, value, kind):
            conform(*part, own if is_dataclass(kind) or is_typeddict(kind) else sizes)
    for mark in marks:
        _hold(name, value, mark, sizes)


def _parts(name: str, value: Any, kind: Any) -> Iterator[tuple[str, Any, Any]]:
    """Checks the value's own type, and gives what is inside it: names, values and annotations."""
    container, inner = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        _require_type(name, value, dict)
        for key, own in _annotations(kind).items():
            if key in value or key in kind.__required_keys__:
                yield f"{key} in {name}", value[key], own
    elif isinstance(kind, type) and is_dataclass(kind):
        _require_type(name, value, kind)
        for key, own in _annotations(kind).items():
            yield f"{key} in {name}", getattr(value, key), own
    elif container is list:
        _require_type(name, value, _LISTS)
        is_plain = inner[0] in (int, float, str)  # one value of each type then stands for all
        items = {type(item): item for item in value}.values() if is_plain else value
        yield from ((name, item, inner[0]) for item in items)
    elif container is dict:
        _require_type(name, value, dict)
        for key, item in value.items():
            yield from ((name, key, inner[0]), (f"{key} in {name}", item, inner[1]))
    elif kind is not Any:
        allowed = (int, float) if kind is float else (kind,)
        require(type(value) in allowed, f"{name} has the wrong type")


def _require_type(name: str, value: Any, kind: Any) -> None:
    require(isinstance(value, kind), f"{name} has the wrong type")


def _hold(name: str, value: Any, mark: Any, sizes: Sizes) -> None:
    if isinstance(mark, Numbers):
        is_array = sparse.issparse(value) if mark.sparse else isinstance(value, np.ndarray)
        require(is_array and value.dtype.kind in "biuf", f"{name} is not an array of numbers")
        _require_shape(name, value.shape, mark.axes, sizes)
        stored = value.data if mark.sparse else value
        require(not mark.finite or np.isfinite(stored).all(), f"{name} is not finite")
    elif isinstance(mark, Names):
        conform(name, value, list[str], sizes)
        _require_shape(name, (len(value),), (mark.axis,), sizes)
    elif isinstance(mark, Length):
        length = value if isinstance(value, int) else len(value)
        _require_shape(name, (length,), (mark.axis,), sizes)
    elif isinstance(mark, Positions):
        require_positions(name, value[:, mark.column], sizes[mark.axis])
    elif isinstance(mark, Rule):
        require(mark.holds(value), f"{name} {mark.otherwise}")


def _require_shape(name: str, shape: tuple[int, ...], axes: tuple[Axis, ...], sizes: Sizes) -> None:
    require(len(shape) == len(axes), f"{name} has shape {shape}, but needs {len(axes)} axes")
    expected = tuple(
        sizes.setdefault(axis, found) if isinstance(axis, str) else axis or found
        for axis, found in zip(axes, shape, strict=True)
    )
    require(shape == expected, f"{name} has shape {shape}, and not {expected}")


def require_positions(name: str, values: Any, count: int) -> None:
    require(np.isin(values, np.arange(count)).all(), f"{name} refers to a column that is not there")
