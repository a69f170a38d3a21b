"""Seeded problems whose results are on record, so that no change moves them unnoticed.

Run as a script, this records them again, and shows what rose and fell.
"""

import json
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
from linkage import linked_calls, traits
from plink_files import write_bed
from problems import every_family, genotypes, quietly, small
from scipy import sparse
from sklearn.base import clone

import gofar
from gofar import GOFAR, BayesianGOFAR

RECORD = Path(__file__).with_name("fits.json")
NEW_ROWS = 2000  # the last ones of each problem
# In the share of deviance explained. A vector level moves it by under a tenth of this.
TOLERANCE = 1e-3
SAMPLED_TOLERANCE = 3e-3  # rounding gives a chain other draws, and so its Monte Carlo error


@dataclass
class Problem:
    estimator: object
    X: object
    Y: object
    per_row: dict = field(default_factory=dict)
    tolerance: float = TOLERANCE


def drawn(rows, seed, **options):
    return small(seed, n_samples=rows + NEW_ROWS, **options)


def weak_effects(rows, predictors, used, seed):
    """One factor of so many small effects, on four outcomes."""
    rng = np.random.default_rng(seed)
    X = drawn(rows, seed, n_predictors=predictors).X
    factor = X[:, rng.permutation(predictors)[:used]] @ rng.choice([-1, 1], used)
    noise = rng.standard_normal((len(X), 4))
    return X, np.outer(factor / factor.std(), [0.9, -0.8, 0.8, 0.7]) + noise


def few_strong_effects(_):
    data = drawn(200, 1, n_predictors=300, n_outcomes=30, family="gaussian", rank=3)
    return Problem(GOFAR(), data.X, data.Y)


def eight_families(_):
    data = every_family(2, n_samples=300 + NEW_ROWS)
    return Problem(GOFAR(data.family), data.X, data.Y, {"trials": data.trials})


def ratings_in_a_frame_with_groups_and_weights(_):
    data, rng = drawn(400, 3, family="ordinal", strengths=[1.5, 1]), np.random.default_rng(3)
    X = pd.DataFrame(data.X).add_prefix("x")
    X["x0"] = pd.cut(X["x0"], [-np.inf, -0.5, 0.5, np.inf], labels=["low", "middle", "high"])
    per_row = {"groups": np.arange(len(X)) // 4, "sample_weight": rng.uniform(0.5, 2, len(X))}
    return Problem(GOFAR("ordinal"), X, data.Y, per_row)


def rare_tags_on_sparse_words(_):
    rng = np.random.default_rng(4)
    X = sparse.csr_array(1.0 * (rng.random((800 + NEW_ROWS, 200)) < 0.06))
    data = small(4, X=X, n_outcomes=15, rank=3, outcomes_per_factor=4)
    theta = X @ data.coef.T * 1.5 - 3
    return Problem(GOFAR(), X, 1.0 * (rng.logistic(size=theta.shape) < theta))


def faint_effects_on_over_dispersed_counts(_):
    data = drawn(400, 5, n_predictors=100, n_outcomes=20, strengths=[0.7, 0.5])
    rng, n = np.random.default_rng(5), len(data.X)
    age, depth = rng.standard_normal(n), rng.normal(2, 0.5, n)
    mean = np.exp(data.X @ data.coef.T + (0.3 * age + depth)[:, None])
    Y = rng.poisson(rng.gamma(1.5, mean / 1.5))
    return Problem(GOFAR("poisson"), data.X, Y, {"controls": age, "offset": depth})


def predictors_that_hide_each_other(_):
    data = drawn(200, 6, n_predictors=100, correlation=0.9, predictors_per_factor=8)
    return Problem(GOFAR(data.family), data.X, data.Y)


def twenty_modest_effects(_):
    data = drawn(400, 5, n_predictors=100, predictors_per_factor=20, rank=1, strengths=[1.2])
    return Problem(GOFAR(data.family), data.X, data.Y)


def a_smaller_model_of_weak_effects(_):
    return Problem(GOFAR(selection=0.95), *weak_effects(400, 400, 60, 7))


def dozens_of_weak_effects(_):
    return Problem(GOFAR(), *weak_effects(400, 400, 60, 7))


def every_predictor_a_little(_):
    return Problem(GOFAR(), *weak_effects(500, 600, 600, 8))


def a_sparse_factor_beside_a_dense_one(_):
    X, Y = weak_effects(500, 600, 600, 9)
    strong = 2 * (X[:, [10]] - X[:, [200]]) + np.random.default_rng(0).standard_normal((len(X), 3))
    return Problem(GOFAR(), X, np.column_stack([Y, strong]))


def a_wide_array_of_bytes(_):
    X = genotypes(drawn(1100, 10, n_predictors=4000, correlation=0.8).X)
    data = small(10, X=X, predictors_per_factor=15)
    return Problem(GOFAR(data.family), X, data.Y)


def a_bed_with_gaps_and_direct_effects(folder):
    calls = genotypes(drawn(500, 11, n_predictors=400, correlation=0.7).X).astype(float)
    data = small(11, X=calls)
    data.Y[:, 0] += 0.6 * calls[:, 200]
    calls[np.random.default_rng(11).random(calls.shape) < 0.03] = np.nan
    G = gofar.read_plink(write_bed(folder / "cohort", calls))
    return Problem(GOFAR(data.family, direct_effects=True), G, data.Y)


def a_dask_array_in_parallel_with_a_background(_):
    data = drawn(300, 12, n_predictors=60, family=["gaussian", "bernoulli"])
    data.Y[:, ::2] += data.X @ np.random.default_rng(12).normal(0, 0.08, (60, 5))
    estimator = GOFAR(method="parallel", background=True)
    return Problem(estimator, dask.array.from_array(data.X, (-1, 20)), data.Y)


def noise_that_outcomes_share(_):
    rng, n = np.random.default_rng(13), 100 + NEW_ROWS
    Y = 2 * rng.standard_normal((n, 1)) + rng.standard_normal((n, 20))
    return Problem(GOFAR(), rng.standard_normal((n, 60)), Y)


def as_published(_):
    data = drawn(200, 14, n_predictors=60)
    return Problem(GOFAR.as_published(data.family), data.X, data.Y)


def reduced_rank(_):
    data = drawn(200, 15)
    return Problem(gofar.MixedRRR(data.family), data.X, data.Y)


def a_lasso_for_each_outcome(_):
    data = drawn(200, 16, n_predictors=60)
    return Problem(gofar.MarginalGLM(data.family), data.X, data.Y)


def sampled(problem):
    return replace(problem, tolerance=SAMPLED_TOLERANCE)


def the_exact_sampler_on_eight_families(folder):
    problem = eight_families(folder)
    return sampled(replace(problem, estimator=BayesianGOFAR(problem.estimator.family)))


def the_sampler_in_one_block(_):
    data = drawn(1500, 17, n_predictors=100, predictors_per_factor=30, strengths=[1.2, 0.8])
    return sampled(Problem(BayesianGOFAR(data.family), data.X, data.Y))


def the_sampler_on_linked_variants_of_two_ancestries(folder):
    rng = np.random.default_rng(18)
    calls = linked_calls(rng, 1500 + NEW_ROWS, 3000, reach=20, ancestry=0.3)
    own, values = traits(rng, calls, 7, causal=40)
    Y = own[:, 1:] + values[:, :1]
    Y[:, 4:] = Y[:, 4:] > 0.5
    return sampled(Problem(BayesianGOFAR(), gofar.read_plink(write_bed(folder / "x", calls)), Y))


PROBLEMS = {
    make.__name__: make
    for make in (
        few_strong_effects,
        eight_families,
        ratings_in_a_frame_with_groups_and_weights,
        rare_tags_on_sparse_words,
        faint_effects_on_over_dispersed_counts,
        predictors_that_hide_each_other,
        twenty_modest_effects,
        dozens_of_weak_effects,
        a_smaller_model_of_weak_effects,
        every_predictor_a_little,
        a_sparse_factor_beside_a_dense_one,
        a_wide_array_of_bytes,
        a_bed_with_gaps_and_direct_effects,
        a_dask_array_in_parallel_with_a_background,
        noise_that_outcomes_share,
        as_published,
        reduced_rank,
        a_lasso_for_each_outcome,
        the_exact_sampler_on_eight_families,
        the_sampler_in_one_block,
        the_sampler_on_linked_variants_of_two_ancestries,
    )
}


def result(problem):
    """The gain is the share of the new rows' deviance that is explained, beyond rank 0."""
    seen, new = slice(-NEW_ROWS), slice(-NEW_ROWS, None)

    def fit_and_score(estimator):
        given = {name: values[seen] for name, values in problem.per_row.items()}
        model = quietly(clone(estimator).fit, problem.X[seen], problem.Y[seen], **given)
        given = {name: own[new] for name, own in problem.per_row.items() if name != "groups"}
        return model, quietly(model.score, problem.X[new], problem.Y[new], **given)

    model, score = fit_and_score(problem.estimator)
    _, null = fit_and_score(GOFAR(model.family_, fixed_lambda=1e300, max_rank=1, start="sparse"))
    kind = (getattr(model, "refinement_", None) or {}).get("kind")
    return {"rank": model.rank_, "gain": round((score - null) / (1 - null), 5) + 0, "kind": kind}


def recorded():
    return json.loads(RECORD.read_text())


def change(before, after, tolerance=TOLERANCE):
    """In words; empty if the test would pass."""
    if before is None:
        return "new"
    moved = after["gain"] - before["gain"]
    said = [f"gain {'rose' if moved > 0 else 'FELL'} by {abs(moved):.4f}"]
    said *= not abs(moved) <= tolerance
    said += [f"rank was {before['rank']}"] * (before["rank"] != after["rank"])
    return ", ".join(said)


def record():
    earlier, results = recorded() if RECORD.exists() else {}, {}
    for name, make in PROBLEMS.items():
        with tempfile.TemporaryDirectory() as folder:
            own = results[name] = result(problem := make(Path(folder)))
        shown = f"{name:44} rank {own['rank']}  gain {own['gain']:7.4f}  {own['kind'] or '':16}"
        print(f"{shown}{change(earlier.get(name), own, problem.tolerance)}".rstrip())
    RECORD.write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    record()
