"""Runs compiled work safely: interruptibly, on threads that end with it and before Python does."""

import atexit
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext
from typing import TypeVar
from weakref import WeakKeyDictionary

from gofar import _core
from gofar._common.progress import Display, Status
from gofar._machine import cores
from gofar._machine.blas import serial_blas
from gofar._machine.memory import explaining_shortage

Result = TypeVar("Result")

_ENTRIES_FOR_A_TEAM = 2**18
_FIRST_PROCESS = os.getpid()


class _Running:
    """The fits under way. Python ends a daemon thread at exit by unwinding it, which aborts the
    process if it is within the core. So they are stopped first."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._fits: dict[threading.Thread, _core.Runtime] = {}
        self._exiting: int | None = None  # the thread that is running the exit handlers

    def leave_if_exiting(self) -> None:
        if self._exiting not in (None, threading.get_ident()):
            raise SystemExit  # ends a thread silently

    def start(self, worker: threading.Thread, runtime: _core.Runtime) -> None:
        with self._lock:
            self.leave_if_exiting()
            self._fits[worker] = runtime
            try:
                worker.start()
            except RuntimeError as error:
                raise MemoryError("There is not enough memory to start a thread.") from error

    def stop(self, worker: threading.Thread) -> None:
        if (runtime := self._fits.get(worker)) is not None:
            runtime.cancel()
            if worker.ident is not None:
                worker.join()
            self._fits.pop(worker, None)

    def stop_all(self) -> None:
        with self._lock:
            self._exiting = threading.get_ident()
        for worker in list(self._fits):
            self.stop(worker)


_running = _Running()
atexit.register(_running.stop_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.forget)

_releases: WeakKeyDictionary[_core.Runtime, set[Callable[[], None]]] = WeakKeyDictionary()


def if_abandoned(runtime: _core.Runtime, release: Callable[[], None]) -> None:
    """Have ``run`` call ``release`` if it is interrupted. A notebook keeps the last traceback, and
    with it whatever the work held."""
    _releases.setdefault(runtime, set()).add(release)


def in_core(work: Callable[[_core.Runtime], Result], entries: int, threads: int | None) -> Result:
    """For a pass over so many values, outside a fit. A short one is not worth a team."""
    if entries < _ENTRIES_FOR_A_TEAM:
        return work(_core.Runtime(1))
    runtime = _core.Runtime(cores.thread_count(threads))
    return run(lambda: work(runtime), runtime)


def with_progress(work: Callable[[Status], Result], threads: int, verbose: int) -> Result:
    """For long work, on a team of threads. Its status is shown while it runs."""
    status = Status(_core.Runtime(threads), verbose)
    with explaining_shortage(), Display() if verbose > 0 else nullcontext() as display:
        return run(lambda: work(status), status.runtime, lambda: status.show(display))


def run(
    work: Callable[[], Result], runtime: _core.Runtime, watch: Callable[[], None] = lambda: None
) -> Result:
    """Call ``work`` on a thread of its own, and wait for it, calling ``watch`` now and then.

    The waiting thread stays free to receive Ctrl-C. The new one gets a new team, which ends with
    it. OpenMP hangs if a forked child uses threads that it inherited, and LLVM's keeps them beyond
    a team's end, so a child's team is of standard threads.
    """
    uses_openmp = os.getpid() == _FIRST_PROCESS and not cores.openmp_binds()
    outcome: Future[Result] = Future()
    finished = threading.Event()

    def compute() -> None:
        try:
            with cores.unpinned(), serial_blas.held() as prepare:
                runtime.run(lambda: outcome.set_result(work()), prepare, uses_openmp)
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            finished.set()

    worker = threading.Thread(target=compute, name="gofar", daemon=True)
    try:
        _running.start(worker, runtime)
        # The timeout lets a signal through even if it was delivered to another thread.
        while not finished.wait(0.1):
            watch()
        watch()
    except BaseException:
        _running.stop(worker)
        for release in _releases.pop(runtime, ()):
            release()
        raise
    finally:
        _running.stop(worker)
    _running.leave_if_exiting()
    try:
        return outcome.result()
    finally:
        outcome = Future()  # an exception's traceback would otherwise keep the fit's arrays alive
