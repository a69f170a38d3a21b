"""The paper's simulation study, beside its tables and the oracle that knows the true supports."""

import argparse
from dataclasses import replace
from typing import Any

import joblib
import numpy as np
from common import geometric_mean, print_header, print_row, run_and_exit, timed_fit, verdict
from study import cells, oracle

import gofar
from gofar import GOFAR
from gofar._estimators.base import Regressor

# Each method, and its name in the paper's tables.
METHODS: dict[str, tuple[Any, str | None]] = {
    "default": (GOFAR(), None),
    "parallel": (GOFAR(method="parallel"), None),
    "published-S": (GOFAR.as_published(), "GOFAR(S)"),
    "published-P": (GOFAR.as_published(method="parallel"), "GOFAR(P)"),
    "published-S-S": (GOFAR.as_published(), "GOFAR(S,S)"),
    "published-S-dense": (GOFAR.as_published(start="reduced_rank"), "GOFAR(S)"),
    "MixedRRR": (gofar.MixedRRR(), "mRRR"),
    "MarginalGLM": (gofar.MarginalGLM(), "uGLM"),
}
MEASURES = ["er_c", "er_theta", "fpr", "fnr", "excess", "rank", "rank_3", "seconds"]


def factors(model: Regressor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not isinstance(model, gofar.MarginalGLM):
        return model.U_, model.d_, model.V_
    U, d, Vt = np.linalg.svd(model.coef_.T, full_matrices=False)
    return np.round(U, 12), np.round(d, 12), np.round(Vt.T, 12)


def run(method: str, cell: str, replicate: int) -> list[float]:
    truth = cells.problem(cell, replicate)
    family, seconds, parts = np.array(truth.family), 0.0, []
    intercept = np.empty(len(family))
    apart = [family == kind for kind in dict.fromkeys(truth.family)]
    for columns in apart if method == "published-S-S" else [np.full(len(family), True)]:
        model = METHODS[method][0].set_params(family=list(family[columns]), n_threads=1)
        seconds += timed_fit(model, replace(truth, Y=truth.Y[:, columns]))
        U, d, V = factors(model)
        parts.append((U, d, np.eye(len(family))[:, columns] @ V))
        intercept[columns] = model.intercept_
    U, d, V = (np.concatenate(side, axis=-1) for side in zip(*parts, strict=True))
    scores = cells.errors(truth, U, d, V, intercept)
    scores |= {
        "excess": gofar.metrics.excess_signal(d, 3),
        "rank_3": 100 * (scores["rank"] == 3),
        "seconds": seconds,
    }
    return [scores[measure] for measure in MEASURES]


def shuffled_rank(cell: str, replicate: int) -> int:
    truth = cells.problem(cell, replicate)
    model = GOFAR(truth.family, n_threads=1)
    timed_fit(model, replace(truth, X=np.random.default_rng(0).permutation(truth.X)))
    return model.rank_


def oracle_error(cell: str, replicate: int) -> float:
    truth = cells.problem(cell, replicate)
    return gofar.metrics.coef_error(truth.coef.T, oracle.fit(truth)[0])


def report(
    method: str, best: dict[str, float], replicates: range, parallel: joblib.Parallel
) -> None:
    """``best`` is the oracle's Er(C) in each cell."""
    paper, printed = cells.printed(), METHODS[method][1]
    print_header(
        method,
        [
            "cell",
            "paper's Er(C)",
            "oracle's",
            "Er(C)",
            "Er(Θ)",
            "FPR %",
            "FNR %",
            "R %",
            "rank",
            "rank 3 %",
            "seconds",
        ],
    )
    rows = []
    for cell in best:
        if printed and (cell, printed) not in paper:
            continue
        theirs = paper[cell, printed] if printed else min(paper[cell, f"GOFAR({m})"] for m in "SP")
        results = parallel(joblib.delayed(run)(method, cell, r) for r in replicates)
        rows.append([theirs, best[cell], *np.mean(results, axis=0)])
        print_row(cell, *rows[-1])
    table = np.array(rows)
    print_row("mean", *table.mean(axis=0))
    over_paper, over_oracle = (geometric_mean(table[:, 2] / table[:, column]) for column in (0, 1))
    print(f"\nEr(C), geometric mean: {over_paper:.3g} × paper, {over_oracle:.3g} × oracle")
    if method in ("published-S", "published-P"):
        verdict("Er(C) over the paper's", over_paper, at_most=1.5)
    if printed is None:
        means = dict(zip(MEASURES, table[:, 2:].mean(axis=0), strict=True))
        verdict(
            "Er(C) over the paper's best, worst cell", max(table[:, 2] / table[:, 0]), at_most=1
        )
        verdict("Er(C) over the oracle's", over_oracle, at_most=1.25)
        verdict("FPR %", means["fpr"], at_most=0.6)
        verdict("FNR %", means["fnr"], at_most=2)
        verdict("rank exactly 3, %", means["rank_3"], at_least=97)
    if method == "default":
        names = [(cell, r) for cell in best if cell.startswith("II") for r in replicates]
        ranks = np.array(parallel(joblib.delayed(shuffled_rank)(*name) for name in names))
        verdict("rank 0 with shuffled X in setup II, %", 100 * np.mean(ranks == 0), at_least=97)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    with joblib.Parallel(options.jobs) as parallel:
        replicates = range(1, options.replicates + 1)
        best = {
            cell: np.mean(parallel(joblib.delayed(oracle_error)(cell, r) for r in replicates))
            for cell in cells.CELLS
        }
        for method in options.methods:
            report(method, best, replicates, parallel)


if __name__ == "__main__":
    run_and_exit(main)
