"""Credible sets on real genotypes, beside susieR's, and their calibration."""

import argparse
import time
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, timed_fit, verdict
from peers import r
from study import linked

import gofar
from gofar.datasets import make_cosparse

REPLICATES = range(1, 31)
BINS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01)
SUSIE_EFFECTS = 5  # for each outcome, which has up to eight


def mapped(truth: Any) -> tuple[gofar.CredibleSets, float, float]:
    """With the CPU seconds of the fit, and of the sets."""
    model = gofar.GOFAR(truth.family, n_threads=1)
    fitting = timed_fit(model, truth, time.process_time)
    result, seconds = timed(lambda: gofar.credible_sets(model, truth.X, truth.Y), time.process_time)
    return result, fitting, seconds


def both_methods(replicate: int, has_susie: bool) -> tuple[set[int], dict[str, Any], float]:
    """The causal markers, each method's sets and seconds, and the seconds of the fit."""
    truth = linked.problem(replicate)
    result, fitting, seconds = mapped(truth)
    found = {"gofar": ([set(one.predictors) for one in result.sets], seconds)}
    if has_susie:
        found["susieR"] = r.susie(truth.X, truth.Y, SUSIE_EFFECTS)[1:]
    return set(np.flatnonzero(truth.coef.any(axis=0))), found, fitting


def report_sets(parallel: joblib.Parallel) -> None:
    runs = parallel(joblib.delayed(both_methods)(i, r.has("susieR")) for i in REPLICATES)
    print_header("95% sets", ["method", "sets", "coverage", "power", "median size", "seconds"])
    rows = {}
    for method in runs[0][1]:
        pairs = [(causal, found[method][0]) for causal, found, _ in runs]
        hits = [bool(one & causal) for causal, sets in pairs for one in sets]
        rows[method] = (
            np.mean(hits),
            np.mean([any(j in one for one in sets) for causal, sets in pairs for j in causal]),
            np.median([len(one) for _, sets in pairs for one in sets]),
            np.mean([found[method][1] for _, found, _ in runs]),
        )
        print_row(method, len(hits), *rows[method])
    print()
    coverage, power, size, seconds = rows["gofar"]
    verdict("coverage", coverage, at_least=0.93)
    verdict("power", power, at_least=0.67)
    verdict("time over the fit's", seconds / np.mean([run[2] for run in runs]), at_most=2)
    if theirs := rows.get("susieR"):
        verdict("power over susieR's", power / theirs[1], at_least=1.5)
        verdict("median size", size, at_most=theirs[2])
        verdict("times as fast as susieR", theirs[3] / seconds, at_least=10)
    nulls = parallel(joblib.delayed(mapped)(linked.problem(i, null=True)) for i in REPLICATES)
    verdict("null problems with a set", np.mean([bool(x[0].sets) for x in nulls]), at_most=0.05)


def correlated(replicate: int, scattered: bool = False) -> Any:
    """A factor's predictors are all neighbours, unless they are scattered."""
    simulate = partial(make_cosparse, family=["gaussian", "bernoulli"])
    truth = simulate(correlation=0.9, random_state=replicate)
    rng = np.random.default_rng([replicate, 1])  # the first seed would draw X's own noise again
    if not scattered:
        return truth
    order = rng.permutation(truth.X.shape[1])
    truth, back = simulate(X=truth.X[:, order], random_state=rng), np.argsort(order)
    return linked.Linked(truth.X[:, back], truth.Y, truth.family, truth.coef[:, back])


DESIGNS: dict[str, Any] = {
    "genotypes": linked.problem,
    "correlation 0.9": correlated,
    "correlation 0.9, scattered": partial(correlated, scattered=True),
}


# The targets for the largest gap between a mean probability and the share that is true.
GAPS = dict(zip(DESIGNS, (0.12, 0.3, 0.2), strict=True))


def probabilities(design: str, replicate: int) -> np.ndarray:
    """Two rows: each predictor's probability, and whether it is true."""
    truth = DESIGNS[design](replicate)
    return np.array([mapped(truth)[0].inclusion, truth.coef.any(axis=0)])


def report_calibration(problems: int, parallel: joblib.Parallel) -> None:
    for design in DESIGNS:
        jobs = (joblib.delayed(probabilities)(design, 1 + i) for i in range(problems))
        inclusion, is_true = np.hstack(parallel(jobs))
        print_header(f"Calibration, {design}", ["bin", "predictors", "mean", "share true"])
        gaps = []
        for low, high in pairwise(BINS):
            own = (low <= inclusion) & (inclusion < high)
            means = inclusion[own].mean(), is_true[own].mean()
            gaps.append(abs(means[0] - means[1]))
            print_row(f"{low} to {min(high, 1)}", int(own.sum()), *means)
        print()
        verdict("largest gap", max(gaps), at_most=GAPS[design])


def one_outcome(replicate: int) -> np.ndarray:
    """Our probabilities and susieR's, for the Gaussian outcome with the most signal."""
    truth = linked.problem(replicate)
    y = truth.Y[:, [np.abs(truth.coef[:4]).sum(axis=1).argmax()]]
    ours = mapped(replace(truth, Y=y, family=["gaussian"]))[0].inclusion
    return np.array([ours, r.susie(truth.X, y, 10)[0][0]])


def report_agreement(parallel: joblib.Parallel) -> None:
    if r.has("susieR"):
        runs = parallel(joblib.delayed(one_outcome)(i) for i in REPLICATES)
        each = np.array([np.corrcoef(run)[0, 1] for run in runs if run.std(axis=1).all()])
        print("\n## One Gaussian outcome\n")
        verdict("correlation with susieR", np.corrcoef(np.hstack(runs))[0, 1], at_least=0.98)
        print(f"- problem by problem: {np.sum(each > 0.98)} of {len(each)} are above 0.98")
        print(f"- the least: {each.min():.3f}")


def main() -> None:
    parts = ["sets", "calibration", "agreement"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        if "sets" in options.parts:
            report_sets(parallel)
        if "calibration" in options.parts:
            report_calibration(options.problems, parallel)
        if "agreement" in options.parts:
            report_agreement(parallel)


if __name__ == "__main__":
    run_and_exit(main)
