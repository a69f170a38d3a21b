"""What the benchmarks share: clocks, scores and tables."""

import argparse
import os
import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.special import expit
from study import real

import gofar
from gofar import _core
from gofar._estimators.base import Regressor

ROOT = Path(__file__).resolve().parent.parent
Clock = Callable[[], float]

_missed: list[str] = []


def describe_machine() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    print(f"{names[0] if names else platform.processor()}, {os.cpu_count()} logical cores")
    gofar.show_config()


def timed(work: Callable[[], Any], clock: Clock = time.perf_counter) -> tuple[Any, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        begin = clock()
        result = work()
        return result, clock() - begin


def timed_fit(model: Regressor, data: Any, clock: Clock = time.perf_counter) -> float:
    extras = {
        name: getattr(data, name, None)
        for name in ("controls", "offset", "groups", "trials", "times", "entry", "strata")
    }
    return timed(lambda: model.fit(data.X, data.Y, **extras), clock)[1]


@contextmanager
def watched(records: bool = False) -> Iterator[list[_core.Runtime]]:
    """The runtimes that are made meanwhile. They count passes over X, and may record loops."""
    make, runtimes = _core.Runtime, []

    def made(threads: int) -> _core.Runtime:
        runtimes.append(make(threads, records))
        return runtimes[-1]

    with mock.patch.object(_core, "Runtime", made):
        yield runtimes


def passes(runtimes: list[_core.Runtime]) -> int:
    return sum(runtime.passes for runtime in runtimes)


def held_out_scores(test: Any, theta: np.ndarray) -> dict[str, float]:
    family = np.array(test.family)
    mean = np.where(family == "bernoulli", expit(theta), theta)
    mean[:, family == "poisson"] = np.exp(theta[:, family == "poisson"])
    return real.scores(test, mean)


def model_scores(model: Regressor, test: Any) -> dict[str, float]:
    extras = {"controls": test.controls, "offset": test.offset}
    return held_out_scores(test, timed(lambda: model.linear_predictor(test.X, **extras))[0])


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_row(*cells: Any) -> None:
    """One row of a Markdown table."""
    shown = [
        f"{c:,.0f}"
        if isinstance(c, float) and abs(c) >= 1000
        else f"{c:.4g}"
        if isinstance(c, float)
        else str(c)
        for c in cells
    ]
    print(f"| {' | '.join(shown)} |", flush=True)


def print_header(title: str, columns: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def verdict(name: str, value: float, *, at_least: float = -np.inf, at_most: float = np.inf) -> None:
    """A target is a figure of the docs, less a margin for noise: to miss it is to fall back."""
    target = f"≥ {at_least:g}" if np.isfinite(at_least) else f"≤ {at_most:g}"
    is_met = at_least <= value <= at_most
    print(f"- {name}: {value:.4g} (target {target}): {'met' if is_met else 'MISSED'}", flush=True)
    if not is_met:
        _missed.append(name)


def run_parts(description: str, *reports: Callable[[], None]) -> None:
    """Those that the command line names, or else all."""
    parts = {one.__name__.removeprefix("report_"): one for one in reports}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    chosen = parser.parse_args().parts
    describe_machine()
    for part in chosen:
        parts[part]()


def run_and_exit(main: Callable[[], None]) -> None:
    """Runs a benchmark to its end, and exits with a failure if it missed any target."""
    main()
    sys.exit(f"Missed: {'; '.join(_missed)}" if _missed else 0)
