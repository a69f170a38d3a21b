"""How far the training rows reach on the scale of Θ, and which new rows go far beyond them."""

from collections.abc import Callable, Sequence

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families.base import Family
from gofar._input.matrices.base import BLOCK_ENTRIES

_WIDTHS = 3  # of the training rows' range: a long tail can give new rows one or two
# Under a log link, a few far rows can outweigh all the rest. On patchy species at 65 sites they
# took the deviance explained as low as -1.4. With means of at most so many times the largest fitted
# one, it was never below 0.03.
_MOST_RATIO = 10


def measured(theta: Callable[[Array], Array], rows: Array, outcomes: int) -> Array:
    """q × 2: the least and the greatest of ``theta`` over these rows."""
    parts = map(theta, np.array_split(rows, 1 + len(rows) * outcomes // BLOCK_ENTRIES))
    ends = np.array([(own.min(axis=0), own.max(axis=0)) for own in parts if len(own)])
    return np.column_stack([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])


def review(
    theta: Array, known: Array, families: Sequence[Family], names: Array, is_bounded: bool
) -> None:
    """Warns of far rows, and may lower their ``theta``, which is without the offset."""
    low, high = known.T
    is_log = np.array([family.has_log_link for family in families])
    noise = [np.sqrt(f.dispersion) if f.has_scale and not f.has_log_link else 1 for f in families]
    margin = np.maximum(_WIDTHS * (high - low), noise)
    ceiling = high + np.where(is_log, np.log(_MOST_RATIO), margin)
    is_far = (theta > ceiling) | (theta < low - margin)
    if not len(rows := np.flatnonzero(is_far.any(axis=1))):
        return
    row, k = rows[0], is_far[rows[0]].argmax()
    problem = (
        f"Row{'s' * (len(rows) > 1)} {messages.listed(rows)}: far beyond the training rows, so the "
        f"predictions are guesses. Θ for {names[k]!r} is {theta[row, k]:.3g} in row {row}, and was "
        f"{low[k]:.3g} to {high[k]:.3g} at the fit."
    )
    if is_bounded and (theta[rows] > ceiling)[:, is_log].any():
        np.minimum(theta, np.where(is_log, ceiling, np.inf), out=theta)
        problem += (
            f" Means are held to {_MOST_RATIO} times the largest fitted one; linear_predictor "
            "gives their logs without that limit."
        )
    messages.warn(f"{problem} Look for a typo or another unit, or fit to a skewed predictor's log.")
