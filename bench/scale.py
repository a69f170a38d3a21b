"""Server-sized problems, growth in n, p and q, and peak memory.

Each fit runs in a new process. Memory is anonymous resident memory, so this needs Linux.
"""

import argparse
import multiprocessing
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
from scipy import sparse
from threadpoolctl import threadpool_limits

import gofar
from gofar._machine.cores import thread_count

MIXED = ["gaussian", "bernoulli", "poisson"]
MB = 2**20


def predictors(kind: str, n: int, p: int, folder: Path) -> Any:
    rng = np.random.default_rng(0)
    if kind == "dense":
        return rng.standard_normal((n, p))
    if kind == "sparse":
        count = int(0.0005 * n * p)
        places = (
            rng.integers(n, size=count, dtype=np.int32),
            rng.integers(p, size=count, dtype=np.int32),
        )
        return sparse.csr_array((rng.standard_normal(count), places), (n, p))
    X = np.memmap(folder / "genotypes", np.int8, "w+", shape=(n, p))
    frequency = rng.integers(13, 128, p, dtype=np.uint8)  # of the minor allele, out of 256
    for first in range(0, n, 500):
        alleles = np.frombuffer(rng.bytes(2 * X[first : first + 500].size), np.uint8).reshape(
            2, -1, p
        )
        X[first : first + 500] = (alleles < frequency).sum(axis=0, dtype=np.int8)
    X.flush()
    return np.memmap(folder / "genotypes", np.int8, "r", shape=(n, p))


def resident() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("RssAnon:")[1].split()[0])


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Samples of the resident bytes, from before the work to its end."""
    samples, done = [resident()], threading.Event()

    def sample() -> None:
        while not done.wait(0.01):
            samples.append(resident())

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def product_seconds(X: Any, Y: np.ndarray, threads: int) -> float:
    """The best of three X'Y: in single precision for genotypes, and then on at most 2 GB."""
    if sparse.issparse(X):
        return np.nan
    share = 1.0
    if X.dtype == np.int8:
        rows = min(len(X), 2**29 // X.shape[1])
        X, Y, share = np.array(X[:rows], np.float32), np.float32(Y[:rows]), rows / len(X)
    with threadpool_limits(threads):
        return min(timed(lambda: X.T @ Y)[1] for _ in range(3)) / share


def measure(kind: str, n: int, p: int, q: int, threads: int, per_factor: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        X = predictors(kind, n, p, Path(folder))
        # A rare predictor is some 15 standard deviations when present: too much for a log link.
        family = MIXED[:2] if kind == "sparse" else MIXED
        truth = gofar.datasets.make_cosparse(
            n_outcomes=q,
            X=X,
            family=family,
            strengths=[2, 1.6, 1.2],
            predictors_per_factor=per_factor,
        )
        product = product_seconds(X, truth.Y, threads)
        model = gofar.GOFAR(truth.family, n_threads=threads)
        with peak_memory() as samples, watched() as runtimes:
            seconds = timed_fit(model, truth)
        product = min(product, product_seconds(X, truth.Y, threads))
    size = X.data.nbytes + X.indices.nbytes if kind == "sparse" else X.nbytes
    fpr, fnr = gofar.metrics.support_errors(truth.U, truth.V, model.U_, model.V_)
    return {
        "seconds": seconds,
        "over X'Y": seconds / product,
        "passes": passes(runtimes),
        "extra MB": (max(samples) - samples[0]) / MB,
        "allowed MB": (0.25 * size + 25 * truth.Y.nbytes) / MB + 300,
        "total MB": max(samples) / MB,
        "rank": model.rank_,
        "FPR %": fpr,
        "FNR %": fnr,
    }


def run(kind: str, n: int, p: int, q: int, threads: int, per_factor: int = 8) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(measure, kind, n, p, q, threads, per_factor).result()
    print_header(f"{kind} {n:,} × {p:,} × {q}, {threads} threads", list(result))
    print_row(*result.values())
    print()
    verdict("MB above the inputs", result["extra MB"], at_most=result["allowed MB"])
    return result


def sites_seconds(sites: int, rows: int = 2500) -> float:
    """The best of five fits of three yes/no outcomes on one thread, with the site as a control."""
    rng = np.random.default_rng(0)
    X, site = rng.standard_normal((rows, 50)), rng.integers(sites, size=rows)
    theta = np.outer(X[:, :3].sum(axis=1), [0.5, 0.5, -0.5]) + rng.normal(0, 0.5, (sites, 3))[site]
    Y, controls = rng.logistic(theta) > 0, np.eye(sites)[site, 1:]
    model = gofar.GOFAR("bernoulli", n_threads=1)
    return min(timed(lambda: model.fit(X, Y, controls=controls))[1] for _ in range(5))


def main() -> None:
    cases = ["dense", "sparse", "genotypes", "large genotypes", "growth", "sites"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    parser.add_argument("--threads", type=int, default=thread_count(None))
    options = parser.parse_args()
    describe_machine()
    if "dense" in options.cases:
        result = run("dense", 20_000, 5_000, 200, options.threads)
        verdict("time over that of X.T @ Y", result["over X'Y"], at_most=25)
    if "sparse" in options.cases:
        result = run("sparse", 100_000, 100_000, 50, options.threads)
        verdict("MB in all", result["total MB"], at_most=3000)
    if "genotypes" in options.cases:
        result = run("genotypes", 10_000, 40_000, 30, 1, per_factor=60)
        verdict("time over that of a float32 X'Y", result["over X'Y"], at_most=20)
        verdict("passes over X", result["passes"], at_most=30)
    if "large genotypes" in options.cases:
        run("genotypes", 50_000, 50_000, 50, options.threads)
    if "growth" in options.cases:
        base = {"n": 4000, "p": 1000, "q": 30}
        small = run("dense", **base, threads=options.threads)
        for name, size in base.items():
            large = run("dense", **(base | {name: 10 * size}), threads=options.threads)
            for measured in ("seconds", "extra MB"):
                verdict(
                    f"{measured}, ten times {name}", large[measured] / small[measured], at_most=11
                )
    if "sites" in options.cases:
        few, many = sites_seconds(20), sites_seconds(200)
        print_header("Sites as controls", ["20 sites, s", "200 sites, s"])
        print_row(few, many)
        verdict("time with ten times the sites", many / few, at_most=4)


if __name__ == "__main__":
    run_and_exit(main)
