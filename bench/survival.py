"""Times to events: beside coxph and a Cox lasso, on the paper's design, and as n grows."""

import argparse
import time
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, timed_fit, verdict
from families import report_simulation
from peers import r
from study import cells, real

from gofar import GOFAR, BayesianGOFAR, MixedRRR, metrics
from gofar.datasets import make_cosparse

MODELS = {
    "default": GOFAR("survival", n_threads=1),
    "direct effects": GOFAR("survival", direct_effects=True, n_threads=1),
    "BayesianGOFAR": BayesianGOFAR("survival", n_threads=1),
}
# The model that is held to the lasso, and its least gain in speed.
TARGETS = {"nafld": ("default", 8), "aml": ("direct effects", 5)}
AML_RIVALS, YEAR = ([0, 1], [2, 3]), 365


def timing(data: Any) -> dict[str, Any]:
    return {name: getattr(data, name) for name in ("times", "entry", "strata")}


def report_coxph() -> None:
    print_header(
        "The largest gaps from coxph", ["Entry", "Strata", "Ties", "Coefficients", "Curves"]
    )
    gaps, at = [], np.linspace(0.11, 1.01, 5)
    for entry, strata, ties, visits in product((0, 0.5), (1, 4), ("breslow", "efron"), (None, 25)):
        given = {"late_entry": entry, "n_strata": strata, "visits": visits, "strengths": [0.8]}
        data = make_cosparse(
            1000,
            3,
            1,
            family="survival",
            rank=1,
            predictors_per_factor=2,
            outcomes_per_factor=1,
            **given,
        )
        model = MixedRRR("survival", rank=1, ridge=0, tol=1e-8, ties=ties)
        timed_fit(model, data)
        homes = None if data.strata is None else data.strata[:10]
        ours = model.coef_[0], model.survival_probabilities(data.X[:10], at, strata=homes)["y0"]
        gaps.append(
            [np.abs(a - b).max() for a, b in zip(ours, r.coxph(data, ties, at), strict=True)]
        )
        print_row(entry, strata, f"{ties}, {visits or 'no'} visits", *gaps[-1])
    print()
    verdict("coefficients", np.max(gaps, axis=0)[0], at_most=1e-5)
    verdict("curves", np.max(gaps, axis=0)[1], at_most=1e-4)


def filled(name: str, index: int) -> list[real.Sample]:
    """A split, with the training means in X's gaps."""
    train, test = real.split(name, index)
    means = np.nanmean(train.X, axis=0)
    return [replace(one, X=np.where(np.isnan(one.X), means, one.X)) for one in (train, test)]


def one_split(data: str, index: int, has_glmnet: bool) -> dict[str, tuple[float, float]]:
    """Each method's mean concordance, and its CPU seconds."""
    (train, test), found = filled(data, index), {}
    for name, model in MODELS.items():
        seconds = timed_fit(model, train, time.process_time)
        found[name] = model.linear_predictor(test.X), seconds
    if has_glmnet:
        C, seconds = r.coxnet(train, 5)  # as many folds as ours
        found["cv.glmnet"] = test.X @ C, seconds
    return {
        name: (metrics.concordance(test.Y, scores, **timing(test)).mean(), seconds)
        for name, (scores, seconds) in found.items()
    }


def report_real(data: str, parallel: joblib.Parallel) -> None:
    runs = parallel(joblib.delayed(one_split)(data, i, r.has("glmnet")) for i in range(5))
    print_header(f"{data}, five splits", ["method", "concordance", "CPU seconds"])
    rows = {name: np.mean([run[name] for run in runs], axis=0) for name in runs[0]}
    for name, (concordance, seconds) in rows.items():
        print_row(name, f"{concordance:.4f}", seconds)
    print()
    if "cv.glmnet" in rows:
        (ours, seconds), (theirs, their_seconds) = rows[TARGETS[data][0]], rows["cv.glmnet"]
        verdict("concordance less that of cv.glmnet", ours - theirs, at_least=-0.005)
        verdict("times as fast", their_seconds / seconds, at_least=TARGETS[data][1])


def observed_risks(Y: np.ndarray, waits: np.ndarray) -> np.ndarray:
    """Aalen and Johansen's, within a year."""
    free, risks = 1.0, np.zeros(Y.shape[1])
    for wait in np.unique(waits[waits <= YEAR]):
        shares = Y[waits == wait].sum(axis=0) / np.sum(waits >= wait)
        risks, free = risks + free * shares, free * (1 - shares.sum())
    return risks


def report_incidence() -> None:
    """In the year after each patient's entry. Each is held out in one of four folds."""
    whole, errors, sums = real.load("aml"), [], []
    risks, folds = (
        np.full((len(whole.Y), 4), np.nan),
        np.random.default_rng(0).permutation(len(whole.Y)) % 4,
    )
    for fold in range(4):
        model = GOFAR("survival", direct_effects=True, impute_predictors=True)
        timed_fit(model, whole.where(folds != fold))
        for rivals in AML_RIVALS:
            rows = np.flatnonzero((folds == fold) & ~np.isnan(whole.Y[:, rivals[0]]))
            entry = whole.entry[rows, rivals[0]]
            given = {"competing": rivals, "entry": entry, "strata": whole.strata[rows]}
            found = timed(
                partial(model.cumulative_incidence, whole.X[rows], [*entry + YEAR, 1e4], **given)
            )[0]
            risks[np.ix_(rows, rivals)] = np.transpose([own.diagonal() for own in found.values()])
            sums.append(sum(found.values()).max())
    print_header("One-year risks in aml", ["Outcome", "Predicted", "Observed"])
    for rivals in AML_RIVALS:
        own = whole.where(seen := ~np.isnan(whole.Y[:, rivals[0]]))
        observed = observed_risks(own.Y[:, rivals], (own.times - own.entry)[:, rivals[0]])
        for k, risk in zip(rivals, observed, strict=True):
            print_row(k, risks[seen, k].mean(), risk)
            errors.append(abs(risks[seen, k].mean() - risk))
    print()
    verdict("largest error", max(errors), at_most=0.03)
    verdict("largest sum of the causes", max(sums), at_most=1)


def report_scale() -> None:
    """No two times are tied, which makes the baselines as long as they can be."""
    print_header(
        "CPU seconds, with 100 predictors and 30 outcomes",
        ["Rows", "Plain", "With entry and five strata"],
    )
    seconds, family = np.zeros((2, 2)), ["gaussian", "bernoulli", "survival"]
    for own, n in zip(seconds, (10_000, 100_000), strict=True):
        for seed, (place, given) in product(
            range(3), enumerate([{}, {"late_entry": 0.8, "n_strata": 5}])
        ):
            data = make_cosparse(n, family=family, random_state=seed, **given)
            own[place] += timed_fit(GOFAR(data.family, n_threads=1), data, time.process_time) / 3
        print_row(n, *own)
    print()
    verdict("cost of entry and strata", max(seconds[:, 1] / seconds[:, 0]), at_most=1.5)
    verdict("cost of ten times the rows", max(seconds[1] / seconds[0]), at_most=12)


def main() -> None:
    parts = ["coxph", *TARGETS, "incidence", "simulation", "scale"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if "coxph" in options.parts and r.has("survival"):
        report_coxph()
    if "incidence" in options.parts:
        report_incidence()
    with joblib.Parallel(options.jobs) as parallel:
        for data in (name for name in TARGETS if name in options.parts):
            report_real(data, parallel)
        for weak in (False, True) if "simulation" in options.parts else ():
            title = f"A third are censored times, with {'weakened' if weak else 'full'} effects"
            problem = partial(cells.survival_problem, weak=weak)
            replicates = range(1, 1 + options.replicates)
            report_simulation(title, problem, replicates, parallel, 2.5 if weak else 1)
    if "scale" in options.parts:
        report_scale()


if __name__ == "__main__":
    run_and_exit(main)
