"""Enough of a fit's outcomes to recognise its rows later, and too little to give them back."""

from typing import Annotated, TypedDict

import numpy as np

from gofar._common.marks import Rule
from gofar._common.types import Array
from gofar._input.tables.outcome_table import OutcomeTable

_SAMPLED_ROWS = 256


class Fingerprint(TypedDict):
    digest: int
    sample: list[int]
    chance: Annotated[float, Rule(lambda x: x > 0, "is not positive")]


def stamped(Y: OutcomeTable, times: Array) -> OutcomeTable:
    """Statuses alone say little of which rows they are."""
    return OutcomeTable.of(Y.to_numpy() + 2 * times, Y.threads) if times.size else Y


def of(Y: OutcomeTable, weights: Array) -> Fingerprint:
    """A hash of all the rows in order, and those of a few rows that are unlike any other."""
    hashes, digest = _hashed(Y, weights)
    distinct, counts = np.unique(hashes, return_counts=True)
    single = distinct[counts == 1]
    # Good and Turing's estimate of the chance that a new row equals a given single one.
    chance = (2 * np.count_nonzero(counts == 2) + 1) / max(1, len(single) * len(hashes))
    sample = single[:: max(1, -(-len(single) // _SAMPLED_ROWS))]
    return {"digest": digest, "sample": sample.tolist(), "chance": float(chance)}


def is_same(known: Fingerprint | None, Y: OutcomeTable, weights: Array) -> bool:
    return known is not None and known["digest"] == _hashed(Y, weights)[1]


def overlaps(known: Fingerprint | None, Y: OutcomeTable, weights: Array) -> bool:
    """Whether these rows are the fit's, or share far more with it than new ones would."""
    if known is None:
        return False
    hashes, digest = _hashed(Y, weights)
    found = np.isin(known["sample"], hashes)
    expected = known["chance"] * len(found) * len(hashes)
    return bool(digest == known["digest"] or found.sum() > 4 + 5 * expected)


def _hashed(Y: OutcomeTable, weights: Array) -> tuple[Array, int]:
    """32 bits for each row in use, and 52 for them all, which JSON can hold."""
    state, rows = Y.row_hashes(), np.flatnonzero((weights > 0) & Y.observed_rows)
    digest = _stirred(state[rows] ^ rows.astype(np.uint64)).sum()
    return _stirred(state[rows]) >> np.uint64(32), int(digest) >> 12


def _stirred(state: Array) -> Array:
    return (state ^ state >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
