"""Credible sets among relatives and for rare variants, from PLINK files and with the defaults."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from common import print_header, print_row, run_and_exit, timed, verdict, watched
from projection import Recording
from study import humans, large, relatives

import gofar

REPLICATES = range(1, 21)


def mapped(
    counts: np.ndarray, Y: np.ndarray, chromosomes: Any = 1, families: Any = None, **given: Any
) -> tuple[list[set[int]], float]:
    """The sets, and their time over the fit's."""
    n, p = counts.shape
    with tempfile.TemporaryDirectory() as folder:
        prefix, homes = Path(folder, "x"), np.broadcast_to(chromosomes, p)
        fids = range(n) if families is None else families
        Path(f"{prefix}.fam").write_text(
            "".join(f"f{f} p{i} 0 0 2 -9\n" for i, f in enumerate(fids))
        )
        Path(f"{prefix}.bim").write_text(
            "".join(f"{c} rs{j} 0 {j + 1} A G\n" for j, c in enumerate(homes))
        )
        bits = np.stack([counts.T == 0, counts.T < 2], axis=2).reshape(p, -1)
        packed = np.packbits(bits, axis=1, bitorder="little")
        Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
        G = gofar.read_plink(prefix)
        model, fit = timed(lambda: gofar.GOFAR(n_threads=1).fit(G, Y, **given), time.process_time)
        result, own = timed(lambda: gofar.credible_sets(model, G, Y), time.process_time)
    return [set(one.predictors) for one in result.sets], own / fit


def mice(replicate: int) -> tuple[list[set[int]], set[int], float]:
    truth, chromosomes, is_judged = relatives.mice(replicate)
    sets, ratio = mapped(truth.X, truth.Y, chromosomes)
    judged = [one for one in sets if is_judged[list(one)].all()]
    return judged, set(np.flatnonzero(truth.coef.any(axis=0))), ratio


def sibships(replicate: int, grouped: bool) -> tuple[list[set[int]], set[int], float]:
    counts, Y, families = relatives.sibships(replicate)
    sets, ratio = mapped(counts, Y, families=families, groups=families if grouped else None)
    return sets, {0}, ratio


def rare(replicate: int, cases: float, diseases: int) -> tuple[bool, bool]:
    counts, *outcomes = relatives.rare(replicate, cases, diseases)
    null, real = (mapped(counts, Y)[0] for Y in outcomes)
    return bool(null), any(0 in one for one in real)


def report_relatives(cohorts: dict[str, tuple], parallel: joblib.Parallel) -> None:
    print_header("95% sets", ["cohort", "sets", "coverage", "power", "time over the fit's"])
    coverages = []
    for name, (job, *arguments) in cohorts.items():
        runs = parallel(joblib.delayed(job)(i, *arguments) for i in REPLICATES)
        hits = [bool(one & causal) for sets, causal, _ in runs for one in sets]
        found = [any(j in one for one in sets) for sets, causal, _ in runs for j in causal]
        coverages.append(np.mean(hits))
        print_row(name, len(hits), coverages[-1], np.mean(found), np.mean([run[2] for run in runs]))
    print()
    verdict("the least coverage", min(coverages), at_least=0.92)


def report_rare(parallel: joblib.Parallel) -> None:
    print_header(
        "Rare variants", ["cases", "diseases", "null problems with a set", "real one found"]
    )
    shares = []
    for cases, diseases in [(0.01, 1), (0.02, 1), (0.1, 1), (0.01, 5), (0.1, 5)]:
        runs = parallel(joblib.delayed(rare)(i, cases, diseases) for i in REPLICATES)
        shares.append(np.mean(runs, axis=0))
        print_row(cases, diseases, *shares[-1])
    print()
    verdict("the most null problems with a set", np.max(shares, axis=0)[0], at_most=0.05)


def costs(G: gofar.Genotypes, Y: np.ndarray, family: list[str]) -> tuple[int, float, float, float]:
    """The number of sets, the seconds of the fit and of the sets, and the sets' serial share."""
    model, fit = timed(lambda: gofar.GOFAR(family, n_threads=1).fit(G, Y))
    with watched(records=True) as runtimes:
        result, own = timed(lambda: gofar.credible_sets(model, G, Y))
    return len(result.sets), fit, own, Recording.of(own, runtimes).serial_share


def report_large() -> None:
    with large.problem("bed") as data:
        rows = {"20 sparse": costs(data.X, data.Y, data.family)}
    with tempfile.TemporaryDirectory() as folder:
        cohort = humans.write(Path(folder), humans.panel("array"), 20_000, 1, 400, 0.4)
        rows["12 polygenic"] = costs(gofar.read_plink(cohort.prefix), cohort.Y, cohort.family)
    columns = ["traits", "sets", "fit, s", "sets, s", "serial share"]
    print_header("A .bed of 20,000 × 54,050, on one thread", columns)
    for name, row in rows.items():
        print_row(name, *row)
    print()
    for name, (_, fit, own, serial) in rows.items():
        verdict(f"{name}, time over the fit's", own / fit, at_most=1.5)
        verdict(f"{name}, serial share", serial, at_most=0.03)


def main() -> None:
    parts = ["sibships", "rare", "mice", "large"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        if "sibships" in options.parts:
            cohorts = {"sibships": (sibships, False), "with groups": (sibships, True)}
            report_relatives(cohorts, parallel)
        if "rare" in options.parts:
            report_rare(parallel)
        if "mice" in options.parts:
            report_relatives({"mice": (mice,)}, parallel)
    if "large" in options.parts:
        report_large()


if __name__ == "__main__":
    run_and_exit(main)
