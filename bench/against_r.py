"""The paper's cells against the authors' R package, alternating, in CPU seconds on one thread."""

import argparse
import time
from typing import Any

import numpy as np
from common import (
    describe_machine,
    geometric_mean,
    print_header,
    print_row,
    run_and_exit,
    timed_fit,
    verdict,
)
from peers import r
from study import cells
from threadpoolctl import threadpool_limits

import gofar


def contenders(family: list[str], method: str) -> dict[str, gofar.GOFAR]:
    if method == "P":
        return {"published P": gofar.GOFAR.as_published(family, method="parallel", n_threads=1)}
    return {
        "default": gofar.GOFAR(family, n_threads=1),
        "published S": gofar.GOFAR.as_published(family, n_threads=1),
    }


def compare(problem: Any, method: str) -> dict[str, tuple[float, float]]:
    """Seconds and Er(C). Ours run twice before R and twice after, and the median counts."""
    models = contenders(problem.family, method)

    def our_times() -> list[list[float]]:
        return [
            [timed_fit(m, problem, time.process_time) for m in models.values()] for _ in range(2)
        ]

    times, results = our_times(), {}
    if r.has("gofar"):
        C, seconds = r.gofar(problem, method)
        results["R"] = seconds, gofar.metrics.coef_error(problem.coef.T, C)
    for (name, model), seconds in zip(
        models.items(), np.median(times + our_times(), axis=0), strict=True
    ):
        results[name] = seconds, gofar.metrics.coef_error(problem.coef.T, model.coef_.T)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", default=cells.CELLS)
    parser.add_argument("--methods", nargs="+", choices=["S", "P"], default=["S", "P"])
    options = parser.parse_args()
    describe_machine()
    for method in options.methods:
        names = ["R"] * r.has("gofar") + list(contenders([], method))
        print_header(
            f"Against GOFAR({method})",
            ["cell", *(f"{n} {x}" for n in names for x in ("s", "Er(C)"))],
        )
        rows = []
        for cell in options.cells:
            rows.append(compare(cells.problem(cell, 1), method))
            print_row(cell, *(value for name in names for value in rows[-1][name]))
        print_row(
            "geometric mean",
            *(geometric_mean(row[n][i] for row in rows) for n in names for i in (0, 1)),
        )
        print()
        for name in names[1:] if r.has("gofar") else []:
            ratios = [row["R"][0] / row[name][0] for row in rows]
            verdict(
                f"{name}, times faster",
                geometric_mean(ratios),
                at_least=300,
            )
            if name == "default":
                verdict("default, in its worst cell", min(ratios), at_least=50)


if __name__ == "__main__":
    with threadpool_limits(1):
        run_and_exit(main)
