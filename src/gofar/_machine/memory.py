"""Refuses a fit that cannot fit in memory, before a library or the kernel ends the process."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from gofar._machine import cgroups

# A stack, an allocator arena and a BLAS buffer. OpenMP and OpenBLAS exit if they cannot get them.
_ADDRESS_SPACE_PER_THREAD = 128 * 2**20
_CURE = "Use fewer rows, predictors, outcomes, threads or folds (cv), or a lower max_rank."


def _installed() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), cgroups.memory_limit())
    return cgroups.memory_limit()


def _held() -> int:
    """What this process has that cannot be given back to a file, where the system tells."""
    with suppress(OSError):
        status = Path("/proc/self/status").read_text(errors="replace")
        return 1024 * sum(
            map(int, re.findall(r"^Rss(?:Anon|Shmem):\s*(\d+)", status, re.MULTILINE))
        )
    return 0


def release_free_memory() -> None:
    """glibc keeps what each thread has freed, which over a long fit adds up to copies of Y."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def require_memory(needed: int, threads: int) -> None:
    """Raise MemoryError unless ``needed`` bytes can be had."""
    held = _held()
    with suppress(MemoryError):
        if needed + held <= _installed():
            # Reserved and never touched, so this costs nothing.
            reserved = [np.empty(needed, np.uint8)]
            reserved += [np.empty(_ADDRESS_SPACE_PER_THREAD, np.uint8) for _ in range(threads)]
            return
    raise MemoryError(
        f"This fit needs about {needed / 2**20:,.0f} MB beyond the {held / 2**20:,.0f} MB in use, "
        f"and room for {threads} thread(s), which is more than this process may have. {_CURE}"
    )


@contextmanager
def explaining_shortage() -> Iterator[None]:
    """For a fit that outgrows its estimate, as one that finds many factors can."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(f"This fit ran out of memory ({error}). {_CURE}") from error
