"""The progress bar, and what it shows of a fit."""

import sys
from collections import deque
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from gofar import _core
from gofar._common import messages


def progress_bar(verbose: int, **options: Any) -> AbstractContextManager[Any]:
    """A tqdm bar that suits the terminal or notebook, or None."""
    if verbose <= 0:
        return nullcontext()
    from tqdm.auto import tqdm  # in a notebook without widgets, importing it warns

    return tqdm(**options)


class Status:
    """How far a fit has come. Its own thread writes that, and the waiting one shows it."""

    def __init__(self, runtime: _core.Runtime, verbose: int = 0) -> None:
        self.runtime = runtime
        self._now = 0, "reading the data", 0, 0
        self._lines: deque[str] = deque()
        self._warnings: deque[object] = deque()
        self._said: set[str] = set()
        self._traces = verbose >= 2

    def trace(self, line: str) -> None:
        """A line for ``verbose=2``."""
        if self._traces:
            self._lines.append(line)

    def warn(self, message: object) -> None:
        """Of the data, or of long work ahead, so it does not wait for the end. Each comes once."""
        if str(message) not in self._said:
            self._said.add(str(message))
            self._warnings.append(message)

    def begin(self, stage: str, outcomes: int = 0) -> None:
        """``outcomes`` is how many the stage will go through, if it goes by outcome."""
        self._now = self._now[0] + 1, stage, self.runtime.outcomes, outcomes

    def show(self, bar: Any) -> None:
        while self._warnings:
            messages.warn(self._warnings.popleft())
        if bar is None:
            return
        while self._lines:
            bar.write(self._lines.popleft(), file=sys.stderr)
        steps, stage, before, outcomes = self._now
        if outcomes:
            stage += f", {self.runtime.outcomes - before}/{outcomes} outcomes"
        bar.n = steps
        passes = self.runtime.passes
        bar.set_postfix_str(f"{stage}, {passes} passes over X" if passes else stage)
