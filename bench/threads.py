"""The speed-up on threads, the serial share, and a projection to more cores. Needs idle cores."""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from common import (
    describe_machine,
    print_header,
    print_row,
    run_and_exit,
    timed,
    timed_fit,
    verdict,
    watched,
)
from projection import Recording, fork_seconds
from study import large

import gofar

# The greatest serial share, and the least speed-up on two threads.
TARGETS = dict.fromkeys(large.NAMES, (0.1, 1.5)) | {"lsoa": (0.3, 1.4)}


def seconds(data: Any, threads: int) -> float:
    return timed_fit(gofar.GOFAR(data.family, n_threads=threads), data)


def recorded(data: Any) -> Recording:
    with watched(records=True) as runtimes:
        return Recording.of(seconds(data, 1), runtimes)


def machine_limit(data: Any) -> float:
    """The speed-up of two one-thread fits at once, which threads can hardly beat."""
    with ThreadPoolExecutor(2) as pool:
        together = timed(lambda: list(pool.map(seconds, [data] * 2, [1] * 2)))[1]
    return 2 * seconds(data, 1) / together


def median_seconds(data: Any, counts: list[int]) -> np.ndarray:
    """On each number of threads, in turn."""
    times, begin = [], time.perf_counter()
    while len(times) < 3 or (len(times) < 15 and time.perf_counter() - begin < 15):
        times.append([seconds(data, threads) for threads in counts])
    return np.median(times, axis=0)


@contextmanager
def busy(processes: int) -> Iterator[None]:
    started = [subprocess.Popen([sys.executable, "-c", "while 1: pass"]) for _ in range(processes)]
    try:
        yield
    finally:
        for process in started:
            process.kill()
            process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=large.NAMES, help="or any real data set")
    parser.add_argument("--threads", type=int, nargs="+", default=[2], help="to measure")
    parser.add_argument("--cores", type=int, nargs="*", default=[16, 64], help="to project to")
    parser.add_argument("--bandwidth", type=float, default=200, help="of memory, in GB a second")
    parser.add_argument("--load", type=int, default=0, help="busy processes beside the fits")
    parser.add_argument("--limit", action="store_true", help="also run two fits at once")
    options = parser.parse_args()
    describe_machine()
    fork, cores = fork_seconds(), sorted({*options.threads, *options.cores})
    print(f"A fork and join takes {1e6 * fork:.1f} µs. {options.bandwidth:g} GB/s is assumed.")
    columns = [
        *("problem", "1 thread, s", "serial share", "loops", "GB moved"),
        *(f"speed-up on {threads}" for threads in options.threads),
        *(f"projected on {count}" for count in cores),
        *["two fits at once"] * options.limit,
    ]
    print_header("Threads", columns)
    results = []
    for name in options.problems:
        with large.problem(name) as data, busy(options.load):
            one, *others = median_seconds(data, [1, *options.threads])
            run = sorted((recorded(data) for _ in range(3)), key=lambda run: run.serial_share)[1]
            limits = [machine_limit(data)] if options.limit else []
        measured = [one / other for other in others]
        projected = [run.speed_up(count, fork, 1e9 * options.bandwidth) for count in cores]
        loops, moved = len(run.work), run.moved.sum() / 1e9
        print_row(name, one, run.serial_share, loops, moved, *measured, *projected, *limits)
        results.append((name, run.serial_share, dict(zip(options.threads, measured, strict=True))))
    print()
    for name, serial, measured in results:
        if name in TARGETS and not options.load:
            verdict(f"{name}, serial share", serial, at_most=TARGETS[name][0])
            if 2 in measured:
                verdict(f"{name}, two threads against one", measured[2], at_least=TARGETS[name][1])


if __name__ == "__main__":
    run_and_exit(main)
