"""The paper's problems and real data. The figures in docs/ come from bench/; these are floors."""

import numpy as np
import pytest
from problems import assert_finite, quietly, require_data
from study import cells, real

import gofar


def fit(train, **options):
    return quietly(
        gofar.GOFAR(train.family, **options).fit,
        train.X,
        train.Y,
        controls=train.controls,
        offset=train.offset,
        groups=train.groups,
    )


def test_a_cell_and_a_replicate_fix_a_problem():
    """The published comparisons rest on these draws."""
    truth = cells.problem("II-GP-20", 7)
    assert truth.X.shape == (200, 300)
    assert np.isnan(truth.Y).sum() == 1200
    assert [truth.X[3, 5], np.nansum(truth.Y)] == pytest.approx([-0.81458520, 5939.34219])
    assert {cell for cell, _ in cells.printed()} == set(cells.CELLS)


def test_every_cell_of_the_simulation():
    scores = []
    for cell in cells.CELLS:
        truth = cells.problem(cell, 50)
        model = gofar.GOFAR(truth.family).fit(truth.X, truth.Y)
        scores.append(cells.errors(truth, model.U_, model.d_, model.V_, model.intercept_))
    assert sum(score["rank"] == 3 for score in scores) >= 18
    assert np.mean([score["fpr"] for score in scores]) < 1.5
    assert np.mean([score["fnr"] for score in scores]) < 3


def test_shuffled_rows_give_rank_0():
    ranks = []
    for cell in cells.CELLS[10:]:
        for replicate in (50, 51):
            truth = cells.problem(cell, replicate)
            ranks.append(gofar.GOFAR(truth.family).fit(truth.X[::-1], truth.Y).rank_)
    assert ranks.count(0) >= 19


@pytest.mark.parametrize("method", ["sequential", "parallel"])
def test_the_ageing_study(method):
    train, test = real.split(require_data("lsoa"))
    model = fit(train, method=method)
    assert real.scores(test, model.predict(test.X, controls=test.controls))["auc"] >= 0.76
    assert np.mean(model.U_ != 0) < 0.5


@pytest.mark.parametrize(("name", "least"), [("wheat", 0.2), ("gdsc", 0.12), ("kelp_cover", 0.17)])
def test_real_data_of_many_weak_effects(name, least):
    train, test = real.league_split(require_data(name), 0)
    predicted = quietly(fit(train).predict, test.X, controls=test.controls)
    assert real.r_squared(train, test, predicted) > least


@pytest.mark.parametrize("name", ["cal500", "yeast", "gut", "bibtex"])
def test_other_data_is_no_worse_than_no_predictors(name):
    train, test = real.split(require_data(name))
    models = fit(train, max_rank=2), fit(train, fixed_lambda=1e300, max_rank=1, start="sparse")
    assert_finite(models[0])
    ours, null = (
        gofar.metrics.deviance(
            test.Y, m.predict(test.X, controls=test.controls, offset=test.offset), test.family
        )
        for m in models
    )
    assert ours < 1.01 * null
