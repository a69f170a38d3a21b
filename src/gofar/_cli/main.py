"""Runs a command as a job: with its threads, its warnings, its signals and its exit code."""

import os
import signal
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from gofar._cli.commands import SUFFIXES, Command
from gofar._cli.flags import number_or_word, parsed
from gofar._cli.log import Log
from gofar._cli.outputs import Outputs
from gofar._machine.config import vector_level
from gofar._machine.cores import thread_count

# What the library raises of bad input, a missing extra, or a machine that is too small.
_EXPECTED = ValueError, TypeError, MemoryError, ImportError


class _Stopped(KeyboardInterrupt):
    """Its argument is the signal."""


def main(words: Sequence[str] | None = None) -> int:
    """Returns the exit code: 0, 1 after an error, or 128 plus the number of a signal. Flags that
    cannot be parsed exit with 2."""
    words = sys.argv[1:] if words is None else words
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    flags = parsed(words)
    with _stopping_on_signals():
        return _logged(flags, Log(flags, words))


def _logged(flags: Namespace, log: Log) -> int:
    outputs, code = None, 1
    try:
        outputs = Outputs(flags, SUFFIXES[flags.command], log)
        with _limited_threads(flags), warnings.catch_warnings():
            log.note(f"Threads: {thread_count(flags.threads)}. Vector level: {vector_level()}.")
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = log.warn
            getattr(Command(flags, log, outputs), flags.command)()
        outputs.write_log(has_failed=False)
        return 0
    except _Stopped as stop:
        log.fail(f"Stopped by {signal.Signals(stop.args[0]).name}.")
        code = 128 + stop.args[0]
    except OSError as error:
        log.fail(f"{error.filename!r}: {error.strerror}." if error.filename else str(error))
    except _EXPECTED as error:
        log.fail(str(error))
    except Exception as error:
        log.note(traceback.format_exc())
        log.fail(f"{error!r}. This is a fault of gofar. The log has its traceback.")
    if outputs is not None:
        with suppress(OSError, _Stopped):  # the error has been printed
            outputs.write_log(has_failed=True)
    return code


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Only the first counts, so that a second cannot cut the cleaning up short."""
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def stop(number: int, _: object) -> None:
        for each in before:
            signal.signal(each, signal.SIG_IGN)
        raise _Stopped(number)

    for number, handler in before.items():
        signal.signal(number, handler if handler == signal.SIG_IGN else stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _limited_threads(flags: Namespace) -> Any:
    """``--threads`` also holds for BLAS, and for libraries that are loaded later, such as Arrow."""
    if flags.threads is not None:
        flags.threads = number_or_word(flags.threads)
        if not (isinstance(flags.threads, int) and flags.threads > 0):
            raise ValueError(f"--threads must be 1 or more, but is {flags.threads!r}.")
        os.environ["OMP_NUM_THREADS"] = str(flags.threads)
    return threadpool_limits(flags.threads)
