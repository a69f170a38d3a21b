"""How far a fit has come: a bar in a terminal or a notebook, and plain lines in a job's log."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import timedelta
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from gofar import _core
from gofar._common import messages

Item = TypeVar("Item")

# Within a stage, a line comes after so many seconds, or after a twentieth of the time so far.
_PAUSE = 10


def clock(seconds: float) -> str:
    """Such as 0:02:05."""
    return str(timedelta(seconds=round(seconds)))


class Stage(NamedTuple):
    name: str
    began: float  # by `monotonic`
    total: int = 0  # of its steps, if that is known
    unit: str = ""  # what those are

    def described(self, done: int) -> str:
        if not self.total:
            return self.name
        text = f"{self.name}, {done}/{self.total} {self.unit}"
        if 0 < done < self.total:
            text += f", about {clock((monotonic() - self.began) * (self.total / done - 1))} left"
        return text


class Display:
    """Shows stages on the standard error, while it is entered."""

    def __init__(self, total: int | None = None) -> None:
        """A bar fills up to ``total``, if the work has only one stage."""
        self._began = self._printed_at = monotonic()
        self._printed: tuple[Stage, bool, bool] | None = None
        self._bar: Any = None
        is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
        if is_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty()):
            from tqdm.auto import tqdm  # in a notebook without widgets, importing it warns

            layout = "{desc} [{elapsed}]" if total is None else "{desc} [{elapsed}] {bar}"
            self._bar = tqdm(desc="gofar", total=total, bar_format=layout)

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def write(self, line: str) -> None:
        if self._bar is None:
            print(line, file=sys.stderr, flush=True)
        else:
            self._bar.write(line, file=sys.stderr)

    def show(self, stage: Stage, done: int = 0, passes: int = 0) -> None:
        """A line is printed when a stage begins, has a first estimate of its time, and ends."""
        text = stage.described(done) + f", {messages.counted(passes, 'pass')} over X" * (passes > 0)
        if self._bar is not None:
            self._bar.n = done
            self._bar.set_description_str(f"gofar: {text}")
            return
        now, state = monotonic(), (stage, done > 0, done == stage.total)
        if state != self._printed or now - self._printed_at > max(_PAUSE, (now - self._began) / 20):
            self._printed, self._printed_at = state, now
            self.write(f"[{clock(now - self._began)}] {text}")


def tracked(
    items: Iterable[Item], verbose: int, name: str, total: int, unit: str
) -> Iterator[Item]:
    """The items, of which each is a step of one stage."""
    if verbose <= 0:
        yield from items
        return
    with Display(total) as display:
        display.show(stage := Stage(name, monotonic(), total, unit))
        for done, item in enumerate(items, 1):
            display.show(stage, done)
            yield item


class Status:
    """Of a fit. Its own thread writes it, and the waiting one shows it."""

    def __init__(self, runtime: _core.Runtime, verbose: int = 0) -> None:
        self.runtime, self._verbose, self._steps = runtime, verbose, 0
        # The stages that are yet to be shown, and the latest. Each has the count at its start.
        self._stages: deque[tuple[Stage, int]] = deque()
        self._lines: deque[str] = deque()
        self._warnings: deque[tuple[object, type[Warning]]] = deque()
        self._said: set[str] = set()

    def trace(self, line: str) -> None:
        """A line for ``verbose=2``."""
        if self._verbose >= 2:
            self._lines.append(line)

    def warn(self, message: object, category: type[Warning] = UserWarning) -> None:
        """It is given at once, on the caller's thread. Each comes once."""
        if str(message) not in self._said:
            self._said.add(str(message))
            self._warnings.append((message, category))

    def begin(self, name: str, total: int = 0, unit: str = "") -> None:
        """A stage of so many steps: calls of ``advance``, or the outcomes that the core counts."""
        goes_on = not total and self._stages and self._stages[-1][0].name == name
        if self._verbose > 0 and not goes_on:
            self._stages.append((Stage(name, monotonic(), total, unit), self._count()))

    def advance(self) -> None:
        self._steps += 1

    def _count(self) -> int:
        return self._steps + self.runtime.outcomes

    def show(self, display: Display | None) -> None:
        while self._warnings:
            messages.warn(*self._warnings.popleft())
        if display is None:
            return
        while self._lines:
            display.write(self._lines.popleft())
        count = self._count()
        while len(self._stages) > 1:
            stage, first = self._stages.popleft()
            display.show(stage, min(stage.total, self._stages[0][1] - first), self.runtime.passes)
        if self._stages:
            stage, first = self._stages[0]
            display.show(stage, min(stage.total, max(0, count - first)), self.runtime.passes)
