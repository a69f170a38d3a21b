"""Thousands of outcomes: hotspots in a yeast cross, and simulated ones behind hidden factors."""

import argparse
import time
from dataclasses import replace

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed_fit, verdict
from study import hotspots, real

from gofar import GOFAR


def fit(sample: real.Sample) -> tuple[GOFAR, float]:
    model = GOFAR("gaussian", n_threads=1)
    return model, timed_fit(model, sample, time.process_time)


def yeast_split(index: int) -> list[float]:
    train, test = real.split("yeast_cross", index)
    model, seconds = fit(train)
    return [real.r_squared(train, test, model.predict(test.X)), model.rank_, seconds]


def report_yeast(parallel: joblib.Parallel) -> None:
    whole = real.load("yeast_cross")
    model, seconds = fit(whole)
    print_header(f"The yeast cross, in {seconds:.0f} s", ["markers", "genes", "hotspots"])
    factors = whole.X @ model.U_
    for k in range(model.rank_):
        sizes = (np.count_nonzero(side[:, k]) for side in (model.U_, model.V_))
        print_row(*sizes, " ".join(hotspots.found_in_yeast(factors[:, [k]])))
    print_header("Its splits", ["held-out R²", "rank", "seconds"])
    splits = parallel(joblib.delayed(yeast_split)(index) for index in range(3))
    for row in splits:
        print_row(*row)
    print()
    verdict("hotspots with a factor", len(hotspots.found_in_yeast(factors)), at_least=6)
    verdict("held-out R²", np.mean(splits, axis=0)[0], at_least=0.03)


def simulated(seed: int, shape: list[int]) -> list[float]:
    X, Y, hot = hotspots.simulated(seed, *shape)
    sample = real.Sample(["gaussian"], X, Y, None, None, None)
    model, seconds = fit(sample)
    shuffled, _ = fit(replace(sample, X=np.random.default_rng(0).permutation(X)))
    found = hotspots.count_found(X @ model.U_, X[:, hot])
    return [100 * found / len(hot), model.hidden_rank_, 100 * (shuffled.rank_ == 0), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["yeast", "simulated"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument(
        "--shape", type=int, nargs=3, default=[400, 3000, 1000], help="rows, markers and genes"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        if "yeast" in options.parts:
            report_yeast(parallel)
        if "simulated" in options.parts:
            seeds = range(1, options.replicates + 1)
            means = np.mean(parallel(joblib.delayed(simulated)(s, options.shape) for s in seeds), 0)
            print_header("Simulated", ["found %", "hidden", "shuffled: rank 0 %", "seconds"])
            print_row(*means)
            print()
            verdict("found, %", means[0], at_least=95)


if __name__ == "__main__":
    run_and_exit(main)
