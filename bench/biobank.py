"""A .bed fitted in place: its time, passes and memory, beside adelie, and across a cluster.

Needs Linux, and about 3 GB of room for the files.
"""

import argparse
import multiprocessing
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import (
    describe_machine,
    passes,
    print_header,
    print_row,
    run_and_exit,
    timed,
    verdict,
    watched,
)
from scale import MB, peak_memory, product_seconds
from study import biobank
from study.biobank import Biobank

import gofar
from gofar._input.matrices.passes import Passes

TRAITS, THREADS = 20, 2


def fit(bank: Biobank, X: Any, threads: int = THREADS) -> tuple[gofar.GOFAR, float]:
    return timed(lambda: gofar.GOFAR(bank.family, n_threads=threads).fit(X, bank.Y))


def in_place(bank: Biobank) -> dict[str, float]:
    with peak_memory() as memory, watched() as runtimes:
        G, opening = timed(lambda: gofar.read_plink(bank.prefix))
        model, seconds = fit(bank, G)
    width = min(G.shape[1], 2**29 // G.shape[0])
    piece = np.empty((G.shape[0], width), np.int8, order="F")
    for first in range(0, width, 500):
        piece[:, first : first + 500] = np.nan_to_num(G[:, first : min(width, first + 500)])
    product = product_seconds(piece, bank.Y, THREADS) * G.shape[1] / width
    return {
        "seconds": opening + seconds,
        "over X'Y": (opening + seconds) / product,
        "passes": passes(runtimes),
        "extra MB": (max(memory) - memory[0]) / MB,
        "rank": model.rank_,
        "error of C": biobank.coef_error(bank, model.coef_),
    }


def report_in_place(bank: Biobank, title: str) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(in_place, bank).result()
    print_header(title, list(result))
    print_row(*result.values())
    print()
    verdict("time over that of a float32 X'Y", result["over X'Y"], at_most=20)
    verdict("passes", result["passes"], at_most=30)
    verdict("MB", result["extra MB"], at_most=1000 + 20 * bank.Y.nbytes / MB)


def report_adelie(bank: Biobank, title: str, python: str) -> None:
    """On one thread: at this size, adelie is slower on two."""
    G, folder = gofar.read_plink(bank.prefix), bank.prefix.parent
    np.save(folder / "calls.npy", np.nan_to_num(G.to_numpy(), False, -9).astype(np.int8, "F"))
    np.save(folder / "Y.npy", bank.Y)
    np.save(folder / "family.npy", bank.family)
    script = Path(__file__).with_name("peers") / "snp_lasso.py"
    subprocess.run([python, "-I", script, folder, "1"], check=True)
    theirs, (model, seconds) = np.load(folder / "result.npz"), fit(bank, G, 1)
    print_header(title, ["method", "seconds", "error of C"])
    print_row("gofar", seconds, biobank.coef_error(bank, model.coef_))
    print_row("adelie", float(theirs["seconds"]), biobank.coef_error(bank, theirs["coef"]))


def loopback_bytes() -> int:
    return int(Path("/proc/net/dev").read_text().split("lo:")[1].split()[0])


def on_a_cluster(bank: Biobank, workers: int) -> tuple[gofar.GOFAR, float, np.ndarray]:
    """Also the seconds of each pass that finds leaders, and all the bytes that moved in it."""
    from distributed import Client

    leaders, passes = Passes.leaders, []

    def noted(*arguments: Any) -> Any:
        begin = time.perf_counter(), loopback_bytes()
        found = leaders(*arguments)
        passes.append(np.subtract((time.perf_counter(), loopback_bytes()), begin))
        return found

    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=workers, **options), mock.patch.object(Passes, "leaders", noted):
        return *fit(bank, gofar.read_plink(bank.prefix).distribute()), np.array(passes)


def report_cluster(bank: Biobank, title: str) -> None:
    columns = [
        "workers",
        "fit, s",
        "mean pass, s",
        "median pass, MB",
        "largest, MB",
        "C differs by",
    ]
    alone, _ = fit(bank, gofar.read_plink(bank.prefix))
    print_header(title, columns)
    means = []
    for workers in (1, 2):
        model, seconds, passes = on_a_cluster(bank, workers)
        means.append(passes[:, 0].mean())
        sent, difference = passes[:, 1] / MB, np.abs(model.coef_ - alone.coef_).max()
        print_row(workers, seconds, means[-1], np.median(sent), sent.max(), difference)
    print()
    verdict("a pass on two workers against one", means[0] / means[1], at_least=1.4)


def main() -> None:
    sizes = {
        "in place": (50_000, 200_000),
        "adelie": (5_000, 5_000),
        "cluster": (20_000, 200_000),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(sizes), default=list(sizes))
    parser.add_argument("--adelie", metavar="PYTHON", help="a Python that has adelie")
    options = parser.parse_args()
    describe_machine()
    for part in options.parts:
        if part == "adelie" and not options.adelie:
            print("adelie is not run: see --adelie")
            continue
        with tempfile.TemporaryDirectory() as folder:
            bank = biobank.write(Path(folder) / "bank", *sizes[part], TRAITS)
            title = f"{part}: {sizes[part][0]:,} × {sizes[part][1]:,} × {TRAITS}"
            if part == "adelie":
                report_adelie(bank, title, options.adelie)
            else:
                (report_cluster if part == "cluster" else report_in_place)(bank, title)


if __name__ == "__main__":
    run_and_exit(main)
