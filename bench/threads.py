"""Two threads against one, the serial fraction, and a projection to 64 cores. Needs idle cores."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from unittest import mock

import numpy as np
from common import describe_machine, print_header, print_row, shared_tool, timed, timed_fit, verdict

import gofar
from gofar import _core


def problems(names: list[str]) -> Any:
    for name in names:
        if name == "dense":
            family = ["gaussian", "bernoulli", "poisson"]
            yield (
                "10,000 × 2,000 × 100",
                gofar.datasets.make_cosparse(10_000, 2_000, 100, family=family),
            )
        elif "-" in name:
            yield name, shared_tool("simulation").problem(f"{name}-1")
        else:
            yield name, shared_tool("datasets").split(name)[0]


def serial_fraction(data: Any) -> float:
    """The critical path's share of a one-thread fit: what no number of cores can shorten."""
    runtime = _core.Runtime(1, measure_span=True)
    with mock.patch.object(_core, "Runtime", return_value=runtime):
        seconds = timed_fit(gofar.GOFAR(data.family, n_threads=1), data)
    return 1 - runtime.hidden_seconds / seconds


def machine_limit(data: Any) -> float:
    """The speed-up of two independent one-thread fits at once, which no threading can beat."""

    def fit(_: int) -> None:
        gofar.GOFAR(data.family, n_threads=1).fit(data.X, data.Y)

    with ThreadPoolExecutor(2) as pool:
        return 2 * timed(lambda: fit(0))[1] / timed(lambda: list(pool.map(fit, range(2))))[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--problems", nargs="+", default=["I-G-0", "II-GB-20", "yeast", "lsoa", "dense"]
    )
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
    ]
    print_header("Threads", columns)
    results = []
    for name, data in problems(options.problems):
        times, begin = [], time.perf_counter()
        while len(times) < 2 or (len(times) < 15 and time.perf_counter() - begin < 20):
            times.append([timed_fit(gofar.GOFAR(data.family, n_threads=n), data) for n in (1, 2)])
        one, two = np.median(times, axis=0)
        serial, is_large = serial_fraction(data), data.Y.size >= 100_000
        # Brent's bound. It ignores memory bandwidth and the cost of scheduling.
        projection = 1 / (serial + (1 - serial) / 64)
        print_row(
            name, one, two, one / two, machine_limit(data) if is_large else "", serial, projection
        )
        results.append((name, one / two, 1.7 if is_large else 1))
    print()
    for name, ratio, target in results:
        verdict(f"{name}, two threads against one", ratio, at_least=target)


if __name__ == "__main__":
    main()
