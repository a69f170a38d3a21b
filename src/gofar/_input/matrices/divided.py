"""An X that is never held whole: its columns are in shares, in files or on other machines."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

from gofar import _core
from gofar._common.types import Array
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.passes import Passes, Shares, described_design
from gofar._machine.executors import Executor, Here


@dataclass(frozen=True, eq=False)
class Divided(Matrix):
    @property
    @abstractmethod
    def shares(self) -> Shares: ...

    @abstractmethod
    def shares_of(self, executor: Executor, parts: list[slice]) -> Shares:
        """Of these columns, which may overlap."""

    def sources(self, runtime: _core.Runtime, parts: list[slice], description: Array) -> list[Any]:
        """A ``Source`` for each of those, which stays where it is made."""
        shares = self.shares_of(self.shares.executor, parts)
        job = partial(_source, Shares(Here(), [], [], shares.stored_rows, shares.rows))
        return shares.executor.keep(
            runtime, job, shares.items, [description[span] for span in parts]
        )

    @property
    def kept_bytes(self) -> int:
        return min(super().kept_bytes, 2**30)

    @property
    def is_gathered(self) -> bool:
        """Whether a fit reads it into memory, since it would fetch every column anyway."""
        return not self.is_wide

    def extra_bytes(self) -> int:
        return 16 * self.size if self.is_gathered else self.kept_bytes

    def design(self, settings: _core.DesignSettings) -> _core.Design:
        if self.is_gathered:
            return Dense(self.to_numpy()).design(settings)
        passes = Passes.describing(self.shares, settings)
        return _core.divided_design(passes, self.shape[1], settings)


@dataclass(frozen=True)
class Source:
    """One share as an X of its own, on the machine that holds it."""

    shares: Shares
    description: Array

    def __sizeof__(self) -> int:
        """Dask plans by this."""
        return int(self.shares.items[0].__sizeof__())

    def design(self, runtime: _core.Runtime) -> _core.Design:
        return described_design(self.shares, runtime, self.description)


def _source(rows: Shares, runtime: _core.Runtime, share: Any, description: Array) -> Source:
    return Source(replace(rows, items=[share], spans=[slice(0, len(description))]), description)


def spans(edges: list[int]) -> list[slice]:
    return [slice(first, last) for first, last in pairwise(edges) if first < last]
