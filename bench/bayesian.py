"""BayesianGOFAR on polygenic cohorts: accuracy, cost, growth, threads, a cluster, and BOLT-LMM.

Needs Linux, idle cores, and about 3 GB of room for the files.
"""

import argparse
import multiprocessing
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from common import (
    describe_machine,
    passes,
    print_header,
    print_row,
    run_and_exit,
    timed,
    timed_fit,
    verdict,
    watched,
)
from peers import bolt
from projection import Recording
from scale import MB, peak_memory, product_seconds
from study import cohorts, real
from study.cohorts import Cohort

import gofar

SMALL, MEDIUM, LARGE = (10_000, 20_000, 12), (20_000, 100_000, 20), (50_000, 200_000, 20)


@contextmanager
def drawn(*shape: int, **options: Any) -> Iterator[Cohort]:
    with tempfile.TemporaryDirectory() as folder:
        yield cohorts.write(Path(folder), *shape, **options)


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
    product = product_seconds(piece, cohort.Y, threads) * G.shape[1] / piece.shape[1]
    return {
        "accuracy": accuracies(cohort, model).mean(),
        "seconds": seconds,
        "over X'Y": seconds / product,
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
        # Its linkage ends at every 50th variant, so 6 more make a block that cuts none.
        G = gofar.read_plink(cohort.prefix)
        places = np.arange(G.shape[1] // 250 * 256)
        X = np.zeros((len(cohort.Y), len(places)), np.float32, order="F")
        X[:, places % 256 < 250] = G.to_numpy()
        options = {"impute_predictors": True, "n_threads": 1}
        uncut, _ = timed(lambda: gofar.BayesianGOFAR(cohort.family, **options).fit(X, cohort.Y))
        new = gofar.read_plink(cohort.new_prefix).to_numpy()
        new = np.where(np.isnan(new), np.nanmean(new, axis=0), new)
        best = cohort.accuracies(new @ uncut.coef_[:, places % 256 < 250].T).mean()
    print()
    verdict("time over that of a float32 X'Y", ours["over X'Y"], at_most=60)
    verdict("passes", ours["passes"], at_most=20)
    verdict("accuracy lost to edges that cut the linkage", best - ours["accuracy"], at_most=0.01)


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

    with drawn(*MEDIUM) as cohort:
        with watched(records=True) as runtimes:
            alone, one = fit(cohort)
        serial, two = Recording.of(one, runtimes).serial_share, fit(cohort, None, 2)[1]
        print_header("20,000 × 100,000 × 20", ["where", "seconds", "C differs by"])
        print_row("one thread", one, "")
        print_row("two threads", two, "")
        times = []
        for workers in (1, 2):
            with Client(n_workers=workers, threads_per_worker=1, dashboard_address="127.0.0.1:0"):
                model, seconds = fit(cohort, gofar.read_plink(cohort.prefix).distribute())
            times.append(seconds)
            print_row(f"{workers} workers", seconds, np.abs(model.coef_ - alone.coef_).max())
    print()
    verdict("serial share", serial, at_most=0.06)
    verdict("two threads against one", one / two, at_least=1.7)
    verdict("two workers against one", times[0] / times[1], at_least=1.4)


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


def report_yeast() -> None:
    genes = np.argsort(-real.load("yeast_cross").Y.var(axis=0))[:54]
    print_header("The yeast cross: 84 × 3,244 × 54", ["split", "held-out R²", "seconds"])
    for index in range(3):
        train, test = (replace(one, Y=one.Y[:, genes]) for one in real.split("yeast_cross", index))
        model = gofar.BayesianGOFAR("gaussian", n_threads=1)
        seconds = timed_fit(model, train)
        print_row(index, real.r_squared(train, test, model.predict(test.X)), seconds)


def main() -> None:
    reports = report_small, report_bolt, report_large, report_growth, report_parallel
    reports += report_heritability, report_yeast
    parts = {one.__name__.removeprefix("report_"): one for one in reports}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    chosen = parser.parse_args().parts
    describe_machine()
    for part in chosen:
        parts[part]()


if __name__ == "__main__":
    run_and_exit(main)
