"""Real data against a cross-validated lasso for each outcome, in CPU seconds on one thread."""

import argparse
import time
from importlib.util import find_spec

from common import (
    describe_machine,
    held_out_scores,
    model_scores,
    print_header,
    print_row,
    shared_tool,
    timed_fit,
    verdict,
)
from peers import lasso, r
from threadpoolctl import threadpool_limits

import gofar

TARGETS = {"lsoa": 20, "cal500": 20, "bibtex": 5}


def compare(name: str, peers: list[str], patience: float) -> None:
    train, test = shared_tool("datasets").split(name)
    print_header(name, ["method", "seconds", "times ours", "held-out deviance", "AUC"])
    model = gofar.GOFAR(train.family, n_threads=1)
    ours = timed_fit(model, train, time.process_time)
    scores = model_scores(model, test)
    print_row("gofar", ours, 1.0, scores["deviance"], scores["auc"])
    ratios = {}
    for peer in peers:
        if peer == "glmnet" and r.has(peer):
            coefficients, seconds = lasso.glmnet(train, f"{name}-0")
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


def main() -> None:
    peers = ["glmnet", *lasso.PYTHON_PEERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=list(TARGETS), default=list(TARGETS))
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers)
    parser.add_argument(
        "--patience", type=float, default=100, help="stop a Python peer at this many times our time"
    )
    options = parser.parse_args()
    describe_machine()
    for name in options.data:
        compare(name, options.peers, options.patience)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
