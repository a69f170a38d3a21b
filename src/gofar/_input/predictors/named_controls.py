"""Controls that are given as the names of X's columns."""

from typing import Any

import narwhals.stable.v2 as nw

from gofar._common import messages
from gofar._input.tables import frames


def names_in(controls: Any) -> list[str] | None:
    if isinstance(controls, str):
        return [controls]
    is_list = isinstance(controls, list | tuple) or nw.dependencies.is_pandas_index(controls)
    if is_list and all(isinstance(name, str) for name in controls):
        return list(controls)
    return None


def split(
    X: Any, controls: list[str], order: list[str] | None = None
) -> tuple[Any, Any, list[str]]:
    """The predictors, the controls, and the names of both. ``order`` has those names at fit."""
    frame = frames.as_frame(X, "X")
    if frame is None:
        raise ValueError("controls are names of X's columns, so X must be a data frame.")
    if order is not None:
        frame = frames.in_order(frame, order, "X")
    names = frames.names_of(frame)
    if unknown := [name for name in controls if name not in names]:
        raise ValueError(f"controls names {messages.listed(unknown)}, which X does not have.")
    others = [j for j, name in enumerate(names) if name not in controls]
    chosen = [names.index(name) for name in dict.fromkeys(controls)]
    return frame[:, others], frame[:, chosen] if chosen else None, names
