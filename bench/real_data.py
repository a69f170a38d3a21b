"""The paper's two applications and three more data sets: held-out accuracy over five splits."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
from common import (
    held_out_scores,
    model_scores,
    print_header,
    print_row,
    run_and_exit,
    timed_fit,
    verdict,
)
from peers import lasso
from sklearn.impute import KNNImputer
from study import real

import gofar
from gofar import GOFAR
from gofar._estimators.base import Regressor

DATA = ["lsoa", "cal500", "yeast", "gut", "bibtex"]
METHODS: dict[str, Any] = {
    "default": GOFAR(),
    "direct": GOFAR(direct_effects=True),
    "all three": GOFAR(direct_effects=True, background=True),
    "parallel": GOFAR(method="parallel"),
    "published-S": GOFAR.as_published(),
    "published-P": GOFAR.as_published(method="parallel"),
    "MixedRRR": gofar.MixedRRR(),
    "MarginalGLM": gofar.MarginalGLM(),
}
COLUMNS = ["deviance", "auc", "rank", "U non-zero", "seconds"]


def fitted_scores(model: Regressor, train: Any, test: Any) -> dict[str, float]:
    seconds = timed_fit(model, train)
    share = float(np.mean(model.U_ != 0)) if model.rank_ else 0.0
    return model_scores(model, test) | {
        "rank": model.rank_,
        "U non-zero": share,
        "seconds": seconds,
    }


def without_predictors(train: Any, test: Any) -> dict[str, float]:
    """Intercepts and the offset alone."""
    model = GOFAR(train.family, fixed_lambda=1e300, max_rank=1)
    timed_fit(model, replace(train, X=np.zeros((len(train.Y), 1)), controls=None))
    return held_out_scores(
        test, model.linear_predictor(np.zeros((len(test.Y), 1)), offset=test.offset)
    )


def one_split(name: str, index: int, methods: list[str]) -> dict[str, dict[str, float]]:
    train, test = real.split(name, index)
    scores = {"no predictors": without_predictors(train, test)}
    if (coefficients := lasso.kept_glmnet(train, name, index)) is not None:
        scores["glmnet"] = held_out_scores(test, lasso.linear_predictor(coefficients, test))
    for method in methods:
        scores[method] = fitted_scores(METHODS[method].set_params(family=train.family), train, test)
    if "poisson" in train.family:
        scores["default, negative binomial"] = fitted_scores(
            GOFAR("negative_binomial"), train, test
        )
    return scores


def report(name: str, splits: int, methods: list[str]) -> None:
    results = [one_split(name, index, methods) for index in range(splits)]
    means = {
        m: {c: np.mean([r[m].get(c, np.nan) for r in results]) for c in COLUMNS}
        for m in results[0]
        if all(m in r for r in results)
    }
    null = means["no predictors"]["deviance"]
    gains = {method: null - row["deviance"] for method, row in means.items()}
    print_header(f"{name}, {splits} splits", ["method", "gain", *COLUMNS])
    for method, row in means.items():
        print_row(method, gains[method], *row.values())
    print()
    for method in (m for m in ("default", "parallel", "direct") if m in methods):
        if name in ("cal500", "gut"):
            worst = max(r[method]["deviance"] / r["no predictors"]["deviance"] for r in results)
            verdict(f"{method}, deviance over no predictors', worst split", worst, at_most=1.04)
            if "glmnet" in gains:
                verdict(
                    f"{method}, gain less glmnet's", gains[method] - gains["glmnet"], at_least=0
                )
        elif "glmnet" in gains and (name != "bibtex" or method == "direct"):
            verdict(
                f"{method}, share of glmnet's gain",
                gains[method] / gains["glmnet"],
                at_least=1 if method == "direct" else 0.9,
            )
        if name == "lsoa":
            verdict(
                f"{method}, AUC, worst split", min(r[method]["auc"] for r in results), at_least=0.76
            )
            verdict(
                f"{method}, share of U non-zero, worst split",
                max(r[method]["U non-zero"] for r in results),
                at_most=0.5,
            )


def completion() -> None:
    data = real.load("lsoa")
    hidden = (np.random.default_rng(1).random(data.Y.shape) < 0.2) & ~np.isnan(data.Y)
    gaps, gaussian = np.where(hidden, np.nan, data.Y), np.array(data.family) == "gaussian"
    centre, scale = np.nanmean(gaps, axis=0), np.nanstd(gaps, axis=0)
    filled = {
        "column means": centre,
        "KNNImputer": KNNImputer().fit_transform(gaps),
        "KNNImputer, 20 neighbours, standardised": KNNImputer(n_neighbors=20).fit_transform(
            gaps / scale
        )
        * scale,
        "CoSparsePCA": gofar.CoSparsePCA(data.family).fit(gaps).impute(gaps),
    }
    print_header(
        "Mean squared error on 20% of lsoa's outcomes, hidden", ["method", "Gaussian", "binary"]
    )
    for method, values in filled.items():
        squares = (values - data.Y) ** 2
        print_row(method, *(squares[hidden & columns].mean() for columns in (gaussian, ~gaussian)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", nargs="+", choices=[*DATA, "completion"], default=[*DATA, "completion"]
    )
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    parser.add_argument("--splits", type=int, choices=range(1, 6), default=5)
    options = parser.parse_args()
    for name in options.data:
        if name == "completion":
            completion()
        else:
            report(name, options.splits, options.methods)


if __name__ == "__main__":
    run_and_exit(main)
