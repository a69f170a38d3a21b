"""cv_score_ beside the same score on new rows, in simulations and on real data."""

import argparse
from typing import Any

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, timed_fit, verdict
from study import real

import gofar

ROWS, NEW_ROWS = 200, 5000
STRENGTHS = {"strong": [4, 3.2, 2.5], "weak": [1.2, 1, 0.8], "none": [0, 0, 0]}
DATA = [*real.LEAGUE, "lsoa", "yeast", "cal500", "gut", "bibtex", "yeast_cross"]
METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "all three": {"direct_effects": True, "background": True},
}
MOST_OPTIMISM = 0.03


def deviances(model: gofar.GOFAR, test: real.Sample) -> np.ndarray:
    """Each outcome's mean deviance."""
    mean, _ = timed(lambda: model.predict(test.X, controls=test.controls, offset=test.offset))
    columns = zip(test.Y.T, mean.T, test.family, strict=True)
    return np.array([gofar.metrics.deviance(*column) for column in columns])


def scores(train: real.Sample, test: real.Sample, method: str) -> tuple[float, float]:
    """The means over outcomes of cv_score_, and of the share of deviance explained in `test`."""
    model, null = (
        gofar.GOFAR(train.family, n_threads=1, **options)
        for options in (METHODS[method], {"fixed_lambda": 1e300})
    )
    for one in (model, null):
        timed_fit(one, train)
    new = 1 - deviances(model, test) / deviances(null, test)
    is_scored = ~np.isnan(model.cv_score_)
    return model.cv_score_[is_scored].mean(), new[is_scored].mean()


def simulated_scores(factors: str, method: str, seed: int) -> tuple[float, float]:
    data = gofar.datasets.make_cosparse(
        ROWS + NEW_ROWS,
        family=["gaussian", "bernoulli"],
        strengths=STRENGTHS[factors],
        random_state=seed,
    )
    whole = real.Sample(data.family, data.X, data.Y, None, None, None)
    is_new = np.arange(len(data.Y)) >= ROWS
    return scores(whole.where(~is_new), whole.where(is_new), method)


def real_scores(name: str, method: str, split: int) -> tuple[float, float]:
    return scores(*(real.league_split if name in real.LEAGUE else real.split)(name, split), method)


def report(title: str, names: list[str], job: Any, repeats: range, jobs: int) -> None:
    print_header(title, ["", "method", "cv_score_", "new rows", "difference", "its error"])
    excesses = []
    for name in names:
        for method in METHODS:
            runs = joblib.Parallel(jobs)(joblib.delayed(job)(name, method, i) for i in repeats)
            gaps = np.subtract(*np.transpose(runs))
            error = gaps.std(ddof=1) / np.sqrt(len(gaps))
            print_row(name, method, *np.mean(runs, axis=0), gaps.mean(), error)
            excesses.append(gaps.mean() - error)
    print()
    verdict("the largest difference, less its error", max(excesses), at_most=MOST_OPTIMISM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--data", nargs="*", choices=DATA, default=DATA)
    parser.add_argument("--splits", type=int, choices=range(2, 6), default=4)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if options.replicates:
        seeds = range(1, options.replicates + 1)
        report("Simulated factors", list(STRENGTHS), simulated_scores, seeds, options.jobs)
    if options.data:
        report("Real data", options.data, real_scores, range(options.splits), options.jobs)


if __name__ == "__main__":
    run_and_exit(main)
