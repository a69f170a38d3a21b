"""The labels that give rows a baseline hazard of their own."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from gofar._common.numbering import numbered
from gofar._common.types import Array
from gofar._input.tables import arrays, frames, text


def learn(given: Any, needed: Array) -> tuple[list[str] | None, Array]:
    """The labels as text, in order, and each row's number. ``needed`` marks the rows that must have
    one."""
    if given is None:
        return None, np.empty(0, np.intp)
    labels, numbers = _read(given, needed)
    return sorted(labels), _among(sorted(labels), labels, numbers)


def numbers_of(given: Any, needed: Array, known: Sequence[str] | None) -> Array:
    """Positions among the known labels. Others come after those."""
    return np.empty(0, np.intp) if given is None else _among(known or (), *_read(given, needed))


def _among(known: Sequence[str], labels: list[str], numbers: Array) -> Array:
    return numbered([*known, *labels])[len(known) :][numbers] if labels else numbers


def of_new_rows(given: Any, rows: int, known: Sequence[str] | None) -> Array:
    """Each must be one of the fit's. One label may serve for all the rows."""
    if (given is None) != (known is None):
        raise ValueError(
            "The model was fitted with strata, so strata= is needed here too."
            if known
            else "The model was fitted without strata, so it cannot use any here."
        )
    if known is None:
        return np.zeros(rows, np.intp)
    given = [given] * rows if np.ndim(given) == 0 else given
    labels, own = _read(given, np.ones(rows, bool))
    if (is_new := (numbers := _among(known, labels, own)) >= len(known)).any():
        raise ValueError(
            f"strata has {labels[own[is_new.argmax()]]!r} in row {is_new.argmax()}, which the fit "
            "did not have, so its baseline hazard is unknown. predict needs none."
        )
    return numbers


def _read(given: Any, needed: Array) -> tuple[list[str], Array]:
    """The distinct labels of the needed rows, and each row's position among them. Several columns
    give a label for each of their combinations."""
    frame = frames.as_frame(given, "strata")
    table = np.asarray(given, object) if frame is None else np.array(frame.rows(), object)
    if table.ndim not in (1, 2) or len(table) != len(needed) or not table.size:
        raise ValueError(
            f"strata must have a label for each of the {len(needed)} rows, but has shape "
            f"{table.shape}."
        )
    table, rows = table.reshape(len(needed), -1)[needed], np.flatnonzero(needed)
    own = numbered(table[:, 0] if table.shape[1] == 1 else map(tuple, table))
    texts = []
    for first in np.unique(own, return_index=True)[1]:
        if any(map(arrays.is_missing, table[first])):
            raise ValueError(f"strata is missing in row {rows[first]}.")
        texts.append(", ".join(map(_spelled, table[first])))
    numbers = np.zeros(len(needed), np.intp)
    numbers[needed] = numbered(texts)[own]
    return list(dict.fromkeys(texts)), numbers


def _spelled(label: Any) -> str:
    """1, 1.0 and True are one label."""
    is_number = isinstance(label, Real | np.bool_) and float(label) == label
    return text.spelled(float(label)) if is_number else str(label)
