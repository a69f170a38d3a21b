"""X in blocks, each share's `Part` where that share is, and the calls that reach them."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._input.matrices import passes
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.divided import Divided
from gofar._input.matrices.sparse import Sparse
from gofar._machine.places import Cluster, Here, Merge
from gofar._sampler.part import Part
from gofar._sampler.readers import Layout, joined_design
from gofar._sampler.working import Working

Change = Callable[..., Any]  # of a part, a runtime and perhaps the share; returns a report


# So many predictors are one block for the rounds, however they are correlated.
MOST_IN_ONE_BLOCK = 1024
_MOST_GATHERED = 2**31  # bytes of a distributed X


def may_gather(X: Matrix) -> bool:
    return not X.is_distributed or X.nbytes <= _MOST_GATHERED


def _description(problem: Problem) -> Array:
    return np.column_stack([problem.centre, problem.inverse_scale, problem.design.spread])


def _shares(problem: Problem, gathered: bool) -> passes.Shares:
    """Their items are the sources of `readers`. With ``gathered`` there is one, on this machine."""
    X, rows = problem.data.X, None
    n, p = X.shape
    if isinstance(X, Divided) and X.is_wide:
        if not gathered:
            return X.shares
        n, rows, pieces = X.shares.stored_rows, X.shares.rows, X.shares.pieces(problem.runtime)
        source = joined_design(problem.runtime, pieces, n, _description(problem))
    else:
        source = X.values.tocsc() if isinstance(X, Sparse) else problem.design
    return passes.Shares(Here(), [source], [slice(0, p)], n, rows)


class Division:
    def __init__(self, problem: Problem, working: Working, is_exact: bool) -> None:
        p, self.runtime, self._working = problem.shape[0], problem.runtime, working
        is_one = p <= MOST_IN_ONE_BLOCK and not is_exact and may_gather(problem.data.X)
        width = min(MOST_IN_ONE_BLOCK if is_one else passes.BLOCK_WIDTH, -(-p // 16) * 16)
        self.shares = shares = _shares(problem, is_exact or is_one)
        description = _description(problem)
        layouts = [Layout(shares.stored_rows, width, description[span]) for span in shares.spans]
        *firsts, self.blocks = accumulate((layout.count for layout in layouts), initial=0)
        controls = working.basis[:, int(problem.basis.intercept) :]
        given = shares.spread_out(working.shares), self.sent(controls), self.sent(working.residuals)
        self.runtime.count_pass()
        self.parts = shares.place.keep(
            self.runtime, partial(_part, given), shares.items, layouts, firsts
        )

    def sent(self, values: Array) -> Array:
        """With the rows' shares, on the rows that are stored."""
        weighted = self._working.weighted(values)
        if self.shares.rows is None:
            return weighted
        out = np.zeros((self.shares.stored_rows, values.shape[1]), order="F")
        np.add.at(out, self.shares.rows, weighted)
        return out

    def change(self, change: Change, merge: Merge | None = None, reads: bool = False) -> Any:
        """Returns the merged reports. With ``reads``, the change is also given its share of X."""
        place = self.shares.place
        # A cluster may run a task again, from what it was given the first time.
        job = partial(_changed, change, isinstance(place, Cluster))
        self.parts = place.keep(self.runtime, job, self.parts, *[self.shares.items] * reads)
        return merge and place.reduce(self.runtime, _report, merge, self.parts)

    def ask(self, question: Change, merge: Merge, reads: bool = False) -> Any:
        """The same, of a function that leaves the parts as they are."""
        items = self.parts, *[self.shares.items] * reads
        return self.shares.place.reduce(self.runtime, partial(_answer, question), merge, *items)


def _part(
    given: tuple[Array, Array, Array], runtime: _core.Runtime, source: Any, *place: Any
) -> Part:
    layout, first = place
    return Part(runtime, source, layout, first, *given)


def _changed(change: Change, copies: bool, runtime: _core.Runtime, part: Part, *share: Any) -> Part:
    part = part.copied() if copies else part
    part.report = change(part, runtime, *share)
    return part


def _report(runtime: _core.Runtime, part: Part) -> Any:
    return part.report


def _answer(question: Change, runtime: _core.Runtime, part: Part, *share: Any) -> Any:
    return question(part, runtime, *share)


def each_summed(*parts: tuple[Array, ...]) -> tuple[Array, ...]:
    return tuple(passes.summed(*each) for each in zip(*parts, strict=True))
