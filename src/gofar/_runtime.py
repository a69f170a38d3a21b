"""Runs compiled work safely: on how many threads, interruptibly, and without BLAS competing."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from gofar import _blas, _core

_core.connect_blas(*_blas.addresses())

Result = TypeVar("Result")


def thread_count(requested: int | None) -> int:
    """``None`` and -1 are all that OpenMP's setting, affinity and cgroups allow."""
    if not _core.has_openmp:
        return 1
    if requested is not None and requested > 0:
        return int(requested)
    allowed = _core.available_threads()
    # OpenMP reads this only once, and joblib's workers set it later.
    with suppress(ValueError):
        allowed = min(allowed, int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    return max(1, min(allowed, joblib.cpu_count()))


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS to one thread from the first of any overlapping fits until the last ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def after_fork(self) -> None:
        """A child has none of its parent's running fits."""
        if self._users:
            self._limit.restore_original_limits()
        self._lock, self._users = threading.Lock(), 0

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limit = _blas_libraries().limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.after_fork)


def run(work: Callable[[_core.Runtime], Result], threads: int) -> Result:
    """Call ``work`` on a thread of its own, and wait for it.

    The waiting thread stays free to receive Ctrl-C. The new one gets a new OpenMP team, which
    ends with it: libgomp hangs if a forked child uses a team that it inherited.
    """
    runtime = _core.Runtime(threads)
    outcome: Future[Result] = Future()
    finished = threading.Event()

    def compute() -> None:
        try:
            with _serial_blas.held():
                runtime.start()
                outcome.set_result(work(runtime))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            finished.set()

    worker = threading.Thread(target=compute, name="gofar", daemon=True)
    try:
        try:
            worker.start()
        except RuntimeError as error:
            raise MemoryError("There is not enough memory to start a thread.") from error
        # The timeout lets a signal through even if it was delivered to another thread.
        while not finished.wait(0.1):
            pass
    finally:
        runtime.cancel()
        if worker.ident is not None:
            worker.join()
    try:
        return outcome.result()
    finally:
        outcome = Future()  # an exception's traceback would otherwise keep the fit's arrays alive
