"""Each gene's own window on real expression, beside QTLtools and susieR; and neighbouring genes."""

import argparse
import time
from typing import Any

import joblib
import numpy as np
from common import describe_machine, print_header, print_row, run_and_exit, timed, verdict
from peers import qtltools, r
from study import expression
from study.expression import Expression

import gofar

PERMUTATIONS, SUSIE_EFFECTS, SUSIE_GENES = 100, 10, 30
# Each of the first genes' cause, among four linked variants.
CAUSES = {
    "four distinct": [0, 1, 2, 3],
    "two for two genes each": [0, 0, 1, 1],
    "one for four genes": [0, 0, 0, 0],
}


def fitted(study: Expression) -> gofar.GOFAR:
    model = gofar.GOFAR("gaussian", direct_effects=study.windows(), n_threads=1)
    return timed(lambda: model.fit(study.X, study.Y, controls=study.controls))[0]


def genes_with_a_set(model: gofar.GOFAR, study: Expression) -> np.ndarray:
    result, _ = timed(lambda: gofar.credible_sets(model, study.X, study.Y, controls=study.controls))
    has_set = np.zeros(len(study.is_egene), bool)
    for one in result.sets:
        has_set[one.outcomes] = True
    return has_set


def susie_seconds(study: Expression) -> float:
    """For all the genes, projected from evenly spaced ones by their windows' sizes."""
    windows, Y = study.windows(), study.residuals()
    genes = np.linspace(0, len(study.is_egene) - 1, SUSIE_GENES).astype(int)
    seconds = sum(
        r.susie(study.X[:, windows[[k]].indices], Y[:, [k]], SUSIE_EFFECTS)[2] for k in genes
    )
    return seconds * windows.nnz / windows[genes].nnz


def report_genes() -> None:
    study = expression.geuvadis()
    model, fit = timed(lambda: fitted(study), time.process_time)
    has_set, sets = timed(lambda: genes_with_a_set(model, study), time.process_time)
    print_header("Real expression, one thread", ["rank", "genes with a set", "fit, s", "sets, s"])
    print_row(model.rank_, has_set.sum(), fit, sets)
    print()
    verdict("eGenes with a set", has_set[study.is_egene].mean(), at_least=0.8)
    if qtltools.is_installed():
        theirs = qtltools.cis(study, PERMUTATIONS)[1]
        verdict(f"times as fast as QTLtools' {theirs:.1f} s", theirs / (fit + sets), at_least=1)
    if r.has("susieR"):
        theirs = susie_seconds(study)
        name = f"times as fast as susieR's projected {theirs:.0f} s"
        verdict(name, theirs / (fit + sets), at_least=10)


def after_a_shuffle(replicate: int) -> float:
    study = expression.shuffled(expression.geuvadis(), replicate)
    return genes_with_a_set(fitted(study), study).mean()


def hotspots_with_a_factor(replicate: int) -> int:
    """Those with whose calls some factor's scores correlate by 0.8 or more."""
    study, causes = expression.with_hotspots(expression.geuvadis(), replicate)
    scores = study.X @ fitted(study).U_
    links = np.corrcoef(study.X[:, causes].T, scores.T)[: len(causes), len(causes) :]
    return int(np.sum(np.abs(links).max(axis=1, initial=0) >= 0.8))


def judged_sets(replicate: int, homes: list[int]) -> list[tuple[bool, bool, bool]]:
    """For each set, whether it holds: a cause; that of each gene that it names; and no other's."""
    X, Y, causes = expression.neighbours(replicate, homes)
    model, judged = gofar.GOFAR("gaussian", n_threads=1), []
    for one in timed(lambda: gofar.credible_sets(model.fit(X, Y), X, Y))[0].sets:
        genes, named = set(np.flatnonzero(np.isin(causes, one.predictors))), set(one.outcomes)
        judged.append((bool(genes), named <= genes, named == genes))
    return judged


def report_neighbours(each: Any) -> None:
    columns = ["linked causes", "sets", "coverage", "outcomes right", "and none left out"]
    print_header("Neighbouring genes", columns)
    shares = []
    for name, homes in CAUSES.items():
        sets = [one for own in each(judged_sets, homes, times=10) for one in own]
        shares.append(np.mean(sets, axis=0))
        print_row(name, len(sets), *shares[-1])
    print()
    verdict("distinct causes, coverage", shares[0][0], at_least=0.93)
    verdict("distinct causes, outcomes right", shares[0][1], at_least=0.9)


def main() -> None:
    parts = ["genes", "shuffles", "hotspots", "neighbours"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--replicates", type=int, default=20, help="neighbours get ten times as many"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    def each(job: Any, *given: Any, times: int = 1) -> list[Any]:
        jobs = (joblib.delayed(job)(1 + i, *given) for i in range(times * options.replicates))
        return joblib.Parallel(options.jobs)(jobs)

    describe_machine()
    if "genes" in options.parts:
        report_genes()
    if "shuffles" in options.parts:
        shares = each(after_a_shuffle)
        print(f"- genes with a set after a shuffle, on average: {np.mean(shares):.4f}")
        verdict("and at most", max(shares), at_most=0.01)
    if "hotspots" in options.parts:
        verdict("hotspots with a factor, of 3", np.mean(each(hotspots_with_a_factor)), at_least=3)
    if "neighbours" in options.parts:
        report_neighbours(each)


if __name__ == "__main__":
    run_and_exit(main)
