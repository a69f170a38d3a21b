"""What selection=0.9 keeps of the default's held-out R², and of its non-zeros."""

import argparse

import numpy as np
from common import geometric_mean, print_header, print_row, run_and_exit, timed, timed_fit, verdict
from study import real

from gofar import GOFAR

DATA = ["lsoa", "spi", "rand_hie", "kelp_cover"]


def measure(name: str, split: int, selection: str | float) -> tuple[float, int]:
    train, test = (real.league_split if name in real.LEAGUE else real.split)(name, split)
    model = GOFAR(train.family, selection=selection)
    timed_fit(model, train)
    predicted, _ = timed(lambda: model.predict(test.X, controls=test.controls))
    nonzeros = np.count_nonzero(model.U_) + np.count_nonzero(model.V_)
    return real.r_squared(train, test, predicted), nonzeros


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selection", type=float, default=0.9)
    selections = (parser.parse_args().selection, "auto")
    print_header("Three splits", ["data", "R²", "non-zeros", "share of R²", "of non-zeros"])
    shares = []
    for name in DATA:
        ours, default = (np.mean([measure(name, i, s) for i in range(3)], 0) for s in selections)
        shares.append(ours / default)
        print_row(name, *ours, *shares[-1])
    kept, size = np.transpose(shares)
    print()
    verdict("least share of R²", kept.min(), at_least=0.87)
    verdict("share of non-zeros, geometric mean", geometric_mean(size), at_most=1 / 3)


if __name__ == "__main__":
    run_and_exit(main)
