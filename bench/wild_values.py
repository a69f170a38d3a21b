"""How often one factor of two predictors is still found, in awkward data of each family."""

import argparse
from collections.abc import Callable

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, verdict

from gofar import GOFAR
from gofar._families import family_named

FAMILIES = ["gaussian", "bernoulli", "poisson", "negative_binomial"]
ROWS, PREDICTORS, OUTCOMES = 300, 10, 6
CODED = slice(3, None, 20)

# What is done to X before Y is drawn from it.
SHAPES: dict[str, Callable[[np.random.Generator, np.ndarray], np.ndarray]] = {
    "a wide range": lambda _, X: 4 * X,
    "log-normal predictors": lambda _, X: np.exp(X) / 2,
    "predictors with t(3) tails": lambda rng, X: rng.standard_t(3, X.shape) / 1.5,
}
# What is overwritten afterwards: the table, the place and the value.
ERRORS = {
    "one outcome of 999": ("Y", (3, -1), 999),
    "999 for 5% of an outcome": ("Y", (CODED, -1), 999),
    "one predictor of 20": ("X", (3, 0), 20),
    "−999 for 5% of a predictor": ("X", (CODED, 0), -999),
    "a row of predictors at 15": ("X", 3, 15),
}
# A heavy-tailed term in Θ: Cauchy for Gaussian outcomes, and normal on the log scale for counts.
TAILS = "heavy tails in every outcome"


def is_found(case: str, name: str, seed: int) -> bool:
    rng, family = np.random.default_rng(seed), family_named(name)
    X = rng.standard_normal((ROWS, PREDICTORS))
    X = SHAPES[case](rng, X) if case in SHAPES else X
    theta = 0.5 + np.outer(0.6 * (X[:, 0] - X[:, 1]), np.ones(OUTCOMES))
    if case == TAILS:
        theta += (rng.standard_normal if family.counts else rng.standard_cauchy)(theta.shape)
    theta = np.minimum(theta, 20) if family.counts else theta
    tables = {"X": X, "Y": type(family)(0.5).sample(rng, theta, 1).astype(float)}
    if case in ERRORS:
        table, place, value = ERRORS[case]
        tables[table][place] = value
    coef = timed(lambda: GOFAR(name, n_threads=1).fit(*tables.values()))[0].coef_
    has_both = min((coef[:, 0] > 0).sum(), (coef[:, 1] < 0).sum()) >= OUTCOMES - 1
    sizes = np.abs(coef).mean(axis=0)
    return bool(has_both and sizes[2:].max() < sizes[:2].min() / 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds, counts = range(parser.parse_args().seeds), []
    print_header(f"Found, of {len(seeds)}", ["case", *FAMILIES])
    with joblib.Parallel(-1) as parallel:
        for case in ["clean", *SHAPES, *ERRORS, TAILS]:
            is_in_y = case == TAILS or ERRORS.get(case, "X")[0] == "Y"
            row = {
                name: sum(parallel(joblib.delayed(is_found)(case, name, seed) for seed in seeds))
                for name in FAMILIES
                if not (is_in_y and name == "bernoulli")  # it allows only 0 and 1
            }
            counts += row.values()
            print_row(case, *(row.get(name, "") for name in FAMILIES))
    print()
    verdict("least share found", min(counts) / len(seeds), at_least=0.95)


if __name__ == "__main__":
    run_and_exit(main)
