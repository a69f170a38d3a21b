"""Held-out prediction on seven real data sets, as a share of the better of ridge and the lasso."""

import argparse
import time
from typing import Any

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, verdict
from peers import lasso, ridge
from study import real

from gofar import GOFAR, BayesianGOFAR

# Each method's parameters, and its targets for the mean share and the least.
METHODS: dict[str, tuple[dict[str, Any], float, float]] = {
    "default": ({}, 1.0, 0.93),
    "all three": ({"direct_effects": True, "background": True}, 1.05, 0.97),
    "Bayesian": ({"kind": BayesianGOFAR}, 1.04, 0.97),
}
SPLITS, SEEDS = range(3), range(6)


def fit(train: Any, X: Any, kind: Any = GOFAR, **parameters: Any) -> tuple[Any, float]:
    model = kind("gaussian", n_threads=1, **parameters)
    extras = {"controls": train.controls, "groups": train.groups}
    return timed(lambda: model.fit(X, train.Y, **extras), time.process_time)


def scores(name: str, split: int, **parameters: Any) -> tuple[float, float, int, float]:
    """Held-out R², the model's own estimate of it, its rank and its CPU seconds."""
    train, test = real.league_split(name, split)
    model, seconds = fit(train, train.X, **parameters)
    predicted, _ = timed(lambda: model.predict(test.X, controls=test.controls))
    r_squared = real.r_squared(train, test, predicted)
    own = np.nan if model.cv_score_ is None else float(np.nanmean(model.cv_score_))
    return r_squared, own, model.rank_, seconds


def shuffled_rank(name: str, seed: int) -> int:
    train, _ = real.league_split(name, 0)
    return fit(train, np.random.default_rng(seed).permutation(train.X))[0].rank_


def peer_scores(name: str, split: int) -> tuple[float, float]:
    """Held-out R² of ridge, and of the lasso if glmnet is installed."""
    train, test = real.league_split(name, split)
    by_ridge = real.r_squared(train, test, ridge.predict(train, test))
    if (coefficients := lasso.kept_glmnet(train, name, split)) is None:
        return by_ridge, np.nan
    return by_ridge, real.r_squared(train, test, lasso.linear_predictor(coefficients, test))


def report_shares(method: str, peers: dict[str, Any], parallel: joblib.Parallel) -> None:
    parameters, mean_target, least_target = METHODS[method]
    columns = ["data", "ridge", "lasso", "R²", "share", "cv_score_", "rank", "seconds"]
    print_header(method, columns)
    shares = []
    for name in peers:
        results = parallel(joblib.delayed(scores)(name, i, **parameters) for i in SPLITS)
        ours, *others = np.mean(results, axis=0)
        theirs = peers[name]
        shares.append(ours / np.nanmax(theirs))
        print_row(name, *theirs, ours, shares[-1], *others)
    print()
    verdict("mean share", float(np.mean(shares)), at_least=mean_target)
    verdict("least share", min(shares), at_least=least_target)


def report_seeds(names: list[str], parallel: joblib.Parallel) -> None:
    print_header("Six seeds, on the first split", ["data", "worst R²", "best", "ratio", "ranks"])
    ratios = []
    for name in names:
        results = parallel(joblib.delayed(scores)(name, 0, random_state=seed) for seed in SEEDS)
        values, _, ranks, _ = zip(*results, strict=True)
        ratios.append(min(values) / max(values))
        print_row(name, min(values), max(values), ratios[-1], f"{min(ranks)} to {max(ranks)}")
    print()
    verdict("worst over best", min(ratios), at_least=0.8)


def report_shuffles(names: list[str], count: int, parallel: joblib.Parallel) -> None:
    print_header("With the rows of X shuffled", ["data", "fits", "rank 0"])
    total = 0
    for name in names:
        ranks = parallel(joblib.delayed(shuffled_rank)(name, seed) for seed in range(count))
        total += ranks.count(0)
        print_row(name, count, ranks.count(0))
    print()
    verdict("rank 0, %", 100 * total / (count * len(names)), at_least=97)


def main() -> None:
    names, parts = real.LEAGUE, [*METHODS, "seeds", "shuffles"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=names, default=names)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--shuffles", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        peers = {
            name: np.mean(parallel(joblib.delayed(peer_scores)(name, i) for i in SPLITS), axis=0)
            for name in (options.data if METHODS.keys() & set(options.parts) else ())
        }
        for part in options.parts:
            if part == "seeds":
                report_seeds(options.data, parallel)
            elif part == "shuffles":
                report_shuffles(options.data, options.shuffles, parallel)
            else:
                report_shares(part, peers, parallel)


if __name__ == "__main__":
    run_and_exit(main)
