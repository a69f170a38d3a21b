"""Summaries, tables and plots."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from problems import one_factor, quietly, small

import gofar
from gofar import plot


@pytest.fixture(scope="module")
def named():
    data = small()
    X = pd.DataFrame(data.X * np.arange(1, 21)).add_prefix("<x>")
    return X, gofar.GOFAR(data.family, direct_effects=True).fit(
        X, pd.DataFrame(data.Y).add_prefix("y")
    )


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_the_summary(named):
    X, model = named
    summary = model.summary(top=1)
    leading = X.columns[np.abs(model.U_[:, 0] * X.std(ddof=0)).argmax()]
    assert repr(summary) == str(summary)
    for part in (
        "Rank 2",
        "converged",
        "3 poisson",
        "Direct effects",
        f"{model.explained_deviance_[0]:.1%}",
    ):
        assert part in summary
    assert summary.split("Factor 0")[1].splitlines()[2].split()[0] == leading
    assert "&lt;x&gt;" in summary._repr_html_()


def test_the_tables_hold_every_non_zero(named):
    X, model = named
    loadings, effects = model.loadings(), model.effects()
    U = loadings.query("role == 'predictor'").pivot(
        index="name", columns="factor", values="loading"
    )
    np.testing.assert_array_equal(U.reindex(X.columns).fillna(0), model.U_)
    assert len(loadings) == np.count_nonzero(model.U_) + np.count_nonzero(model.V_)
    for column, expected in (
        ("coefficient", model.coef_),
        ("direct", model.direct_coef_.toarray()),
    ):
        table = effects.pivot(index="outcome", columns="predictor", values=column)
        np.testing.assert_allclose(
            table.reindex(index=model.outcome_names_, columns=X.columns).fillna(0), expected
        )
    assert model.loadings("dict").keys() == set(loadings.columns)


def test_rank_0_reports(data, ax):
    model = gofar.GOFAR(data.family, fixed_lambda=1e9).fit(data.X, data.Y)
    assert "no factor was found" in model.summary()
    assert len(model.loadings("polars")) == len(model.effects("pandas")) == 0
    assert "Nothing" in plot.coefficients(model, ax=ax).texts[0].get_text()
    for draw in (plot.component, plot.cross_validation, plot.paths):
        with pytest.raises(ValueError, match="There is no"):
            draw(model)


def test_the_summary_gives_each_outcomes_cv_score(fitted):
    lines = fitted.summary().split("Outcomes")[1].splitlines()[2:]
    assert [line.split()[3] for line in lines] == [f"{score:.1%}" for score in fitted.cv_score_]
    assert "Try" not in fitted.summary()
    assert "correlated" not in fitted.summary()


def test_the_summary_says_when_factors_are_correlated():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 1)) * 2 + rng.standard_normal((2000, 6))
    model = gofar.GOFAR().fit(X, X[:, [0, 0, 0, 1, 1]] + rng.standard_normal((2000, 5)))
    correlation = np.corrcoef(model.transform(X).T)
    np.testing.assert_allclose(model.factor_correlation_, correlation)
    assert f"Highly correlated factors: 0 and 1 ({correlation[0, 1]:.2f})" in model.summary()


@pytest.mark.filterwarnings("ignore:The rank reached")
@pytest.mark.parametrize(
    ("option", "coef"),
    [
        ("direct_effects", np.eye(6, 200)),
        ("background", np.random.default_rng(1).normal(0, 0.1, (6, 200))),
    ],
)
def test_the_summary_names_the_option_for_what_is_left_and_it_helps(option, coef):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3000, 200))
    Y = X @ coef.T + rng.standard_normal((3000, 6))
    model, advised = (
        gofar.GOFAR(max_rank=1, **options).fit(X[:1000], Y[:1000])
        for options in ({}, {option: True})
    )
    assert f"Try {option}=True" in model.summary()
    assert f"{option}=True" not in advised.summary()
    assert advised.score(X[1000:], Y[1000:]) > model.score(X[1000:], Y[1000:]) + 0.2


def test_rank_0_is_not_called_no_association(data):
    summary = gofar.GOFAR(data.family).fit(data.X[::-1], data.Y).summary()
    assert "Rank 0 does not show" in summary
    assert "background=True" in summary
    assert "leave signal" not in summary


@pytest.mark.parametrize("kind", [gofar.GOFAR, gofar.GOFAR.as_published, gofar.MixedRRR])
def test_the_gain_by_rank(kind, data, ax):
    model = kind(data.family).fit(data.X, data.Y)
    assert plot.rank(model, ax=ax) is ax
    ranks, gains = (np.asarray(side, float) for side in ax.lines[0].get_data())
    assert list(ranks[:3]) == [0, 1, 2]
    assert 0 == gains[0] < gains[1] < gains[2]
    assert ax.lines[-1].get_xydata().tolist() == [[model.rank_, gains[model.rank_]]]


def test_the_cross_validation_curve(fitted, ax):
    path = fitted.paths_[1]
    assert plot.cross_validation(fitted, 1, ax=ax) is ax
    np.testing.assert_allclose(
        np.asarray(ax.lines[0].get_ydata(), float), path.cv_loss.mean(axis=1)
    )
    assert ax.lines[-1].get_xdata()[0] == path.lambdas[path.chosen]


@pytest.mark.parametrize("side", ["u", "v"])
def test_the_paths(data, side, ax):
    path = gofar.unit_rank_path(data.X, data.Y, data.family, lambdas=8, lambda_min_ratio=0.01)
    values = path.d * (path.U.toarray() if side == "u" else path.V)
    assert (np.sum(path.V[:, 1:-1] * path.V[:, 2:], axis=0) > 0).all()  # no line flips its sign
    assert plot.paths(path, side=side, top=1, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), values[np.abs(values[:, -1]).argmax()])


def test_a_heat_map_puts_each_value_under_its_names(named, ax):
    X, model = named
    groups = {name: "odd" if j % 2 else "even" for j, name in enumerate(X.columns)}
    assert plot.component(model, 1, predictor_groups=groups, ax=ax) is ax
    expected = np.outer(
        model.V_[:, 1] / model.outcome_scale_, model.d_[1] * model.U_[:, 1] * X.std(ddof=0)
    )
    rows, columns = (
        [label.get_text() for label in labels]
        for labels in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    np.testing.assert_allclose(
        ax.images[0].get_array(),
        pd.DataFrame(expected, model.outcome_names_, X.columns).loc[rows, columns],
    )
    assert [text.get_text() for text in ax.texts] == ["even", "odd"]
    assert plot.coefficients(model, max_predictors=3).images[0].get_array().shape[1] == 3


def test_stability(data, ax):
    result = gofar.stability_selection(gofar.GOFAR(data.family), data.X, data.Y, n_subsamples=4)
    assert plot.stability(result, top=5, ax=ax) is ax
    assert [bar.get_width() for bar in ax.patches] == sorted(result.predictors, reverse=True)[:5]
    assert plot.stability(result, what="pairs").images[0].get_array().max() == 1


def test_labels_are_drawn_as_they_are_written(data):
    names = [f"_x{j} $a_$" for j in range(20)]
    model = gofar.GOFAR(data.family).fit(pd.DataFrame(data.X, columns=names), data.Y)
    group = "US$ 5% to US$ 10%"
    heat = gofar.plot.coefficients(model, predictor_groups=[group] * 20, outcome_groups=[group] * 9)
    lines = gofar.plot.paths(model, top=3)
    for ax in (heat, lines):
        ax.figure.canvas.draw()  # as mathematics, none of them can be parsed
    assert [text.get_text().replace("\\", "") for text in heat.texts] == [group] * 2
    shown = [text.get_text().replace("\\", "") for text in lines.get_legend().get_texts()]
    assert [name in names for name in shown] == [True, True, True, False]  # and the chosen λ


def test_explained_deviance_leaves_out_constant_outcomes_as_score_does():
    X, Y, _ = one_factor()
    Y = Y.assign(fixed=2.5, never=0, rounded=np.where(X.x5 > 0, 0.1 + 0.2, 0.3))
    model = quietly(gofar.GOFAR().fit, X, Y)
    assert model.score(X, Y) > 0.4
    assert model.explained_deviance_[0] == pytest.approx(model.score(X, Y), abs=1e-6)


@pytest.mark.parametrize("size", [None, (6.4, 4.8), (3, 2.5)])
def test_the_labels_of_a_heat_map_do_not_overlap(size):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((300, 70))).add_prefix("question number ")
    model = gofar.MixedRRR(rank=1).fit(X, X.to_numpy()[:, :40] + X.to_numpy().sum(axis=1)[:, None])
    ax = gofar.plot.coefficients(model, ax=size and pyplot.subplots(figsize=size)[1])
    ax.figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 5
        assert not any(one.overlaps(other) for one, other in pairwise(boxes))
    pyplot.close("all")


@pytest.mark.parametrize("kind", [gofar.GOFAR, gofar.BayesianGOFAR])
def test_of_many_outcomes_the_best_predicted_are_listed(kind):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((200, 5)), rng.standard_normal((200, 80))
    Y[:, -3:] += X[:, :1] * [1, 4, 2]
    listed = kind().fit(X, Y).summary().partition("\nOutcomes")[2].splitlines()[2:5]
    assert [line.split()[0] for line in listed] == ["y78", "y79", "y77"]


def test_a_factor_lists_its_outcomes_by_their_evidence():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 5))
    Y = rng.poisson(np.exp(np.array([-4.0, 3, 1]) + X[:, :1] * [0.9, 0.3, 0.4]))
    model = gofar.GOFAR("poisson").fit(X, Y)
    assert np.abs(model.V_[:, 0]).argmax() == 0
    table = model.loadings("dict")
    assert table["name"][(table["role"] == "outcome") & (table["factor"] == 0)].tolist() == [
        "y1",
        "y2",
        "y0",
    ]
    assert "y0" not in model.summary(top=2).partition("Factor 0")[2].partition("\n\n")[0]
    mean = model.predict(X)[:, 1]
    rise = 2 * Y[:, 1] @ np.log(mean / Y[:, 1].mean())
    assert model.loading_evidence_[1, 0] == pytest.approx(rise, rel=0.02)
    drawn = gofar.plot.coefficients(model, max_outcomes=2).get_yticklabels()
    assert {label.get_text() for label in drawn} == {"y1", "y2"}


def test_a_heat_map_has_each_factor_as_a_block():
    rng = np.random.default_rng(0)
    X, C = rng.standard_normal((1000, 6)), np.zeros((6, 6))
    C[::2, 1::2], C[1::2, ::2] = np.outer([1, 2, 3], [3, 1, 2]), np.outer([1, 2, 3], [1, 2, 3]) / 2
    ax = gofar.plot.coefficients(gofar.GOFAR().fit(X, X @ C + rng.standard_normal((1000, 6))))
    across, down = ([one.get_text()[1] for one in a.get_ticklabels()] for a in (ax.xaxis, ax.yaxis))
    assert ("".join(across), "".join(down)) == ("420531", "153420")
