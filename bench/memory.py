"""The peak memory of large fits, and the estimate that refuses a fit. Needs Linux."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

from common import describe_machine, print_header, print_row, run_and_exit, timed_fit, verdict
from scale import MB, peak_memory
from study import large

import gofar
from gofar._fit import session
from gofar._machine.memory import release_free_memory


def measure(name: str, threads: int) -> tuple[float, int, float, float]:
    """Seconds, the rank, the MB above the inputs, and the MB that the fit asked for."""
    with large.problem(name) as data, mock.patch.object(session, "require_memory") as check:
        model = gofar.GOFAR(data.family, n_threads=threads)
        release_free_memory()
        with peak_memory() as samples:
            seconds = timed_fit(model, data)
    return seconds, model.rank_, (max(samples) - samples[0]) / MB, check.call_args[0][0] / MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--problems", nargs="+", default=[*large.NAMES, "papalexi"], help="or large_screen"
    )
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    describe_machine()
    print_header("Memory", ["problem", "seconds", "rank", "peak, MB", "estimate, MB"])
    ratios = {}
    for name in options.problems:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, rank, peak, estimate = pool.submit(measure, name, options.threads).result()
        print_row(name, seconds, rank, peak, estimate)
        ratios[name] = estimate / peak
    print()
    verdict("the least estimate over the peak", min(ratios.values()), at_least=0.9)
    verdict("the greatest", max(ratios.values()), at_most=1.7)


if __name__ == "__main__":
    run_and_exit(main)
