"""Times to events: beside a Cox lasso for each outcome, on the paper's design, and as n grows."""

import argparse
import time
from functools import partial

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed_fit, verdict
from families import report_simulation
from peers import r
from study import cells, real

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
        for folds in (5, 10):  # as many as ours, and its default
            C, seconds = r.coxnet(train, folds)
            found[f"cv.glmnet, {folds} folds"] = test.X @ C, seconds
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
    for name in (name for name in rows if name not in MODELS):
        lead = rows["default"][0] - rows[name][0]
        verdict(f"concordance less that of {name}", lead, at_least=-0.005)
        verdict("times as fast", rows[name][1] / rows["default"][1], at_least=8)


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
    verdict("the most for ten times n", max(np.divide(seconds[1:], seconds[:-1])), at_most=22)


def main() -> None:
    parts = ["real", "simulation", "scale"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        if "real" in options.parts:
            report_real(parallel)
        for weak in (False, True) if "simulation" in options.parts else ():
            title = f"A third are censored times, with {'weakened' if weak else 'full'} effects"
            problem = partial(cells.survival_problem, weak=weak)
            replicates = range(1, 1 + options.replicates)
            report_simulation(title, problem, replicates, parallel, 2.5 if weak else 1)
    if "scale" in options.parts:
        report_scale()


if __name__ == "__main__":
    run_and_exit(main)
