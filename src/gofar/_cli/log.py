"""What a command says: to the standard error as it goes, and to its log when it ends."""

import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from time import monotonic

from gofar._cli.flags import spelled_as_flags
from gofar._common.files import replacing
from gofar._common.messages import counted
from gofar._common.progress import clock


class Log:
    def __init__(self, flags: Namespace, words: Sequence[str]) -> None:
        self._flags, self._began, self._warnings = flags, monotonic(), set[str]()
        self._lines = [
            f"gofar {version('gofar')}",
            f"Command: {shlex.join(['gofar', *words])}",
            f"Folder: {os.getcwd()}",
            f"Started: {datetime.now().astimezone().isoformat(' ', 'seconds')}",
        ]

    def say(self, text: str, is_result: bool = False) -> None:
        """A result goes to the standard output. A reader that has gone does not end the job."""
        self._lines.append(text)
        if not self._flags.silent:
            with suppress(OSError):
                print(text, file=sys.stdout if is_result else sys.stderr, flush=True)

    def note(self, text: str) -> None:
        """For the log alone."""
        self._lines.append(text)

    def warn(self, message: object, *_: object, **__: object) -> None:
        """It can stand in for ``warnings.showwarning``."""
        if str(message) not in self._warnings:
            self._warnings.add(str(message))
            self.say(f"Warning: {spelled_as_flags(str(message), self._flags)}")

    def fail(self, message: str) -> None:
        self._lines.append(text := f"Error: {spelled_as_flags(message, self._flags)}")
        print(text, file=sys.stderr, flush=True)

    def write(self, path: Path, has_failed: bool) -> None:
        """After a failure an earlier run's files may remain, and so its log is kept above."""
        count, taken = len(self._warnings), clock(monotonic() - self._began)
        ending = f"after {taken}, with {counted(count, 'warning')}."
        if has_failed:
            self.note(f"Failed {ending}")
        else:
            self.say(f"Finished {ending} The log is {path}.")
        earlier = path.read_bytes() + b"\n" if has_failed and path.is_file() else b""
        with replacing(path) as file:
            file.write(earlier + "\n".join([*self._lines, ""]).encode(errors="backslashreplace"))
