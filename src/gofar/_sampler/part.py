"""One share's blocks, and where their chain stands. All of this runs where the share is.

Within it, each predictor is what the controls leave of it, at unit variance. An array has a row for
each predictor of each block.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._sampler.prior import Conditional, Tally
from gofar._sampler.readers import Layout, readers

_LEAST_OWN = 1e-4  # of a predictor's variance; with less, the controls stand for it
_JITTER = 2e-5  # added to the variances, so that single precision leaves no direction negative
_BLOCKS_AT_ONCE = 4
_MOVING = ("totals", "sample", "recent", "factor_sums", "mean", "step", "sums")


def _padded(values: Array) -> Array:
    """To whole cache lines."""
    out = _core.singles((*values.shape[:-1], -(-values.shape[-1] // 16) * 16))
    out[..., : values.shape[-1]] = values
    return out


def _aligned_copy(values: Array) -> Array:
    out = _core.singles(values.shape)
    out[...] = values
    return out


@dataclass(frozen=True)
class Moments:
    """Of the scores at the start, over some predictors."""

    squares: Array  # q × q
    strongest: Array  # the rows of the leading predictors, strongest first
    count: int
    linkage: float  # the sum of their squared correlations within blocks, with themselves too

    LEADERS = 300

    @classmethod
    def of(cls, *parts: "Moments") -> "Moments":
        return cls(
            np.sum([one.squares for one in parts], axis=0),
            cls.leading(np.concatenate([one.strongest for one in parts])),
            sum(one.count for one in parts),
            sum(one.linkage for one in parts),
        )

    @classmethod
    def leading(cls, rows: Array) -> Array:
        return rows[np.argsort(-np.abs(rows).max(axis=1), kind="stable")[: cls.LEADERS]]


class Part:
    def __init__(
        self,
        runtime: _core.Runtime,
        source: Any,
        layout: Layout,
        first: int,
        shares: Array,
        controls: Array,
        residuals: Array,
    ) -> None:
        """``first`` is its first block's number. The rows' ``shares`` sum to 1, and are in the
        ``controls``, which are orthonormal, and in the ``residuals``."""
        self.layout, self.first, self.outcomes = layout, first, residuals.shape[1]
        shape = layout.count, layout.width
        self.gram = _core.singles((*shape, layout.width))
        self.on_controls = np.empty((*shape, controls.shape[1]), np.float32)
        self.totals = _padded(np.zeros((*shape, self.outcomes), np.float32))
        for some, reader in readers(runtime, source, layout, np.arange(layout.count)):
            if len(some) == layout.count:
                self.gram = reader.gram(shares)
            else:
                self.gram[some] = reader.gram(shares)
            self.on_controls[some] = reader.cross(controls, True)
            self.totals[some, :, : self.outcomes] = reader.cross(residuals, False)
        self.gains = np.zeros((*shape, 1), np.float32)  # from the design's columns to these
        self._linkage = np.zeros(layout.count)
        runtime.for_each(layout.count, self._standardise)
        self.totals *= self.gains
        # The latest draws; the conditional means of C since a block's totals were formed; and those
        # of the factors' columns, and of C, over the sweeps that count.
        self.sample = self.factor_sums = np.empty((*shape, 0), np.float32)
        self.recent, self.sums = (_core.singles(self.totals.shape) for _ in range(2))
        # The effects that the residuals have been cleared of, and the change that is proposed.
        self.mean, self.step = (np.zeros((*shape, self.outcomes), np.float32) for _ in range(2))
        self.report: Any = None  # of the last change

    def _standardise(self, b: int) -> None:
        gram = self.gram[b]
        gram -= self.on_controls[b] @ self.on_controls[b].T
        own = gram.diagonal().copy()
        is_usable = own > _LEAST_OWN
        gains = self.gains[b] = (is_usable / np.sqrt(np.maximum(own, 0) + _JITTER))[:, None]
        gram *= gains
        gram *= gains.T
        np.fill_diagonal(gram, is_usable)
        self._linkage[b] = np.vdot(gram, gram)

    def __sizeof__(self) -> int:
        """Dask plans by this."""
        return sum(one.nbytes for one in vars(self).values() if isinstance(one, np.ndarray))

    def copied(self) -> "Part":
        """That can change while this stays. A move between machines can spoil the alignment."""
        other = copy(self)
        for name in _MOVING + ("gram",) * bool(self.gram.ctypes.data % 64):
            setattr(other, name, _aligned_copy(getattr(self, name)))
        return other

    def moments(self, rows: float) -> Moments:
        scores, counts = self.totals[..., : self.outcomes], (self.gains[..., 0] > 0).sum(axis=1)
        squares = np.zeros((self.outcomes, self.outcomes))
        for block in scores:
            squares += block.T @ block
        linkage = np.maximum(counts, self._linkage - counts * (counts - 1) / rows).sum()
        leaders = Moments.leading(scores.reshape(-1, self.outcomes))
        return Moments(squares, leaders, int(counts.sum()), float(linkage))

    def in_wave(self, wave: int, waves: int) -> Array:
        return np.arange((wave - self.first) % waves, self.layout.count, waves)

    def keep_factors(self, kept: Array) -> None:
        """These of the present ones, or at the start so many. The sums of their draws restart."""
        shape, rank = self.totals.shape[:2], self.factor_sums.shape[2]
        columns = np.r_[kept, rank : rank + self.outcomes]
        self.sample = _padded(
            self.sample[..., columns] if self.sample.size else np.zeros((*shape, len(columns)), "f")
        )
        self.factor_sums = _core.singles((*shape, len(kept)))
        self.recent[...] = self.sums[...] = 0

    def sweep(self, sweep: _core.Sweep, seed: int, waves: int, own: slice = slice(None)) -> Tally:
        state, sums = (self.gram[own], self.totals[own], self.sample[own]), self.recent[own]
        first = self.first + (own.start or 0)
        return Tally(*sweep.run(*state, sums, self.factor_sums[own], seed, first, waves))

    def draw(self, runtime: _core.Runtime, given: Conditional, waves: int) -> Tally:
        return self.sweep(given.for_core(runtime), given.seed, waves)

    def times_gram(self, runtime: _core.Runtime, blocks: Array, values: Array) -> Array:
        """``values`` has only those blocks."""
        out = np.empty_like(values)

        def fill(task: int) -> None:
            for s in range(task * _BLOCKS_AT_ONCE, min(len(blocks), (task + 1) * _BLOCKS_AT_ONCE)):
                np.matmul(self.gram[blocks[s]], values[s], out=out[s])

        runtime.for_each(-(-len(blocks) // _BLOCKS_AT_ONCE), fill)
        return out

    def squares(self, runtime: _core.Runtime, blocks: Array, values: Array) -> Array:
        """The covariances that effects would give if those blocks were independent."""
        out = np.zeros((values.shape[2],) * 2)
        for own, times in zip(values, self.times_gram(runtime, blocks, values), strict=True):
            out += own.T @ times
        return out

    def multiply(self, runtime: _core.Runtime, source: Any, blocks: Array, values: Array) -> Array:
        """By the design's columns, which still have their part in the controls."""
        scaled, out = values * self.gains[blocks], None
        for some, reader in readers(runtime, source, self.layout, blocks):
            product = reader.multiply(scaled[np.searchsorted(blocks, some)])
            out = product if out is None else out + product
        return np.zeros((self.layout.rows, values.shape[2])) if out is None else out

    def means(self, sweeps: int) -> Array:
        """Of the factors' columns, and then of C."""
        sums = (self.sums + self.recent)[..., : self.outcomes]
        return np.asarray(np.concatenate([self.factor_sums, sums], axis=2) / np.float32(sweeps))

    def flat(self, values: Array) -> Array:
        """As coefficients of the design's columns."""
        scaled = (values * self.gains).reshape(self.gains.size, values.shape[2])
        return np.asarray(scaled[: len(self.layout.description)])
