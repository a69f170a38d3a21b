"""cv_score_ beside the same score on 5,000 new rows, after a fit to 200 simulated ones."""

import argparse
from typing import Any

import numpy as np
from common import print_header, print_row, timed

import gofar

ROWS, NEW_ROWS = 200, 5000
STRENGTHS = {"strong": [4, 3.2, 2.5], "weak": [1.2, 1, 0.8], "none": [0, 0, 0]}
METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "all three": {"direct_effects": True, "background": True},
}


def scores(strengths: list[float], parameters: dict[str, Any], seed: int) -> tuple[float, float]:
    data = gofar.datasets.make_cosparse(
        ROWS + NEW_ROWS, family=["gaussian", "bernoulli"], strengths=strengths, random_state=seed
    )
    train, test = ((data.X[rows], data.Y[rows]) for rows in (slice(ROWS), slice(ROWS, None)))
    model, null = (
        timed(lambda options=options: gofar.GOFAR(data.family, **options).fit(*train))[0]
        for options in (parameters, {"fixed_lambda": 1e300})
    )
    # `score` measures from the new rows' own means, and cv_score_ from the fitted intercepts.
    new = 1 - (1 - model.score(*test)) / (1 - null.score(*test))
    return float(model.cv_score_.mean()), new


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    seeds = range(1, parser.parse_args().replicates + 1)
    print_header("Means over outcomes", ["factors", "method", "cv_score_", "new rows"])
    for name, strengths in STRENGTHS.items():
        for method, parameters in METHODS.items():
            means = np.mean([scores(strengths, parameters, seed) for seed in seeds], axis=0)
            print_row(name, method, *means)


if __name__ == "__main__":
    main()
