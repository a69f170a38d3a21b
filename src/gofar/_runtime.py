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
    """Holds BLAS to one thread during a fit.

    The setting is global, and threadpoolctl lets only the thread that changed it change it back.
    So of several overlapping fits, the first sets and restores it, and the others leave it alone.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limit: Any = None

    def after_fork(self) -> None:
        """A child has none of its parent's running fits."""
        if self._limit is not None:
            self._limit.restore_original_limits()
        self._lock, self._limit = threading.Lock(), None

    @contextmanager
    def held(self) -> Iterator[None]:
        lock = self._lock
        if not lock.acquire(blocking=False):
            yield
            return
        try:
            with _blas_libraries().limit(limits=1) as self._limit:
                yield
        finally:
            self._limit = None
            lock.release()


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.after_fork)


@_serial_blas.held()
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
