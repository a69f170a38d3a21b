"""The core's passes over an X that is in shares. csrc/bindings/passes.cpp calls these.

A share gives its columns as ``blocks()``, and some of them as ``part(chosen)``. Its jobs run where
it is, and give back a small part of what they read.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.types import Array, aligned
from gofar._genotypes.packed import Block, Packed
from gofar._machine.config import vector_level
from gofar._machine.executors import Executor, Here, Job, Merge

_FETCHED_ENTRIES = 2**26  # at once
Query = tuple[int, int, bool]  # how many leaders, by which weights, and whether per spread


@dataclass(frozen=True)
class Shares:
    executor: Executor
    items: list[Any]
    spans: list[slice]  # of X's columns
    stored_rows: int
    rows: Array | None = None  # X's, among those

    def reduce(self, runtime: _core.Runtime, job: Job, merge: Merge, *more: Sequence[Any]) -> Any:
        return self.executor.reduce(runtime, job, merge, self.items, self.spans, *more)

    def spread_out(self, values: Array) -> Array:
        """One for each stored row, from one for each of X's."""
        return values if self.rows is None else np.bincount(self.rows, values, self.stored_rows)

    def taken(self, values: Array) -> Array:
        return values if self.rows is None else values[self.rows]


def stacked(*parts: Array) -> Array:
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def summed(*parts: Array) -> Array:
    return sum(parts[1:], parts[0])


class Passes:
    def __init__(self, shares: Shares, runtime: _core.Runtime, descriptions: list[Any]) -> None:
        self.shares, self.runtime, self._descriptions = shares, runtime, descriptions

    @classmethod
    def describing(cls, shares: Shares, settings: _core.DesignSettings) -> "Passes":
        weights = shares.spread_out(np.array(settings.row_weights).ravel())
        job = partial(_describe, weights, settings.centre, settings.scale)
        runtime = settings.runtime
        return cls(shares, runtime, shares.executor.keep(runtime, job, shares.items, shares.spans))

    def _pass(self, job: Job, merge: Merge) -> Any:
        return self.shares.reduce(self.runtime, job, merge, self._descriptions)

    def _rounded(self, vectors: list[Array]) -> tuple[Array, Array]:
        spread = [self.shares.spread_out(vector) for vector in vectors]
        whole, sizes = _core.round_vectors(self.runtime, vector_level(), spread)
        return (whole.astype(np.int8) if np.abs(whole).max() < 128 else whole), sizes

    def describe(self) -> Array:
        return self._pass(_description, stacked)

    def leaders(self, r: list[Array], queries: list[Query], weights: list[Array]) -> list[Array]:
        positions = [k for k, own in enumerate(weights) if (own != 1).any()]
        sent = [(n, positions.index(k) if k in positions else -1, per) for n, k, per in queries]
        job = partial(_leaders, self._rounded(r), sent, [np.array(weights[k]) for k in positions])
        return self._pass(job, partial(_best, [count for count, _, _ in queries]))

    def score_fit(self, r: list[Array], weights: Array) -> tuple[list[int], list[float], Array]:
        job = partial(_score_fit, self._rounded(r), np.flatnonzero(np.isinf(weights)))
        strongest, scores, fitted = self._pass(job, _loudest)
        return strongest.tolist(), scores.tolist(), self.shares.taken(fitted)

    def cross(self, r: list[Array], rough_on: Array | None = None) -> Array:
        """If some columns are given, in order, it is their product in single precision."""
        spread = np.array([self.shares.spread_out(vector) for vector in r]).T
        return self._pass(partial(_cross, spread, rough_on), stacked)

    def multiply(self, a: list[Array]) -> Array:
        job = partial(multiply, self.shares.stored_rows, np.array(a).T)
        return self.shares.taken(self._pass(job, summed))

    def rough_multiply(self, a: list[Array], columns: Array, starts: Array) -> Array:
        """By these columns, in blocks that begin at these positions among them."""
        blocks = np.searchsorted(starts, np.arange(len(columns)), side="right")
        job = partial(_rough_multiply, self.shares.stored_rows, np.array(a).T, columns, blocks)
        return self.shares.taken(self._pass(job, summed))

    def fetch(self, columns: Array) -> Iterator[tuple[Array, Block, Array | None]]:
        shares = self.shares
        width = max(1, _FETCHED_ENTRIES // shares.stored_rows)
        for first in range(0, len(columns), width):
            wanted = columns[first : first + width]
            each = [wanted[(span.start <= wanted) & (wanted < span.stop)] for span in shares.spans]
            asked = [
                own for own in zip(shares.items, shares.spans, each, strict=True) if len(own[2])
            ]
            pieces = shares.executor.reduce(
                self.runtime, _fetch, chained, *zip(*asked, strict=True)
            )
            for numbers, block in pieces:
                if isinstance(block, Packed):
                    yield numbers, block, shares.rows
                else:
                    yield numbers, shares.taken(block), None


def _design(block: Block, settings: _core.DesignSettings) -> _core.Design:
    if isinstance(block, Packed):
        return _core.genotype_design(block, settings)
    return _core.dense_design(aligned(block), False, settings)


def described_design(shares: Shares, runtime: _core.Runtime, description: Array) -> _core.Design:
    """From each column's centre, inverse scale and spread, so it takes no pass. If X is one block
    on this machine, the core reads it by itself."""
    rows = shares.stored_rows if shares.rows is None else len(shares.rows)
    settings = _settings(runtime, rows, description, is_block=False)
    is_whole = isinstance(shares.executor, Here) and len(shares.items) == 1 and shares.rows is None
    if is_whole and shares.items[0].is_in_place:
        [(_, block)] = shares.items[0].blocks()
        return _design(block, settings)
    descriptions = shares.executor.hold([description[span] for span in shares.spans])
    return _core.divided_design(Passes(shares, runtime, descriptions), len(description), settings)


def description_of(design: _core.Design) -> Array:
    return np.column_stack([design.centre, design.inverse_scale, design.spread])


def _settings(
    runtime: _core.Runtime, rows: int, description: Array, is_block: bool = True
) -> _core.DesignSettings:
    own = np.asfortranarray(description)
    return _core.DesignSettings.described(runtime, vector_level(), rows, own, is_block)


def _designs(
    runtime: _core.Runtime, share: Any, rows: int, description: Array, chosen: Array | None = None
) -> Iterator[tuple[Array, _core.Design]]:
    """Of some of a share's columns, or of all. Each comes after its positions among those."""
    if chosen is not None and len(chosen) < len(description):
        share, description = share.part(chosen), description[chosen]
    for positions, block in share.blocks() if len(description) else ():
        runtime.check()
        yield positions, _design(block, _settings(runtime, rows, description[positions]))


def _describe(
    weights: Array, centre: bool, scale: bool, runtime: _core.Runtime, share: Any, span: slice
) -> Array:
    """Each column's centre, inverse scale and spread."""
    settings = _core.DesignSettings(
        runtime, vector_level(), np.array(weights), centre, scale, wide=True, is_block=True
    )
    out = np.empty((span.stop - span.start, 3))
    for positions, block in share.blocks():
        out[positions] = description_of(_design(block, settings))
    return out


def _description(runtime: _core.Runtime, share: Any, span: slice, description: Array) -> Array:
    return description


def _leaders(
    r: tuple[Array, Array],
    queries: list[Query],
    weights: list[Array],
    runtime: _core.Runtime,
    share: Any,
    span: slice,
    description: Array,
) -> list[Array]:
    """For each query, a row of column, pull and score for each leader."""
    own = np.array([one[span] for one in weights]).reshape(len(weights), len(description)).T
    race = _core.Race(_core.Rounded(runtime, r[0], r[1].tolist()), queries, own)
    for positions, design in _designs(runtime, share, r[0].shape[1], description):
        race.enter(design, positions)
    return [table + np.array([span.start, 0, 0]) for table in race.winners(runtime)]


def _best(counts: list[int], *parts: list[Array]) -> list[Array]:
    def cut(table: Array, count: int) -> Array:
        if len(table) > count:
            table = table[table[:, 1] >= np.partition(table[:, 1], -count)[-count]]
        return (
            table if len(table) <= count else table[np.lexsort((table[:, 0], -table[:, 1]))[:count]]
        )

    return [cut(stacked(*tables), n) for n, *tables in zip(counts, *parts, strict=True)]


def _score_fit(
    r: tuple[Array, Array],
    excluded: Array,
    runtime: _core.Runtime,
    share: Any,
    span: slice,
    description: Array,
) -> tuple[Array, Array, Array]:
    rounded = _core.Rounded(runtime, r[0], r[1].tolist())
    total: list[tuple[Array, Array, Array]] = []
    for positions, design in _designs(runtime, share, r[0].shape[1], description):
        columns = span.start + positions
        weights = np.where(np.isin(columns, excluded), np.inf, 1)
        strongest, scores, fitted = _core.score_fit(design, rounded, weights)
        total = [_loudest(*total, (columns[strongest], scores, fitted.astype(np.float32)))]
    return total[0]


def _loudest(*parts: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
    strongest, scores, fitted = zip(*parts, strict=True)
    best = np.abs(scores).argmax(axis=0), np.arange(len(scores[0]))
    return np.array(strongest)[best], np.array(scores)[best], summed(*fitted)


def _within(columns: Array | None, span: slice) -> tuple[slice, Array]:
    """Where a share's columns are among these, or among all, and their numbers within the share."""
    if columns is None:
        return span, np.arange(span.stop - span.start)
    own = slice(*np.searchsorted(columns, [span.start, span.stop]))
    return own, columns[own] - span.start


def _cross(
    r: Array,
    rough_on: Array | None,
    runtime: _core.Runtime,
    share: Any,
    span: slice,
    description: Array,
) -> Array:
    _, chosen = _within(rough_on, span)
    out = np.empty((len(chosen), r.shape[1]), order="F")
    for positions, design in _designs(runtime, share, len(r), description, chosen):
        out[positions] = design.cross(r) if rough_on is None else design.rough_cross(r)
    return out


def multiply(
    rows: int,
    a: Array,
    runtime: _core.Runtime,
    share: Any,
    span: slice,
    description: Array | None = None,
) -> Array:
    """Without a description, by the values as they are."""
    if description is None:
        description = np.tile([0.0, 1.0, 1.0], (span.stop - span.start, 1))
    used, out = np.flatnonzero(a[span].any(axis=1)), np.zeros((rows, a.shape[1]))
    for positions, design in _designs(runtime, share, rows, description, used):
        out += design.multiply(np.asfortranarray(a[span.start + used[positions]]))
    return out


def _rough_multiply(
    rows: int,
    a: Array,
    columns: Array,
    blocks: Array,
    runtime: _core.Runtime,
    share: Any,
    span: slice,
    description: Array,
) -> Array:
    (own, chosen), out = _within(columns, span), np.zeros((rows, a.shape[1]), order="F")
    for positions, design in _designs(runtime, share, rows, description, chosen):
        edges = [
            *np.flatnonzero(np.diff(blocks[own][positions], prepend=-1)).tolist(),
            len(positions),
        ]
        out += design.rough_multiply(a[own].T.take(positions, axis=1).T, edges)
    return out


def _fetch(
    runtime: _core.Runtime, share: Any, span: slice, columns: Array
) -> list[tuple[Array, Block]]:
    return [
        (columns[positions], block)
        for positions, block in share.part(columns - span.start).blocks()
    ]


def chained(*parts: list[Any]) -> list[Any]:
    return [piece for part in parts for piece in part]
