"""Times to events: beside a Cox lasso for each outcome, on the paper's design, and as n grows."""

import argparse
import time
from dataclasses import replace
from itertools import product

import joblib
import numpy as np
from common import geometric_mean, print_header, print_row, timed_fit, verdict
from peers import r
from study import cells, oracle, real

from gofar import GOFAR, BayesianGOFAR, metrics
from gofar.datasets import make_cosparse

MODELS = {
    "default": GOFAR("survival", n_threads=1),
    "direct effects": GOFAR("survival", direct_effects=True, n_threads=1),
    "BayesianGOFAR": BayesianGOFAR("survival", n_threads=1),
}


def one_split(index: int, has_glmnet: bool) -> dict[str, tuple[float, float]]:
    """Each method's mean concordance, and its CPU seconds."""
    (train, test), found = real.split("nafld", index), {}
    for name, model in MODELS.items():
        seconds = timed_fit(model, train, time.process_time)
        found[name] = model.linear_predictor(test.X), seconds
    if has_glmnet:
        C, seconds = r.coxnet(train)
        found["cv.glmnet"] = test.X @ C, seconds
    return {
        name: (metrics.concordance(test.Y, scores, test.times).mean(), seconds)
        for name, (scores, seconds) in found.items()
    }


def report_real(parallel: joblib.Parallel) -> None:
    runs = parallel(joblib.delayed(one_split)(i, r.has("glmnet")) for i in range(5))
    print_header("nafld, five splits", ["method", "concordance", "CPU seconds"])
    rows = {name: np.mean([run[name] for run in runs], axis=0) for name in runs[0]}
    for name, (concordance, seconds) in rows.items():
        print_row(name, f"{concordance:.4f}", seconds)
    print()
    if (theirs := rows.get("cv.glmnet")) is not None:
        verdict("concordance less glmnet's", rows["default"][0] - theirs[0], at_least=0)
        verdict("times as fast", theirs[1] / rows["default"][1], at_least=10)


def simulated(setup: str, percent: int, replicate: int, weak: bool) -> list[float]:
    truth = cells.survival_problem(setup, percent, replicate, weak)
    model, shuffled = (GOFAR(truth.family, n_threads=1) for _ in range(2))
    timed_fit(model, truth)
    timed_fit(shuffled, replace(truth, X=np.random.default_rng(0).permutation(truth.X)))
    best = oracle.fit(truth, oracle.of_any_family)[0]
    errors = [metrics.coef_error(truth.coef.T, C) for C in (best, model.coef_.T)]
    return [*errors, 100 * (model.rank_ == cells.RANK), 100 * (shuffled.rank_ == 0)]


def report_simulation(replicates: int, parallel: joblib.Parallel) -> None:
    columns = ["oracle's Er(C)", "Er(C)", "rank 3 %", "shuffled: rank 0 %"]
    print_header("A third are censored times", ["weak", "setup", "missing %", *columns])
    rows = []
    for weak, *cell in product((False, True), ("I", "II"), (0, 20)):
        jobs = (joblib.delayed(simulated)(*cell, 1 + i, weak) for i in range(replicates))
        rows.append(np.mean(parallel(jobs), axis=0))
        print_row(str(weak), *cell, *rows[-1])
    best, ours, _, none = np.transpose(rows)
    print()
    verdict("Er(C) over the oracle's", geometric_mean(ours / best), at_most=1.5)
    verdict("rank 0 with shuffled X, %", none.mean(), at_least=97)


def report_scale() -> None:
    """No two times are tied, which makes the baselines as long as they can be."""
    print_header("100 predictors and 30 outcomes", ["rows", "CPU seconds"])
    seconds = []
    for n in (1000, 10_000, 100_000):
        runs = [
            make_cosparse(n, family=["gaussian", "bernoulli", "survival"], random_state=seed)
            for seed in range(3)
        ]
        times = [timed_fit(GOFAR(one.family, n_threads=1), one, time.process_time) for one in runs]
        seconds.append(np.mean(times))
        print_row(n, seconds[-1])
    print()
    verdict("the most for ten times n", max(np.divide(seconds[1:], seconds[:-1])), at_most=12)


def main() -> None:
    parts = ["real", "simulation", "scale"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--replicates", type=int, default=25)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        if "real" in options.parts:
            report_real(parallel)
        if "simulation" in options.parts:
            report_simulation(options.replicates, parallel)
    if "scale" in options.parts:
        report_scale()


if __name__ == "__main__":
    main()
