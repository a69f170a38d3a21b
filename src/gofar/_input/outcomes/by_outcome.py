"""Arguments that have a value for each row, for all the outcomes or for each."""

from typing import Any

import numpy as np

from gofar._common.types import Array
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import frames, text


def each(given: Any, argument: str, rows: int, coding: OutcomeCoding) -> dict[int, Array]:
    """The column of each outcome that is given one."""
    if given is None:
        return {}
    q = len(coding.families)
    named = by_name(given, argument, rows, coding)
    values, outcomes = named or (by_position(given, argument, rows, q), range(q))
    return {k: values[:, k % values.shape[1]] for k in outcomes}


def by_name(
    given: Any, argument: str, rows: int, coding: OutcomeCoding
) -> tuple[Array, list[int]] | None:
    """For a dict, or a frame whose columns are outcomes: n × q values, and the outcomes that are
    named. The others get 0."""
    if frames.is_dict(given):
        columns = {coding.position(key, argument): value for key, value in given.items()}
    else:
        frame = None if frames.is_series(given) else frames.as_frame(given, argument)
        if frame is None or coding.names is None:
            return None
        names = frames.names_of(frame)
        if not names or (len(names) == 1 and names[0] not in coding.names):
            return None
        columns = {coding.position(name, argument): frame[:, j] for j, name in enumerate(names)}
    values = np.zeros((rows, len(coding.families)), order="F")
    for k, column in columns.items():
        if frames.is_dict(given) and np.ndim(column) and len(column) > rows:
            raise ValueError(
                f"{argument} has {len(column)} rows for {coding.where([k])}, but there are {rows}. "
                "A cross-validation does not divide a dict: pass a frame with a column for each "
                "outcome."
            )
        values[:, [k]] = by_position(column, argument, rows, 1)
    return values, sorted(columns)


def by_position(given: Any, argument: str, rows: int, width: int) -> Array:
    """n × 1, or n × width."""
    values = text.all_numbers(given, argument)
    if values.ndim == 0:
        return np.full((rows, 1), values)
    if values.shape not in ((rows,), (rows, 1), (rows, width)):
        shapes = f"({rows},)" + f" or ({rows}, {width})" * (width > 1)
        raise ValueError(f"{argument} has shape {values.shape}, but must be a number, or {shapes}.")
    return values[:, None] if values.ndim == 1 else values
