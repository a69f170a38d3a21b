"""The size of confirm's tests in small samples, and their power beside Wald's."""

import argparse

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, verdict
from scipy import stats
from study import cells, nulls

EFFECT = 0.1


def p_values(family: str, sample: str, problems: int, effect: float = 0) -> np.ndarray:
    """Two rows: ours, and Wald's with the robust errors."""
    found = []
    for replicate in range(1, 1 + problems):
        result = timed(lambda r=replicate: nulls.confirmed(family, sample, r, effect))[0]
        ratios = np.abs(result.estimate / result.standard_error)
        wald = 2 * stats.t.sf(ratios, result.degrees_of_freedom[:, None])
        found.append([own[nulls.IDLE].ravel() for own in (result.p_value, wald)])
    both = np.hstack(found)
    return both[:, ~np.isnan(both[0])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print_header("% below 0.05 / 0.001", ["family", *nulls.SAMPLES, "power", "Wald's"])
    sizes, losses, job = [], [], joblib.delayed(p_values)
    with joblib.Parallel(options.jobs) as parallel:
        for family in [*cells.EIGHT, "survival"]:
            jobs = [job(family, sample, options.problems) for sample in nulls.SAMPLES]
            *runs, real = parallel([*jobs, job(family, "1,000 rows", options.problems, EFFECT)])
            own = [[100 * np.mean(p < level) for level in (0.05, 0.001)] for p, _ in runs]
            power = 100 * np.mean(real < 0.05, axis=1)
            print_row(family, *(f"{a:.1f} / {b:.2f}" for a, b in own), *power)
            sizes += own
            losses.append(power[1] - power[0])
    print()
    verdict("the most below 0.05", np.max(sizes, axis=0)[0], at_most=6.5)
    verdict("the most below 0.001", np.max(sizes, axis=0)[1], at_most=0.3)
    verdict("the most power lost, in points", max(losses), at_most=2.5)


if __name__ == "__main__":
    run_and_exit(main)
