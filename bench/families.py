"""All eight families: mixed on the paper's design, and on real data beside statsmodels."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import joblib
import numpy as np
from common import geometric_mean, print_header, print_row, run_and_exit, timed, timed_fit, verdict
from peers import glm
from study import cells, oracle, real
from threadpoolctl import threadpool_limits

from gofar import GOFAR, metrics

DATA = ["spi", "kieskompas", "kelp_cover", "rand_hie"]


def simulated(truth: Any) -> list[float]:
    model, shuffled = (GOFAR(truth.family, n_threads=1) for _ in range(2))
    timed_fit(model, truth)
    timed_fit(shuffled, replace(truth, X=np.random.default_rng(0).permutation(truth.X)))
    best = oracle.fit(truth, oracle.of_any_family)[0]
    errors = [metrics.coef_error(truth.coef.T, C) for C in (best, model.coef_.T)]
    return [*errors, 100 * (model.rank_ == cells.RANK), 100 * (shuffled.rank_ == 0)]


def report_simulation(
    title: str,
    problem: Callable[..., Any],
    replicates: range,
    parallel: joblib.Parallel,
    target: float,
) -> None:
    """The target is for Er(C) over the oracle's."""
    columns = ["setup", "missing %", "oracle's Er(C)", "Er(C)", "rank 3 %", "shuffled: rank 0 %"]
    print_header(title, columns)
    rows = []
    for cell in product(("I", "II"), (0, 20)):
        jobs = (joblib.delayed(simulated)(problem(*cell, r)) for r in replicates)
        rows.append(np.mean(parallel(jobs), axis=0))
        print_row(*cell, *rows[-1])
    best, ours, right, none = np.transpose(rows)
    print()
    verdict("Er(C) over the oracle's", geometric_mean(ours / best), at_most=target)
    verdict("rank exactly 3, %", right.mean(), at_least=95)
    verdict("rank 0 with shuffled X, %", none.mean(), at_least=97)


def one_split(name: str, index: int, all_cores: bool) -> list[float]:
    """Held-out deviances and seconds: the default's, with direct effects, and statsmodels'."""
    train, test = real.split(name, index)
    threads, clock = (None, time.perf_counter) if all_cores else (1, time.process_time)
    models = [GOFAR(train.family, direct_effects=own, n_threads=threads) for own in (False, True)]
    seconds = [timed_fit(model, train, clock) for model in models]
    last = models[-1]

    def deviance(mean: np.ndarray, probabilities: Any) -> float:
        """All under the same powers and dispersions."""
        own = {"trials": test.trials, "tweedie_power": last.tweedie_power_}
        return metrics.deviance(
            test.Y, mean, test.family, last.dispersion_, probabilities=probabilities, **own
        )

    given = {"X": test.X, "controls": test.controls}
    ours = [deviance(one.predict(**given), one.level_probabilities(**given)) for one in models]
    with threadpool_limits(threads):
        theirs, spent = timed(lambda: glm.predict(train, test, last.tweedie_power_), clock)
    return [*ours, deviance(*theirs), *seconds, spent, last.rank_]


def report_real(names: list[str], splits: int, all_cores: bool, parallel: joblib.Parallel) -> None:
    methods = ["default", "direct effects", "statsmodels"]
    print_header("Held-out deviance", ["data", *methods, *(f"{m}, s" for m in methods), "rank"])
    rows = {}
    for name in names:
        jobs = (joblib.delayed(one_split)(name, i, all_cores) for i in range(splits))
        rows[name] = np.mean(parallel(jobs), 0)
        print_row(name, *(f"{value:.5g}" for value in rows[name][:3]), *rows[name][3:])
    print()
    for name, row in rows.items():
        verdict(f"{name}, deviance over statsmodels'", row[1] / row[2], at_most=1)
        verdict(f"{name}, times as fast", row[5] / row[4], at_least=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--first", type=int, default=1, help="the first replicate's number")
    parser.add_argument("--data", nargs="*", choices=DATA, default=DATA)
    parser.add_argument("--splits", type=int, choices=range(1, 6), default=2)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--all-cores", action="store_true", help="one real fit at a time, by the wall clock"
    )
    options = parser.parse_args()
    with joblib.Parallel(1 if options.all_cores else options.jobs) as parallel:
        for weak in (False, True) if options.replicates else ():
            replicates = range(options.first, options.first + options.replicates)
            title = f"All eight families, with weaker effects on {'all' if weak else 'log links'}"
            problem = partial(cells.mixed_problem, weak=weak)
            report_simulation(title, problem, replicates, parallel, 2 if weak else 1.2)
        if options.data:
            report_real(options.data, options.splits, options.all_cores, parallel)


if __name__ == "__main__":
    run_and_exit(main)
