"""Problems unlike the paper's, with Gaussian and binary outcomes in equal numbers."""

import argparse
from typing import Any

import numpy as np
from common import print_header, print_row, timed_fit

import gofar

DESIGNS: dict[str, dict[str, Any]] = {
    "rank 1": {"rank": 1},
    "rank 8, q = 50": {"rank": 8, "n_outcomes": 50},
    "equal singular values": {"strengths": [3, 3, 3]},
    "p = 5000": {"n_predictors": 5000},
    "correlation 0.9": {"correlation": 0.9},
    "60% missing": {"missing": 0.6},
}


def measure(design: dict[str, Any], seed: int) -> list[float]:
    truth = gofar.datasets.make_cosparse(
        family=["gaussian", "bernoulli"], random_state=seed, **design
    )
    default = gofar.GOFAR(truth.family)
    errors = []
    for model in (
        default,
        gofar.GOFAR.as_published(truth.family, max_rank=10),
        gofar.MarginalGLM(truth.family),
    ):
        timed_fit(model, truth)
        errors.append(np.sum((model.coef_ - truth.coef) ** 2) / np.sum(truth.coef**2))
    rates = gofar.metrics.support_errors(truth.U, truth.V, default.U_, default.V_)
    return [*errors, *rates, 100 * (default.rank_ == len(truth.d))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    replicates = range(1, parser.parse_args().replicates + 1)
    columns = [
        "design",
        "default",
        "as_published",
        "MarginalGLM",
        "default's FPR %",
        "FNR %",
        "right rank %",
    ]
    print_header("Squared error of C, over its own squared norm", columns)
    for name, design in DESIGNS.items():
        print_row(name, *np.mean([measure(design, seed) for seed in replicates], axis=0))


if __name__ == "__main__":
    main()
