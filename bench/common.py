"""What the benchmarks share: the study's problems and data, clocks, and tables."""

import importlib.util
import os
import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import expit

import gofar

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("GOFAR_SHARED", ROOT.parent / "shared"))
Clock = Callable[[], float]


@cache
def shared_tool(name: str) -> ModuleType:
    """``simulation``, ``datasets`` or ``league``, from the folder of the study's material."""
    path = SHARED / "tools" / f"{name}.py"
    spec = importlib.util.spec_from_file_location(f"shared_{name}", path)
    if not path.exists() or spec is None or spec.loader is None:
        sys.exit(f"This benchmark needs {path}. Set GOFAR_SHARED to the folder that holds tools/.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # the tools import each other
    spec.loader.exec_module(module)
    return module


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


def timed_fit(model: Any, data: Any, clock: Clock = time.perf_counter) -> float:
    extras = {name: getattr(data, name, None) for name in ("controls", "offset")}
    return timed(lambda: model.fit(data.X, data.Y, **extras), clock)[1]


def held_out_scores(test: Any, theta: np.ndarray) -> dict[str, float]:
    """The mean deviance of all observed entries, and the mean AUC of the binary outcomes."""
    family = np.array(test.family)
    mean = np.where(family == "bernoulli", expit(theta), theta)
    mean[:, family == "poisson"] = np.exp(theta[:, family == "poisson"])
    scores = shared_tool("datasets").scores(test, mean)
    counts = {name: np.sum(~np.isnan(test.Y[:, family == name])) for name in set(test.family)}
    deviance = sum(scores[name] * count for name, count in counts.items()) / sum(counts.values())
    return {**scores, "deviance": float(deviance), "auc": scores.get("auc", float("nan"))}


def model_scores(model: Any, test: Any) -> dict[str, float]:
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
    target = f"≥ {at_least:g}" if np.isfinite(at_least) else f"≤ {at_most:g}"
    outcome = "met" if at_least <= value <= at_most else "MISSED"
    print(f"- {name}: {value:.4g} (target {target}): {outcome}", flush=True)
