"""Real data against a cross-validated lasso for each outcome, in CPU seconds on one thread."""

import argparse
import time
from importlib.util import find_spec
from statistics import fmean

from common import (
    describe_machine,
    geometric_mean,
    held_out_scores,
    model_scores,
    print_header,
    print_row,
    run_and_exit,
    timed_fit,
    verdict,
)
from peers import lasso, r
from study import real
from threadpoolctl import threadpool_limits

import gofar

TARGETS = {"lsoa": 35, "cal500": 35, "bibtex": 15}


def compare(name: str, peers: list[str], patience: float) -> None:
    train, test = real.split(name)
    print_header(name, ["method", "seconds", "times ours", "held-out deviance", "AUC"])
    model = gofar.GOFAR(train.family, n_threads=1)
    ours = timed_fit(model, train, time.process_time)
    scores = model_scores(model, test)
    print_row("gofar", ours, 1.0, scores["deviance"], scores["auc"])
    ratios = {}
    for peer in peers:
        if peer == "glmnet" and r.has(peer):
            coefficients, seconds = lasso.glmnet(train, name, 0)
        elif peer != "glmnet" and name != "bibtex" and find_spec(peer):
            coefficients, seconds = lasso.python_peer(peer, train, patience * ours)
        else:
            print_row(peer, "not run", "", "", "")
            continue
        ratios[peer] = seconds / ours
        if coefficients is None:
            print_row(peer, f"stopped at {seconds:.0f}", f"over {ratios[peer]:.0f}", "", "")
        else:
            scores = held_out_scores(test, lasso.linear_predictor(coefficients, test))
            print_row(peer, seconds, ratios[peer], scores["deviance"], scores["auc"])
    print()
    for peer, ratio in ratios.items():
        verdict(
            f"times faster than {peer}", ratio, at_least=TARGETS[name] if peer == "glmnet" else 1
        )


def league(splits: int) -> None:
    """Ours run before glmnet and after it, and the mean counts."""
    print_header("The league", ["data", "gofar, s", "glmnet, s", "times faster"])
    model, ratios = gofar.GOFAR("gaussian", n_threads=1), []
    for name in real.LEAGUE:
        ours, theirs = [], []
        for split in range(splits):
            train, _ = real.league_split(name, split)
            ours.append(timed_fit(model, train, time.process_time))
            theirs.append(lasso.glmnet(train, name, split)[1])
            ours.append(timed_fit(model, train, time.process_time))
        ratios.append(fmean(theirs) / fmean(ours))
        print_row(name, fmean(ours), fmean(theirs), ratios[-1])
    print()
    verdict("times faster, geometric mean", geometric_mean(ratios), at_least=8)
    verdict("times faster, least", min(ratios), at_least=3)


def main() -> None:
    names, peers = ["league", *TARGETS], ["glmnet", *lasso.PYTHON_PEERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=names, default=names)
    parser.add_argument("--splits", type=int, default=3, help="of each of the league's data sets")
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers)
    parser.add_argument(
        "--patience", type=float, default=100, help="stop a Python peer at this many times our time"
    )
    options = parser.parse_args()
    describe_machine()
    for name in options.data:
        if name != "league":
            compare(name, options.peers, options.patience)
        elif r.has("glmnet"):
            league(options.splits)


if __name__ == "__main__":
    with threadpool_limits(1):
        run_and_exit(main)
