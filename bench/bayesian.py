"""BayesianGOFAR on polygenic cohorts: accuracy, cost, growth, threads, a cluster, and BOLT-LMM.

Needs Linux, idle cores, and about 3 GB of room for the files.
"""

import multiprocessing
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from common import (
    passes,
    print_header,
    print_row,
    run_and_exit,
    run_parts,
    timed,
    timed_fit,
    verdict,
    watched,
)
from peers import bolt
from projection import Recording
from scale import MB, peak_memory, product_seconds
from scipy.stats import zscore
from sklearn.linear_model import RidgeCV
from study import cohorts, humans, real
from study.cohorts import Cohort

import gofar

SMALL, LARGE = (10_000, 20_000, 12), (50_000, 200_000, 20)
# Each panel's variants, how many of them are causal for a factor or a trait, and the heritability.
PANELS = {
    "array": (slice(-20_000, None), 400, 0.4),
    "sequence": (slice(20_000, 40_000), 100, 0.1),
    "whole array": (slice(None), 400, 0.4),
}
KINDS = {"plain": {}, "mixed ancestry": {"mixed": True}, "30% siblings": {"siblings": 2_400}}


@contextmanager
def drawn(*shape: int, **options: Any) -> Iterator[Cohort]:
    with tempfile.TemporaryDirectory() as folder:
        yield cohorts.write(Path(folder), *shape, **options)


@contextmanager
def human(panel: str, seed: int, people: int = 8_000, **kind: int) -> Iterator[Cohort]:
    variants, causal, heritability = PANELS[panel]
    source = humans.panel(panel.removeprefix("whole "), variants)
    with tempfile.TemporaryDirectory() as folder:
        yield humans.write(Path(folder), source, people, seed, causal, heritability, **kind)


def fit(cohort: Cohort, X: Any = None, threads: int = 1, kind: Any = gofar.BayesianGOFAR) -> Any:
    """The model, and the seconds."""
    X = gofar.read_plink(cohort.prefix) if X is None else X
    return timed(lambda: kind(cohort.family, n_threads=threads).fit(X, cohort.Y))


def accuracies(cohort: Cohort, model: Any) -> np.ndarray:
    return cohort.accuracies(model.linear_predictor(gofar.read_plink(cohort.new_prefix)))


def cost(cohort: Cohort, threads: int, kind: Any = gofar.BayesianGOFAR) -> dict[str, float]:
    with peak_memory() as memory, watched() as runtimes:
        model, seconds = fit(cohort, None, threads, kind)
    G = gofar.read_plink(cohort.prefix)
    piece = np.ones((G.shape[0], min(G.shape[1], 2**29 // G.shape[0])), np.int8, order="F")
    once = product_seconds(piece, cohort.Y, threads) * G.shape[1] / piece.shape[1]
    return {
        "accuracy": accuracies(cohort, model).mean(),
        "seconds": seconds,
        "over X'Y": seconds / once,
        "passes": passes(runtimes),
        "extra MB": (max(memory) - memory[0]) / MB,
        "rank": model.rank_,
    }


def report_small() -> None:
    with drawn(*SMALL) as cohort:
        ours, default = cost(cohort, 1), cost(cohort, 1, gofar.GOFAR)
        print_header("10,000 × 20,000 × 12, on one thread", ["method", *ours])
        print_row("BayesianGOFAR", *ours.values())
        print_row("GOFAR", *default.values())
    print()
    verdict("time over that of a float32 X'Y", ours["over X'Y"], at_most=60)
    verdict("passes", ours["passes"], at_most=20)


def report_bolt() -> None:
    if not shutil.which("bolt"):
        print("BOLT-LMM is not installed, so it is left out.")
        return
    with drawn(*SMALL) as cohort:
        model, seconds = fit(cohort)
        weights, times = zip(*(bolt.weights(cohort.prefix, y) for y in cohort.Y.T[:2]), strict=True)
        new = gofar.read_plink(cohort.new_prefix).to_numpy()
        new = np.where(np.isnan(new), np.nanmean(new, axis=0), new)
        ours, theirs = accuracies(cohort, model)[:2], cohort.accuracies(new @ np.transpose(weights))
    print_header("The first two traits", ["method", "accuracy", "", "seconds a trait"])
    print_row("BayesianGOFAR", *ours, seconds / SMALL[2])
    print_row("BOLT-LMM", *theirs, float(np.mean(times)))
    print()
    verdict("least gain in accuracy", min(ours - theirs), at_least=0)
    verdict("times as fast", np.mean(times) * SMALL[2] / seconds, at_least=100)


def report_large() -> None:
    spawn = multiprocessing.get_context("spawn")
    with drawn(*LARGE) as cohort, ProcessPoolExecutor(1, spawn) as pool:
        result = pool.submit(cost, cohort, 2).result()
    print_header("50,000 × 200,000 × 20, on two threads", list(result))
    print_row(*result.values())
    print()
    verdict("time over that of a float32 X'Y", result["over X'Y"], at_most=40)
    verdict("passes", result["passes"], at_most=20)
    verdict("MB", result["extra MB"], at_most=1500)


def report_growth() -> None:
    seconds = []
    for shape in ((4_000, 20_000), (40_000, 20_000), (4_000, 200_000)):
        with drawn(*shape, 12) as cohort:
            seconds.append(fit(cohort, None, 2)[1])
    print_header("Seconds on two threads", ["4,000 × 20,000 × 12", "ten times n", "ten times p"])
    print_row(*seconds)
    print()
    verdict("the larger ratio", max(seconds) / seconds[0], at_most=11)


def report_parallel() -> None:
    from distributed import Client

    with human("whole array", 1, 20_000) as cohort:
        with watched(records=True) as runtimes:
            alone, one = fit(cohort)
        serial, two = Recording.of(one, runtimes).serial_share, fit(cohort, None, 2)[1]
        print_header("20,000 × 54,050 × 12", ["where", "seconds", "C differs by"])
        print_row("one thread", one, "")
        print_row("two threads", two, "")
        times = []
        for workers in (1, 2):
            with Client(n_workers=workers, threads_per_worker=1, dashboard_address="127.0.0.1:0"):
                model, seconds = fit(cohort, gofar.read_plink(cohort.prefix).distribute())
            times.append(seconds)
            print_row(f"{workers} workers", seconds, np.abs(model.coef_ - alone.coef_).max())
    print()
    verdict("serial share", serial, at_most=0.015)
    verdict("two threads against one", one / two, at_least=1.7)
    verdict("two workers against one", times[0] / times[1], at_least=1.8)


def errors_at(seed: int, heritability: float) -> np.ndarray:
    with drawn(4_000, 8_000, 12, seed=seed, heritability=heritability) as cohort:
        model = fit(cohort)[0]
    return np.array([model.heritability_ - heritability, model.heritability_error_])


def report_heritability() -> None:
    levels = np.repeat([0, 0.1, 0.3, 0.5, 0.7], 4)
    results = joblib.Parallel(-1)(joblib.delayed(errors_at)(*one) for one in enumerate(levels))
    misses, errors = np.moveaxis(results, 1, 0)
    columns = ["heritability", "bias, measured", "bias, yes/no", "mean error", "covered"]
    print_header("Twenty cohorts of 4,000 × 8,000 × 12", columns)
    biases = []
    for level in np.unique(levels):
        miss, error = misses[levels == level], errors[levels == level]
        biases += [miss[:, :8].mean(), miss[:, 8:].mean()]
        print_row(level, *biases[-2:], error.mean(), np.mean(np.abs(miss) <= 2 * error))
    print()
    verdict("largest bias", np.abs(biases).max(), at_most=0.05)
    verdict("covered by two errors", np.mean(np.abs(misses) <= 2 * errors), at_least=0.88)


def on_linkage(panel: str, kind: str, seed: int) -> list[float]:
    """The heritability, the accuracy and the seconds, by default and by the exact sampler."""
    results = []
    with human(panel, seed, **KINDS[kind]) as cohort:
        for sampler in ("auto", "exact"):
            model, seconds = fit(cohort, kind=partial(gofar.BayesianGOFAR, sampler=sampler))
            results += [model.heritability_.mean(), accuracies(cohort, model).mean(), seconds]
    return results


def report_linkage(replicates: int = 2) -> None:
    cells = list(product(("array", "sequence"), KINDS))
    jobs = (joblib.delayed(on_linkage)(*cell, seed) for cell in cells for seed in range(replicates))
    results = np.reshape(joblib.Parallel(-1)(jobs), (len(cells), replicates, -1)).mean(axis=1)
    columns = ["heritability", "accuracy", "seconds"]
    print_header("8,000 × 20,000 × 12", ["cohort", *columns, *(f"exact {c}" for c in columns)])
    for cell, row in zip(cells, results, strict=True):
        print_row(", ".join(cell), *row)
    truths = [PANELS[panel][2] for panel, _ in cells]
    print()
    verdict("largest relative bias", np.abs(results[:, 0] / truths - 1).max(), at_most=0.05)
    verdict("accuracy below the exact sampler's", max(results[:, 4] - results[:, 1]), at_most=0.005)
    verdict("time, mixed over plain", results[1, 2] / results[0, 2], at_most=1.5)
    verdict("time, sequence over array", results[3, 2] / results[0, 2], at_most=2)


def misses_in(seed: int) -> tuple[float, float, float]:
    """The share of a cohort's genetic correlations that two errors cover; and the heritability of a
    disease of 2%, with its error, from 1,000 cases and as many controls."""
    with human("array", seed, 4_000) as cohort:
        model, pairs = fit(cohort)[0], np.triu_indices(12, 1)
    misses = np.abs(model.genetic_correlation_ - np.corrcoef(cohort.new_values.T))
    covered = np.mean((misses <= 2 * model.genetic_correlation_error_)[pairs])
    rng = np.random.default_rng(seed)
    calls = humans.genotypes(humans.panel("array", slice(8_000)), 50_000, rng)
    liability = zscore(humans.scores(calls, rng, 1, 400)[:, 0]) * 0.3**0.5
    order = np.argsort(-liability - 0.7**0.5 * rng.standard_normal(50_000))
    rows = np.r_[order[:1000], rng.choice(order[1000:], 1000, replace=False)]
    model = gofar.BayesianGOFAR(prevalence=0.02, n_threads=1)
    model.fit(calls[:, rows].T, np.arange(2000) < 1000)
    return covered, model.heritability_[0], model.heritability_error_[0]


def report_coverage() -> None:
    jobs = map(joblib.delayed(misses_in), range(20))
    covered, found, errors = np.transpose(joblib.Parallel(-1)(jobs))
    print_header("A heritability of 0.3, in twenty studies of cases", ["mean", "spread", "error"])
    print_row(found.mean(), found.std(), errors.mean())
    print()
    verdict("those, covered", np.mean(np.abs(found - 0.3) <= 2 * errors), at_least=0.88)
    verdict("genetic correlations, covered", covered.mean(), at_least=0.88)


def report_yeast() -> None:
    order, gains = np.argsort(-real.load("yeast_cross").Y.var(axis=0)), []
    print_header("The yeast cross: 84 × 3,244", ["genes", "held-out R²", "ridge's", "seconds"])
    for genes in (54, 200, 500):
        train, test = (replace(one, Y=one.Y[:, order[:genes]]) for one in real.split("yeast_cross"))
        model = gofar.BayesianGOFAR("gaussian", n_threads=1)
        ridge = RidgeCV(np.geomspace(1, 1e5, 30), alpha_per_target=True).fit(train.X, train.Y)
        seconds = timed_fit(model, train)
        scores = [real.r_squared(train, test, one.predict(test.X)) for one in (model, ridge)]
        print_row(genes, *scores, seconds)
        gains.append(scores[0] - scores[1])
    print()
    verdict("least gain over ridge regression", min(gains), at_least=0)


def main() -> None:
    reports = report_small, report_bolt, report_large, report_growth, report_parallel
    reports += report_heritability, report_linkage, report_coverage, report_yeast
    run_parts(__doc__, *reports)


if __name__ == "__main__":
    run_and_exit(main)
