"""The time of a fit on more cores, from the parallel loops that it runs on one."""

import time
from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._machine import running


@dataclass(frozen=True)
class Recording:
    """A one-thread run. The arrays have an entry for each outermost parallel loop."""

    seconds: float
    work: np.ndarray  # the seconds of all its tasks
    span: np.ndarray  # those of its critical path
    forks: np.ndarray  # the loops on that path
    moved: np.ndarray  # bytes of X, Y and the residuals

    @classmethod
    def of(cls, seconds: float, runtimes: list[_core.Runtime]) -> "Recording":
        loops = [loop for runtime in runtimes for loop in runtime.loops()]
        return cls(seconds, *np.reshape(loops, (-1, 4)).T)

    @property
    def serial_share(self) -> float:
        """The critical path's share: what no number of cores can shorten."""
        return 1 - (self.work - self.span).sum() / self.seconds

    def speed_up(self, cores: int, fork_seconds: float, bytes_a_second: float) -> float:
        """A loop takes Brent's bound, or the time to move its bytes if that is longer. A fork takes
        ``fork_seconds`` on two cores, and as much again each time that they double."""
        computing = self.span + (self.work - self.span) / cores
        loops = np.maximum(computing, self.moved / bytes_a_second)
        forking = fork_seconds * np.log2(cores) * self.forks.sum()
        outside = self.seconds - self.work.sum()
        return self.seconds / (outside + loops.sum() + forking)


def fork_seconds() -> float:
    """The median time of a loop that does nothing, but waits for a second thread to join it."""
    runtime = _core.Runtime(2)

    def once() -> float:
        begin = time.perf_counter()
        runtime.count_threads(1)
        return time.perf_counter() - begin

    return float(np.median(running.run(lambda: [once() for _ in range(10_000)], runtime)))
