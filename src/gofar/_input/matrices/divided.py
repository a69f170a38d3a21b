"""An X that is never held whole: its columns are in shares, in files or on other machines."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import pairwise

from gofar import _core
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.passes import Passes, Shares
from gofar._machine.places import Place


@dataclass(frozen=True, eq=False)
class Divided(Matrix):
    @property
    @abstractmethod
    def shares(self) -> Shares: ...

    @abstractmethod
    def shares_of(self, place: Place, parts: list[slice]) -> Shares:
        """Of these columns, which may overlap."""

    @property
    def kept_bytes(self) -> int:
        return min(super().kept_bytes, 2**30)

    def extra_bytes(self) -> int:
        return self.kept_bytes if self.is_wide else 16 * self.size

    def design(self, settings: _core.DesignSettings) -> _core.Design:
        if not self.is_wide:  # the fit would fetch every column
            return Dense(self.to_numpy()).design(settings)
        passes = Passes.describing(self.shares, settings)
        return _core.divided_design(passes, self.shape[1], settings)


def spans(edges: list[int]) -> list[slice]:
    return [slice(first, last) for first, last in pairwise(edges) if first < last]
