"""Sets each kernel of test_micro.py against its limit, measured in the same run."""

from typing import Any

from study import cells

from gofar import _core


def pytest_terminal_summary(terminalreporter: Any, config: Any) -> None:
    results = {result.name: result for result in config._benchmarksession.benchmarks if result}
    best = {name: result.stats.min for name, result in results.items()}
    widest, write = _core.supported_levels()[-1], terminalreporter.write_line
    if {"test_numpy_exp", "test_likelihood[poisson-scalar]"} <= best.keys():
        for family in cells.NINE:
            wide, scalar = (
                best[f"test_likelihood[{family}-{level}]"] for level in (widest, "scalar")
            )
            write(
                f"{family}: {widest} has {scalar / wide:.1f}× scalar's speed (target 3 with an "
                f"exp), and takes {wide / best['test_numpy_exp']:.2f} times NumPy's exp alone"
            )
    for name, result in results.items():
        if name.startswith("test_cross") and "test_memory_bandwidth" in best:
            share = (
                result.extra_info["share of the bytes"] * best["test_memory_bandwidth"] / best[name]
            )
            write(f"{name}: {share:.0%} of the memory bandwidth (target 80% for dense X)")
