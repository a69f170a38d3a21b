"""Connects the core to SciPy's BLAS, and keeps BLAS's own threads from competing with a fit's."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gofar import _blas, _core
from gofar._machine.cores import libraries


def connect(dot: int, *routines: int) -> None:
    """Takes addresses. The core passes 32-bit sizes, so a BLAS with wider ones is refused."""
    # Read as 64 bits, the length is negative, and the product of no terms is 0.
    length, step = (ctypes.c_int32 * 2)(1, -1), (ctypes.c_int32 * 2)(1, 0)
    one = (ctypes.c_double * 1)(1)
    if (
        ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 5)(dot)(length, one, step, one, step)
        != 1
    ):
        raise ImportError(
            "This SciPy's Cython BLAS takes 64-bit integers, and gofar passes 32-bit ones. Install "
            "a SciPy with the usual LP64 interface, such as its standard wheel."
        )
    _core.connect_blas(*routines)


connect(*_blas.addresses())


def _set_threads(library: Any, count: int) -> None:
    # From 3.8, threadpoolctl ignores all but the first thread to set OpenBLAS's global limit.
    disown = getattr(library, "clear_controlling_thread", lambda force: None)
    disown(force=True)
    library.set_num_threads(count)
    disown(force=True)


class _SerialBlas:
    """Holds BLAS to one thread for as long as any fit runs.

    A limit may be global, or belong to the thread that sets it (MKL, and OpenBLAS on OpenMP). So
    each thread of a fit sets it, and the last fit to end restores it. All of that happens on the
    fits' own threads, and leaves a caller's limit alone.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits = 0
        self._before: list[tuple[Any, int]] = []

    def after_fork(self) -> None:
        """A child has none of its parent's running fits."""
        self._lock, self._fits = threading.Lock(), 0
        self._restore()

    def _restore(self) -> None:
        while self._before:
            _set_threads(*self._before.pop())

    @contextmanager
    def held(self) -> Iterator[Callable[[], None] | None]:
        """Gives what each further thread of the fit must call first, if anything."""
        blas = libraries("blas")
        per_thread = [
            library
            for library in blas
            if getattr(library, "threading_layer", None) not in ("pthreads", "disabled")
        ]

        def limit_this_thread() -> None:
            with self._lock:
                for library in per_thread:
                    _set_threads(library, 1)

        with self._lock:
            if self._fits == 0:
                self._before = [(library, library.num_threads) for library in blas]
            for library in per_thread if self._fits else blas:
                _set_threads(library, 1)
            self._fits += 1
        try:
            yield limit_this_thread if per_thread else None
        finally:
            with self._lock:
                self._fits -= 1
                if self._fits == 0:
                    self._restore()


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
