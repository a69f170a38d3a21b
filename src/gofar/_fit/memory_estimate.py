"""How much memory a fit will take at its peak, beyond its data."""

import math

from gofar import _core
from gofar._families import GAUSSIAN
from gofar._fit.problem import RESIDUAL_ROOM, Setup
from gofar._input.data import Data

_MB = 2**20
# How many candidates a search will keep is not known, nor their rank. These figures are usual ones:
# to allow for the most would refuse many fits that have room.
_USUAL_CANDIDATES = 8
# Vectors as long as the rows: the folds' weights, the solver's own, and the candidates' losses.
_ROW_VECTORS = 170
# For each model, where there are many outcomes: hidden factors, and what a screen makes of them.
_HIDDEN_VECTORS = 150
# For all the candidates' factors. With more rows, the folds race, and few make every candidate.
_MOST_FOR_FACTORS = 80 * _MB
_BUFFERS, _FOR_A_FURTHER_THREAD = 10 * _MB, 6 * _MB


def peak_bytes(data: Data, folds: int, setup: Setup, threads: int) -> int:
    (n, q), p, models = data.Y.shape, len(setup.penalty_factor), 1 + folds
    rank = min(setup.max_rank, p, q, max(3, round(math.sqrt(q) / 1.7)))
    controls, snapshots = 1 + data.controls.shape[1], models * _USUAL_CANDIDATES
    by_row = 8 * n * (_ROW_VECTORS + 3 * controls)
    by_row += 8 * n * models * _HIDDEN_VECTORS * (q >= _core.many_outcomes)
    factors = min(_MOST_FOR_FACTORS, 8 * n * rank * snapshots)
    # A snapshot has each outcome's coefficients, its gradients for each factor, and its state.
    by_outcome = snapshots * q * (8 * controls + 32 * rank + 184)
    by_predictor = 8 * p * (rank + 4 * models) + 2 * models * _core.screen_bytes(p, q)
    # Y's held-out rows, and Y in the core's units if those are not its own.
    is_scaled = data.schema.outcomes.marks("has_scale").any()
    copies = (2 if is_scaled else 1) * data.Y.nbytes + data.X.extra_bytes()
    beside = setup.background * 8 * (4 * p + 10 * n) * q + setup.extra_bytes
    buffers = _BUFFERS + (threads - 1) * _FOR_A_FURTHER_THREAD
    parts = by_row, factors, by_outcome, by_predictor, copies, beside, buffers
    return _residuals(16 * n * q, models) + models * _merged_rows(data, p + controls) + sum(parts)


def _residuals(of_one_model: int, models: int) -> int:
    """Small models hold them all, and a few are copied to fit several candidates at once."""
    if models * of_one_model <= RESIDUAL_ROOM:
        return (models + 3) * of_one_model
    return min(RESIDUAL_ROOM, 2 * of_one_model)


def _merged_rows(data: Data, columns: int) -> int:
    """Gaussian outcomes' many rows become about as few as there are columns."""
    (n, q), is_gaussian = data.Y.shape, set(data.schema.outcomes.families) == {GAUSSIAN.name}
    width = columns + q
    may_merge = is_gaussian and 2 * width < n and width**2 <= _core.most_merged_entries
    return may_merge * 8 * width * (width + q)
