"""Fits to summary statistics: against LDpred2-auto, at a locus, on null and real data, and at size.

Needs Linux, idle cores, about 3 GB of room, and for some parts bigsnpr, plink2 and bolt.
"""

import multiprocessing
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from common import print_header, print_row, run_and_exit, run_parts, timed, verdict, watched
from peers import bolt, r
from projection import Recording
from study import cohorts, consortium, humans

import gofar

PEOPLE, HERITABILITY, MEASURED = 8000, 0.4, 8


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def array() -> humans.Panel:
    """Chromosomes 20 to 22."""
    return humans.panel("array", humans.panel("array").chromosome.astype(int) >= 20)


def cohort_in(
    folder: Path, source: humans.Panel, rng: np.random.Generator
) -> tuple[cohorts.Cohort, np.ndarray]:
    """With its calls."""
    calls, prefixes = (
        humans.genotypes(source, PEOPLE + cohorts.NEW_PEOPLE, rng),
        (folder / "old", folder / "new"),
    )
    for prefix, own in zip(prefixes, np.hsplit(calls, [PEOPLE]), strict=True):
        consortium.write_people(prefix, source, own)
    parts = humans.scores(calls, rng, cohorts.FACTORS + 12, 400)
    return cohorts.with_traits(prefixes, parts, rng, HERITABILITY), calls[:, :PEOPLE]


def read(
    folder: Path, source: humans.Panel, calls: np.ndarray, Y: np.ndarray, panel: np.ndarray
) -> gofar.Gwas:
    files = consortium.regressions(calls, Y).write(folder, source, calls.mean(axis=1) / 2)
    reference = gofar.read_plink(consortium.write_people(folder / "reference", source, panel))
    return gofar.read_gwas(files, reference)


def fitted(files: list[Path], bed: Path, threads: int = 1) -> gofar.BayesianGOFAR:
    gwas = gofar.read_gwas(files, gofar.read_plink(bed), n_threads=threads)
    return gofar.BayesianGOFAR(n_threads=threads).fit_gwas(gwas)


def report_scores() -> None:
    """Accuracy is the squared correlation with new people's true genetic values."""
    columns = ["Studies", "Panel", "Accuracy", "One trait at a time", "LDpred2-auto"]
    columns += ["Heritability", "LDpred2-auto's", "Seconds", "LDpred2-auto's"]
    print_header("Twelve traits, with the linkage, on one thread", columns)
    rng, source, ratios, errors = np.random.default_rng(1), array(), [], {}
    with scratch() as folder:
        cohort, calls = cohort_in(folder, source, rng)
        panel, new = humans.genotypes(source, 2000, rng), gofar.read_plink(cohort.new_prefix)
        kinds = {
            "tidy": consortium.regressions(calls, cohort.Y),
            "untidy": consortium.untidy(calls, cohort.Y, rng),
        }
        for (kind, statistics), size in product(kinds.items(), (2000, 500)):
            files = statistics.write(folder, source, calls.mean(axis=1) / 2)
            bed = consortium.write_people(folder / "reference", source, panel[:, :size])
            model, seconds = timed(partial(fitted, files, bed), time.process_time)
            alone = np.hstack([fitted([one], bed).predict(new) for one in files])
            ours = [cohort.accuracies(one).mean() for one in (model.predict(new), alone)]
            theirs, their_h2, their_seconds = np.full(3, np.nan)
            if r.has("bigsnpr"):
                weights, h2, their_seconds = r.ldpred2(statistics, bed)
                theirs = np.nan_to_num(cohort.accuracies(new.to_numpy() @ weights)).mean()
                their_h2 = h2[:MEASURED].mean()
                ratios.append([*np.divide(ours, theirs), their_seconds / seconds])
            own_h2 = model.heritability_[:MEASURED].mean()
            errors[kind] = max(errors.get(kind, 0), abs(own_h2 / HERITABILITY - 1))
            print_row(kind, size, *ours, theirs, own_h2, their_h2, seconds, their_seconds)
    print()
    verdict("heritability's error, tidy", errors["tidy"], at_most=0.1)
    verdict("heritability's error, untidy", errors["untidy"], at_most=0.15)
    targets = {"accuracy": 1.2, "accuracy of one trait at a time": 1, "speed": 15}
    for (name, target), own in zip(targets.items(), zip(*ratios, strict=True), strict=False):
        verdict(f"least {name}, over LDpred2-auto's", min(own), at_least=target)


def report_overlap() -> None:
    """Six unrelated traits of the same people, whose noise has a correlation of 0.5."""
    print_header("Genetic correlations that are truly 0", ["Panel", "Mean", "Root mean square"])
    rng, source, found = np.random.default_rng(2), array(), {2000: [], 500: []}
    for _ in range(3):
        calls, panel = np.hsplit(humans.genotypes(source, PEOPLE + 2000, rng), [PEOPLE])
        values = humans.scores(calls, rng, 6, 400)
        noise = rng.standard_normal(values.shape) + rng.standard_normal((PEOPLE, 1))
        Y = (
            values / values.std(axis=0) * HERITABILITY**0.5
            + noise * (0.5 - HERITABILITY / 2) ** 0.5
        )
        for size, own in found.items():
            with scratch() as folder:
                model = gofar.BayesianGOFAR().fit_gwas(
                    read(folder, source, calls, Y, panel[:, :size])
                )
            own.extend(model.genetic_correlation_[np.triu_indices(6, 1)])
    for size, own in found.items():
        print_row(size, np.mean(own), np.sqrt(np.mean(np.square(own))))
    print()
    verdict("largest mean", max(abs(np.mean(own)) for own in found.values()), at_most=0.05)


def region(rng: np.random.Generator) -> humans.Panel:
    first = rng.integers(len(humans.panel("sequence").position) - 1000)
    return humans.panel("sequence", slice(first, first + 1000))


def report_loci() -> None:
    print_header("Credible sets at 40 loci", ["Panel", "Coverage", "Power", "Mean size"])
    rng, sets, found = np.random.default_rng(3), defaultdict(list), defaultdict(list)
    for _ in range(40):
        calls, Y, causal = consortium.locus(source := region(rng), rng)
        panel = humans.genotypes(source, 2000, rng)
        for size in (2000, 500):
            with scratch() as folder:
                gwas = read(folder, source, calls, Y, panel[:, :size])
            mapped = timed(partial(gofar.credible_sets, gofar.GOFAR().fit_gwas(gwas), gwas))[0]
            own = [set(one.predictors) for one in mapped.sets]
            sets[size] += [(bool(one & causal), len(one)) for one in own]
            found[size] += [any(j in one for one in own) for j in causal]
    for size in sets:
        coverage, members = np.mean(sets[size], axis=0)
        print_row(size, coverage, np.mean(found[size]), members)
    print()
    verdict("least coverage", min(np.mean(own, axis=0)[0] for own in sets.values()), at_least=0.93)
    verdict("power with 2,000", np.mean(found[2000]), at_least=0.8)
    verdict("power with 500", np.mean(found[500]), at_least=0.7)


def report_null() -> None:
    """Half are loci of a sequence, and half have an array's three chromosomes."""
    print_header("Twelve traits without effects, 100 times", ["Model", "Rank 0, and no set"])
    rng, clean = np.random.default_rng(4), defaultdict(list)
    genome = array(), humans.genotypes(array(), 4500, rng)
    for replicate in range(100):
        source, everyone = (
            genome if replicate % 2 else (own := region(rng), humans.genotypes(own, 4500, rng))
        )
        calls, panel = np.hsplit(everyone, [4000])
        Y = cohorts.mixed(rng, rng.standard_normal((4000, cohorts.FACTORS + 12)), 0.3)
        with scratch() as folder:
            gwas = read(folder, source, calls, Y, panel)
        for kind in (gofar.GOFAR, gofar.BayesianGOFAR):
            model = kind().fit_gwas(gwas)
            clean[kind.__name__].append(not (model.rank_ or gofar.credible_sets(model, gwas).sets))
    for name, own in clean.items():
        print_row(name, np.mean(own))
    print()
    verdict("least share", min(map(np.mean, clean.values())), at_least=0.95)


def report_height() -> None:
    if "GOFAR_PLINK" not in os.environ:
        print("GOFAR_PLINK is not set, so height is left out: see docs/data.md.")
        return
    folder = Path(os.environ["GOFAR_PLINK"])
    model = fitted([folder / "ukb_height_chr22.fastGWA.gz"], folder / "1000G_eur_chr22.bed")
    print(f"\n## Height on chromosome 22\n\nStandard error: {model.heritability_error_[0]:.2g}")
    verdict("heritability", model.heritability_[0], at_least=0.005, at_most=0.01)


def _from_files(files: list[Path], threads: int) -> tuple[float, float, float, float, float]:
    """The seconds to read and to fit, the peak bytes, the fit's serial share, and its result."""
    gwas, reading = timed(
        lambda: gofar.read_gwas(
            files, gofar.read_plink(files[0].with_name("reference")), n_threads=threads
        )
    )
    with watched(records=threads == 1) as runtimes:
        model, seconds = timed(lambda: gofar.BayesianGOFAR(n_threads=threads).fit_gwas(gwas))
    share = Recording.of(seconds, runtimes).serial_share if threads == 1 else np.nan
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return reading, seconds, peak, share, model.heritability_.mean()


def report_size() -> None:
    columns = [
        "Variants",
        "Threads",
        "Reading, s",
        "Fit, s",
        "Peak, GB",
        "Serial share",
        "Heritability",
    ]
    print_header("Twenty traits, from their files", columns)
    found = {}
    for variants in (100_000, 1_000_000):
        with scratch() as folder:
            files = consortium.write_genome(folder, variants, 20)
            for threads in (2, 1):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    own = found[variants, threads] = pool.submit(
                        _from_files, files, threads
                    ).result()
                print_row(f"{variants:,}", threads, *own[:2], own[2] / 1e9, *own[3:])
    small, large = (sum(found[variants, 2][:2]) for variants in (100_000, 1_000_000))
    print()
    verdict("minutes", large / 60, at_most=10)
    verdict("GB", found[1_000_000, 2][2] / 1e9, at_most=8)
    verdict("serial share", found[1_000_000, 1][3], at_most=0.03)
    verdict("time for ten times the variants", large / small, at_most=11)


def report_programs() -> None:
    """One trait's files, as plink2 and BOLT-LMM write them."""
    if not (shutil.which("plink2") and shutil.which("bolt")):
        print("plink2 and bolt are not both installed, so they are left out.")
        return
    rng, source = np.random.default_rng(5), array()
    with scratch() as folder:
        cohort = cohort_in(folder, source, rng)[0]
        prefix, y = cohort.prefix, 170 + 7 * cohort.Y[:, 0]
        bolt.weights(prefix, y)
        command = (
            f"plink2 --bfile {prefix} --pheno {prefix}.trait --glm allow-no-covars --out {prefix}"
        )
        subprocess.run(command.split(), capture_output=True, check=True)
        bed = consortium.write_people(
            folder / "reference", source, humans.genotypes(source, 2000, rng)
        )
        reference, new = gofar.read_plink(bed), gofar.read_plink(cohort.new_prefix)
        both = [
            gofar.read_gwas({"y": f"{prefix}.{ending}"}, reference, n=np.isfinite(y).sum())
            for ending in ("y.glm.linear", "statistics")
        ]
        z = np.array([one.report("dict", trait="y")["z"] for one in both])
        scores = [gofar.BayesianGOFAR().fit_gwas(one).predict(new)[:, 0] for one in both]
    clear = z[:, np.abs(z).max(axis=0) > 3]
    print(
        f"\n## plink2's and BOLT-LMM's files\n\n{clear.shape[1]:,} variants have |z| > 3 in either."
    )
    verdict("share of those with one sign", np.mean(clear.prod(axis=0) > 0), at_least=1)
    verdict("correlation of the scores", np.corrcoef(scores)[0, 1], at_least=0.95)


def main() -> None:
    reports = report_scores, report_overlap, report_loci, report_null, report_height
    run_parts(__doc__, *reports, report_programs, report_size)


if __name__ == "__main__":
    run_and_exit(main)
