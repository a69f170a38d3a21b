"""Whether the scores of neighbouring variants go together as the reference's linkage says.

If the scores x and y have the correlation r, let t = 2 x y / (x² + y²) and ρ = r / (1 + √(1 − r²)).
Whatever their variance, t has the mean ρ, and 2 t² − 1 the mean ρ². So the squared distance between
a study's ρ and the reference's can be estimated, though each pair is seen only once.
"""

import numpy as np

from gofar._common import evidence
from gofar._common.types import Array

_MOST_PAIRS, _FEWEST_PAIRS = 100_000, 100
# That distance, over what unrelated linkage would give. Polygenic effects give up to 0.1.
_MOST_DISTANCE = 0.2
_STRETCHES = 10  # for that error, since one strong effect moves a whole stretch of scores


def is_mismatched(scores: Array, known: Array, with_next: Array) -> Array:
    """For each study. ``with_next`` has each variant's correlation with the next one."""
    firsts = np.arange(0, len(with_next), 1 + len(with_next) // _MOST_PAIRS)
    marks = np.zeros(scores.shape[1], bool)
    for k, (z, shares) in enumerate(zip(scores.T, known.T, strict=True)):
        own = firsts[(shares[firsts] == 1) & (shares[firsts + 1] == 1) & (z[firsts] != 0)]
        if len(own) < _FEWEST_PAIRS:
            continue
        x, y, r = z[own].astype(float), z[own + 1], with_next[own]
        t, rho = 2 * x * y / (x**2 + y**2), r / (1 + np.sqrt(1 - r**2))
        unrelated = 2 * t**2 - 1 + rho**2
        distances = unrelated - 2 * t * rho
        means = [part.mean() for part in np.array_split(distances, _STRETCHES)]
        error = max(distances.std() / np.sqrt(len(own)), np.std(means) / np.sqrt(_STRETCHES - 1))
        marks[k] = distances.mean() > max(_MOST_DISTANCE * unrelated.mean(), evidence.CLEAR * error)
    return marks
