"""Two threads against one, the serial fraction, and a projection to 64 cores. Needs idle cores."""

import argparse
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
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
    watched_fit,
)
from study import cells, real

import gofar
from gofar import _core

SERIAL_TARGETS = {"lsoa": 0.4, "10,000 × 2,000 × 100": 0.22}


def problems(names: list[str]) -> Any:
    for name in names:
        if name == "dense":
            family = ["gaussian", "bernoulli", "poisson"]
            yield (
                "10,000 × 2,000 × 100",
                gofar.datasets.make_cosparse(10_000, 2_000, 100, family=family),
            )
        elif "-" in name:
            yield name, cells.problem(name, 1)
        else:
            yield name, real.split(name)[0]


def serial_fraction(data: Any) -> float:
    """The critical path's share of a one-thread fit: what no number of cores can shorten."""
    runtime = _core.Runtime(1, measure_span=True)
    seconds = watched_fit(gofar.GOFAR(data.family, n_threads=1), data, runtime)
    return 1 - runtime.hidden_seconds / seconds


def machine_limit(data: Any) -> float:
    """The speed-up of two independent one-thread fits at once, which no threading can beat."""

    def fit(_: int) -> None:
        gofar.GOFAR(data.family, n_threads=1).fit(data.X, data.Y)

    with ThreadPoolExecutor(2) as pool:
        return 2 * timed(lambda: fit(0))[1] / timed(lambda: list(pool.map(fit, range(2))))[1]


def speed_up(data: Any) -> tuple[float, float, float]:
    """Median seconds on one thread and on two, and their ratio."""
    times, begin = [], time.perf_counter()
    while len(times) < 3 or (len(times) < 15 and time.perf_counter() - begin < 15):
        times.append([timed_fit(gofar.GOFAR(data.family, n_threads=n), data) for n in (1, 2)])
    one, two = np.median(times, axis=0)
    return one, two, one / two


def speed_up_under_load(data: Any, processes: int) -> float:
    busy = [subprocess.Popen([sys.executable, "-c", "while 1: pass"]) for _ in range(processes)]
    try:
        return speed_up(data)[2]
    finally:
        for process in busy:
            process.kill()
            process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--problems", nargs="+", default=["I-G-0", "II-GB-20", "yeast", "lsoa", "dense"]
    )
    parser.add_argument("--load", type=int, nargs="*", default=[], help="busy processes beside it")
    options = parser.parse_args()
    describe_machine()
    columns = [
        "problem",
        "1 thread, s",
        "2 threads, s",
        "speed-up",
        "two fits at once",
        "serial fraction",
        "64 cores (projection)",
        *(f"speed-up beside {count} busy" for count in options.load),
    ]
    print_header("Threads", columns)
    results = []
    for name, data in problems(options.problems):
        one, two, ratio = speed_up(data)
        serial = float(np.median([serial_fraction(data) for _ in range(3)]))
        is_large = data.Y.size >= 100_000
        # Brent's bound. It ignores memory bandwidth and the cost of scheduling.
        projection = 1 / (serial + (1 - serial) / 64)
        loaded = [speed_up_under_load(data, count) for count in options.load]
        limit = machine_limit(data) if is_large else ""
        print_row(name, one, two, ratio, limit, serial, projection, *loaded)
        results.append((name, ratio, 1.25 if is_large else 1, serial))
    print()
    for name, ratio, target, serial in results:
        verdict(f"{name}, two threads against one", ratio, at_least=target)
        if name in SERIAL_TARGETS:
            verdict(f"{name}, serial fraction", serial, at_most=SERIAL_TARGETS[name])


if __name__ == "__main__":
    run_and_exit(main)
