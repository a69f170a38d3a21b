"""The paper's problems and real data. The figures in docs/ come from bench/; these are floors."""

import numpy as np
import pytest
from problems import assert_finite, quietly, shared_tool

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


def test_every_cell_of_the_simulation():
    simulation, scores = shared_tool("simulation"), []
    for cell in simulation.CELLS:
        truth = simulation.problem(f"{cell}-50")
        model = gofar.GOFAR(truth.family).fit(truth.X, truth.Y)
        scores.append(simulation.scores(truth, model.U_, model.d_, model.V_, model.intercept_))
        assert gofar.metrics.support_errors(truth.U, truth.V, model.U_, model.V_) == pytest.approx(
            (scores[-1]["fpr"], scores[-1]["fnr"])
        )
    assert sum(score["rank"] == 3 for score in scores) >= 18
    assert np.mean([score["fpr"] for score in scores]) < 1.5
    assert np.mean([score["fnr"] for score in scores]) < 3


def test_shuffled_rows_give_rank_0():
    simulation, ranks = shared_tool("simulation"), []
    for cell in simulation.CELLS[10:]:
        for replicate in (50, 51):
            truth = simulation.problem(f"{cell}-{replicate}")
            ranks.append(gofar.GOFAR(truth.family).fit(truth.X[::-1], truth.Y).rank_)
    assert ranks.count(0) >= 19


@pytest.mark.parametrize("method", ["sequential", "parallel"])
def test_the_ageing_study(method):
    datasets = shared_tool("datasets")
    train, test = datasets.split("lsoa")
    model = fit(train, method=method)
    assert datasets.scores(test, model.predict(test.X, controls=test.controls))["auc"] >= 0.76
    assert np.mean(model.U_ != 0) < 0.5


@pytest.mark.parametrize(("name", "least"), [("wheat", 0.2), ("gdsc", 0.12), ("kelp_cover", 0.17)])
def test_real_data_of_many_weak_effects(name, least):
    league = shared_tool("league")
    train, test = league.split(name, 0)
    predicted = quietly(fit(train).predict, test.X, controls=test.controls)
    assert league.r_squared(train, test, predicted) > least


@pytest.mark.parametrize("name", ["cal500", "yeast", "gut", "bibtex"])
def test_other_data_is_no_worse_than_no_predictors(name):
    train, test = shared_tool("datasets").split(name)
    models = fit(train, max_rank=2), fit(train, fixed_lambda=1e300, max_rank=1, start="sparse")
    assert_finite(models[0])
    ours, null = (
        gofar.metrics.deviance(
            test.Y, m.predict(test.X, controls=test.controls, offset=test.offset), test.family
        )
        for m in models
    )
    assert ours < 1.01 * null
