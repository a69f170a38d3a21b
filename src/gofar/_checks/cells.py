"""Finds far values that are those of a whole cell of the design, such as one treatment group."""

import numpy as np
from scipy.special import comb, entr
from scipy.stats import hypergeom

from gofar._common.types import Array

_MOST_COLUMNS = 12  # that together mark a cell; a reference level takes all those of its factor
_MOST_TRIES = 12
_LEAST_SHARE = 2 / 3  # of a cell's rows that must be far
_CHANCE = 0.1  # that typos would fill any of the cells so


def shared_by_cells(values: Array, is_far: Array, factors: Array, choices: int) -> Array:
    """Marks those far values. ``factors`` are the likeliest of ``choices`` columns."""
    shared, untried = np.zeros(len(values), bool), is_far.copy()
    for _ in range(_MOST_TRIES):
        if not untried.any():
            break
        untried[row := untried.argmax()] = False
        own = is_far & _cell(factors == factors[row], is_far, choices)
        if own.sum() > 1 and np.ptp(values[own]) > 0:  # or it is one site's code for a gap
            shared |= own
            untried &= ~own
    return shared


def _cell(agrees: Array, is_far: Array, choices: int) -> Array:
    """That of one row, given where the others agree with it, if it is mostly far."""
    cell = np.ones(len(agrees), bool)
    for count in range(1, min(_MOST_COLUMNS, choices) + 1):
        sizes, hits = agrees[cell].sum(axis=0), agrees[cell & is_far].sum(axis=0)
        # The likelihood ratio of each narrower cell, for having a share of far rows of its own.
        inside, outside = hits / sizes, (is_far.sum() - hits) / np.maximum(len(cell) - sizes, 1)
        misfits = sizes * _entropy(inside) + (len(cell) - sizes) * _entropy(outside)
        misfits[(hits < 2) | (sizes == cell.sum()) | (inside <= outside)] = np.inf
        if np.isinf(misfits[best := misfits.argmin()]):
            break
        cell &= agrees[:, best]
        if inside[best] >= _LEAST_SHARE:
            chance = hypergeom.sf(hits[best] - 1, len(cell), is_far.sum(), sizes[best])
            if chance * comb(choices, count) < _CHANCE:
                return cell
    return np.zeros(len(cell), bool)


def _entropy(share: Array) -> Array:
    return np.asarray(entr(share) + entr(1 - share))
