"""How much memory a fit will take at its peak, beyond its data."""

from gofar import _core
from gofar._fit.problem import Setup
from gofar._input.data import Data

# The rank that a search will find is not known, nor how many candidates it will keep. These are
# usual ones: to allow for the most would refuse many fits that have room.
_USUAL_RANK, _USUAL_CANDIDATES = 4, 8


def peak_bytes(data: Data, folds: int, setup: Setup) -> int:
    (n, q), p, models = data.Y.shape, len(setup.penalty_factor), 1 + folds
    rank, controls = min(setup.max_rank, p, q), 1 + data.controls.shape[1]
    # A model holds residuals and curvatures. Small ones are copied, to fit two candidates at once.
    residuals = 16 * n * q * models
    residuals *= 2 if residuals <= _core.workspace_bytes else 1
    # A candidate holds its factors and loadings with their gradients, and each outcome's state.
    candidate = min(rank, _USUAL_RANK) * (20 * n + 32 * q) + 8 * (controls + 16) * q
    per_model = _USUAL_CANDIDATES * candidate + 2 * _core.screen_bytes(p, q) + 8 * (rank + 8) * p
    # Y and the controls in the core's units, the folds' held-out rows, and temporary copies.
    shared = 8 * n * (6 * q + 3 * controls) + setup.background * 8 * (4 * p + 10 * n) * q
    return residuals + models * per_model + shared + data.X.extra_bytes() + setup.extra_bytes
