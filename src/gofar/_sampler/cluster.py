"""The sampler's blocks on Dask's workers. csrc/sampler/blocks.hpp says what each call does."""

from dataclasses import dataclass
from functools import partial, partialmethod
from itertools import pairwise
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._input.matrices import passes
from gofar._input.matrices.divided import Divided, Source, spans
from gofar._machine.config import vector_level
from gofar._machine.executors import Merge


@dataclass(frozen=True)
class Columns:
    """X is shared out again for each use, so that no result depends on the number of workers."""

    X: Divided
    description: Array
    weights: Array
    runtime: _core.Runtime

    def _starts(self, allowed: Array) -> Array:
        """Which of the allowed starts are nearest to those of X's own shares."""
        wanted = [span.start for span in self.X.shares.spans]
        return np.unique(np.searchsorted((allowed[:-1] + allowed[1:]) / 2, wanted))

    def profile(self, controls: Array) -> Array:
        p, reach = self.X.shape[1], _core.linkage_reach
        own = spans([*self._starts(np.arange(0, p, reach)) * reach, p])
        parts = [slice(span.start, min(p, span.stop + reach)) for span in own]
        counts, profile = [span.stop - span.start for span in own], np.zeros((p, 2))
        job = partial(_profile, self.weights, controls)
        sources = self.X.sources(self.runtime, parts, self.description)
        pieces = self.X.shares.executor.reduce(self.runtime, job, passes.chained, sources, counts)
        for span, piece in zip(parts, pieces, strict=True):
            profile[span] += piece
        return profile

    def blocks(self, edges: list[int], controls: Array, residuals: Array) -> "Blocks":
        firsts = self._starts(np.array(edges[:-1])).tolist()
        each = [edges[first : last + 1] for first, last in pairwise([*firsts, len(edges) - 1])]
        parts = [slice(own[0], own[-1]) for own in each]
        sources = self.X.sources(self.runtime, parts, self.description)
        job = partial(_formed, self.weights, controls, residuals, len(edges) - 1)
        self.runtime.count_pass()
        states = self.X.shares.executor.keep(self.runtime, job, sources, each, firsts)
        return Blocks(self, sources, states)


def _summed(*parts: Any) -> Any:
    """Of arrays, or of tuples or lists of those."""
    if isinstance(parts[0], np.ndarray):
        return passes.summed(*parts)
    return tuple(_summed(*each) for each in zip(*parts, strict=True))


class Blocks(_core.Blocks):
    """Each call is a task for each share, which leaves its state as it was and gives a new one. So
    Dask can run it again. The workers meet only where a call has a result."""

    def __init__(self, columns: Columns, sources: list[Any], states: list[Any]) -> None:
        super().__init__()
        self._executor, self._runtime = columns.X.shares.executor, columns.runtime
        self._sources, self._states = sources, states

    def _call(self, method: str, merge: Merge | None, *arguments: Any) -> Any:
        sources = [self._sources] * (method in ("renew", "step"))
        job = partial(_called, method, arguments)
        self._states = self._executor.keep(self._runtime, job, self._states, *sources)
        return merge and self._executor.reduce(self._runtime, _result, merge, self._states)

    scores = partialmethod(_call, "scores", passes.stacked)
    restart = partialmethod(_call, "restart", None)
    sweep = partialmethod(_call, "sweep", _summed)
    renew = partialmethod(_call, "renew", None)
    step = partialmethod(_call, "step", _summed)
    accept = partialmethod(_call, "accept", None)
    means = partialmethod(_call, "means", passes.stacked)
    factor_squares = partialmethod(_call, "factor_squares", _summed)


def _profile(
    weights: Array, controls: Array, runtime: _core.Runtime, source: Source, count: int
) -> list[Array]:
    design = source.design(runtime)
    return [_core.linkage_profile(design, _core.Rows(design, weights, controls), count)]


def _formed(
    weights: Array, controls: Array, residuals: Array, total: int, runtime: _core.Runtime, *own: Any
) -> tuple[_core.BlockState, None]:
    source, edges, first = own
    design, edges = source.design(runtime), [edge - edges[0] for edge in edges]
    rows = _core.Rows(design, weights, controls)
    return _core.HeldBlocks(design, rows, edges, first, total, residuals).release(), None


def _called(
    method: str, arguments: Any, runtime: _core.Runtime, earlier: Any, source: Source | None = None
) -> tuple[_core.BlockState, Any]:
    design = source.design(runtime) if source else None
    blocks = _core.HeldBlocks(runtime, vector_level(), design, earlier[0])
    result = getattr(blocks, method)(*arguments)
    return blocks.release(), result


def _result(runtime: _core.Runtime, latest: tuple[_core.BlockState, Any]) -> Any:
    return latest[1]
