"""How many threads a fit may use, and on which cores."""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from gofar._machine import cgroups


@cache
def libraries(user_api: str) -> list[Any]:
    """threadpoolctl's controllers of the "blas" or "openmp" libraries."""
    return list(ThreadpoolController().select(user_api=user_api).lib_controllers)


def thread_count(requested: int | None, sharing: int = 1) -> int:
    """``None`` and -1 are all that OpenMP's settings, affinity and cgroups allow to one of
    ``sharing`` fits that run at once."""
    if requested is not None and requested > 0:
        return int(requested)
    with unpinned():
        limits = [math.ceil(min(joblib.cpu_count(), cgroups.core_limit())) // sharing]
    # A runtime that was loaded after another had pinned the thread counts only one core.
    if settings := [library.num_threads for library in libraries("openmp")]:
        limits.append(max(settings))
    # OpenMP reads these only once, and joblib's workers set them later.
    for variable in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT"):
        with suppress(ValueError):
            limits.append(int(os.environ.get(variable, "").split(",")[0]))
    return max(1, min(limits))


@cache
def _places() -> list[list[set[int]]]:
    """The sets of cores among which each copy of libgomp binds its threads, if it does."""
    found = []
    for gomp in (library.dynlib for library in libraries("openmp") if library.prefix == "libgomp"):
        places = []
        for place in range(gomp.omp_get_num_places() if hasattr(gomp, "omp_get_num_places") else 0):
            cores = (ctypes.c_int * gomp.omp_get_place_num_procs(place))()
            gomp.omp_get_place_proc_ids(place, cores)
            places.append(set(cores))
        found += [places] * bool(places)
    return found


def openmp_binds() -> bool:
    """Whether OMP_PROC_BIND or its like is in force. A team of OpenMP's threads may then be held
    to one core, or to the same cores as every other fit's."""
    return bool(_places())


@contextmanager
def unpinned() -> Iterator[None]:
    """Give this thread, and the threads and processes that it starts, all of OpenMP's places.

    When it binds threads, libgomp pins the one that loads it to the first place.
    """
    own = os.sched_getaffinity(0) if _places() else set()
    cores = own.union(*(place for places in _places() if own in places for place in places))
    if cores == own:
        yield
        return
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, own)
