"""A weight for each column, given by position or by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._input.predictors.encoding import Encoding
from gofar._input.tables import frames


def penalty_weights(values: Any, count: int, argument: str) -> Array:
    """One weight for each of ``count`` columns: 0 is no penalty, and infinity excludes."""
    try:
        weights = np.ones(count) if values is None else np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{argument} must be numbers, but is {values!r}.") from None
    if weights.shape != (count,):
        raise ValueError(f"{argument} has shape {weights.shape}, but needs {count} values.")
    if len(bad := np.flatnonzero(~(weights >= 0))):
        raise ValueError(
            f"{argument} must be 0 or more, but is {weights[bad[0]]} for column {bad[0]}."
        )
    return weights


def penalty_factors(values: Any, predictors: Encoding, argument: str = "penalty_factor") -> Array:
    """From one value a column, or a mapping by name. A category's covers all its indicators."""
    if values is None and not predictors.levels:
        return np.ones(predictors.width)
    sources = predictors.sources()
    values = frames.dict_if_named(values)
    if (
        predictors.levels
        and not isinstance(values, Mapping)
        and np.shape(values) == (predictors.width,)
    ):
        values = dict(zip(predictors.names or (), values, strict=True))
    if isinstance(values, Mapping):
        known = {name for pair in sources for name in pair}
        if unknown := [name for name in values if name not in known]:
            raise ValueError(f"{argument} names {messages.listed(unknown)}, which X lacks.")
        values = [values.get(encoded, values.get(source, 1.0)) for encoded, source in sources]
    return penalty_weights(values, len(sources), argument)
