"""Any kind of X as blocks of neighbouring columns, each at unit spread.

A source gives readers for some of its blocks. A reader has the methods of ``_core.Blocks``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._genotypes.packed import Block, Packed
from gofar._input.matrices import passes

_DECODED_ENTRIES = 2**26  # at once, of a share that is not read in place


class Reader(Protocol):
    def gram(self, weights: Array, /) -> Array: ...
    def cross(self, r: Array, is_exact: bool, /) -> Array: ...
    def multiply(self, a: Array, /) -> Array: ...


Readers = Iterator[tuple[Array, Reader]]  # each after the numbers of its blocks


@dataclass(frozen=True)
class Layout:
    """Of one share."""

    rows: int
    width: int  # of a block
    description: Array  # each column's centre, inverse scale and spread

    @property
    def count(self) -> int:
        return -(-len(self.description) // self.width)

    def columns(self, blocks: Array) -> Array:
        columns = (self.width * blocks[:, None] + np.arange(self.width)).ravel()
        return np.asarray(columns[columns < len(self.description)])


def readers(runtime: _core.Runtime, source: Any, layout: Layout, blocks: Array) -> Readers:
    """``source`` is a design that holds its columns, compressed columns, or a share."""
    if not len(blocks):
        return
    if isinstance(source, _core.Design):
        yield blocks, _core.Blocks(source, layout.width, blocks.tolist())
    elif sparse.issparse(source):
        yield blocks, _SparseBlocks(runtime, source, layout, blocks)
    else:
        step = max(1, _DECODED_ENTRIES // (layout.rows * layout.width))
        for some in [blocks] if source.is_in_place else _batches(blocks, step):
            columns = layout.columns(some)
            pieces = list(source.part(columns).blocks())
            design = joined_design(runtime, pieces, layout.rows, layout.description[columns])
            yield some, _core.Blocks(design, layout.width, list(range(len(some))))


def _batches(blocks: Array, step: int) -> list[Array]:
    return [blocks[first : first + step] for first in range(0, len(blocks), step)]


def joined_design(
    runtime: _core.Runtime, pieces: list[tuple[Array, Block]], rows: int, description: Array
) -> _core.Design:
    """Of the columns that these pieces hold between them."""
    order = np.argsort(np.concatenate([places for places, _ in pieces]))
    blocks = [block for _, block in pieces]
    packed = [block for block in blocks if isinstance(block, Packed)]
    if len(blocks) == 1:
        [whole] = blocks
    elif len(packed) == len(blocks):
        calls = np.concatenate([one.bytes[one.variants] for one in packed])
        whole = Packed(calls, order, np.concatenate([one.values for one in packed])[order], rows)
    else:
        values = [
            one.to_numpy(np.arange(rows)).astype(np.float32) if isinstance(one, Packed) else one
            for one in blocks
        ]
        whole = np.concatenate([one.T for one in values])[order].T
    return passes.described_design(runtime, whole, rows, description)


class _SparseBlocks:
    """The work follows the stored values, so the columns are centred only in the results."""

    def __init__(self, runtime: _core.Runtime, X: Any, layout: Layout, blocks: Array) -> None:
        columns = layout.columns(blocks)
        centre, inverse_scale, _ = layout.description[columns].T
        self._runtime, self._shape = runtime, (len(blocks), layout.width)
        self._X = sparse.csc_array(X[:, columns] @ sparse.diags_array(inverse_scale))
        self._X.resize(layout.rows, len(blocks) * layout.width)
        self._centre = np.zeros(self._X.shape[1])
        self._centre[: len(columns)] = centre * inverse_scale

    def gram(self, weights: Array) -> Array:
        count, width = self._shape
        out, shares = _core.singles((count, width, width)), weights / weights.sum()

        def fill(b: int) -> None:
            own = slice(b * width, (b + 1) * width)
            X, centre = self._X[:, own], self._centre[own]
            half = np.outer(centre, shares @ X - centre / 2)
            out[b] = (X.T @ X.multiply(shares[:, None])).toarray() - half - half.T

        self._runtime.for_each(count, fill)
        return out

    def cross(self, r: Array, is_exact: bool) -> Array:
        products = self._X.T @ r - np.outer(self._centre, r.sum(axis=0))
        return np.asarray(products, np.float32).reshape(*self._shape, r.shape[1])

    def multiply(self, a: Array) -> Array:
        flat = a.reshape(len(self._centre), -1)
        return np.asarray(self._X @ flat - self._centre @ flat)
