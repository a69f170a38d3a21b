import warnings
from itertools import product

import dask.array
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from peers import r
from plink_files import cohort, mean_filled, write_bed
from problems import quietly, small
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError

import gofar
from gofar import GOFAR, credible_sets


def members(result):
    return sorted((one.factor, one.outcome, sorted(one.predictors)) for one in result.sets)


def named(result):
    return {j for one in result.sets for j in one.predictors}


def one_effect(seed=0, n=400, p=30, q=4, size=0.5):
    """Predictor 3 acts on every outcome."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return rng, X, size * X[:, [3]] + rng.standard_normal((n, q))


def test_each_factor_gets_a_set_for_each_of_its_predictors():
    data = small(n_samples=600)
    model = GOFAR(data.family).fit(data.X, data.Y)
    result = credible_sets(model, data.X, data.Y)
    found = {
        frozenset(j for one in result.sets if one.factor == k for j in one.predictors)
        for k in range(2)
    }
    assert found == {frozenset(np.flatnonzero(u)) for u in data.U.T}
    true = data.U.any(axis=1)
    assert result.inclusion[true].min() > 0.95 > 0.5 > result.inclusion[~true].max()
    assert result.diffuse == []
    table = result.table()
    assert list(table["predictor"]) == [f"x{one.predictors[0]}" for one in result.sets]
    assert list(table["factor"]) == [one.factor for one in result.sets]
    ax = gofar.plot.inclusion(result)
    assert len(ax.collections) == 1 + len(result.sets)
    pyplot.close("all")


def test_one_effect_has_the_posterior_of_bayes_rule():
    rng, X, Y = one_effect(q=1)
    X[:, 4:7] = X[:, [3]] + 0.15 * rng.standard_normal((400, 3))
    [found] = credible_sets(GOFAR().fit(X, Y), X, Y, coverage=0.999).sets
    y, Z = Y[:, 0] - Y.mean(), stats.zscore(X)
    slopes = Z.T @ y / len(y)
    scores = len(y) * slopes**2 / np.var(y - Z[:, 3] * slopes[3])
    odds = np.exp((scores - scores.max()) / 2 * (1 - 1 / scores.max()))
    assert 0.3 < found.probabilities[0] < 0.9
    np.testing.assert_allclose(
        found.probabilities, (odds / odds.sum())[found.predictors], atol=0.01
    )


def test_the_sampler_has_the_posterior_of_every_choice_of_predictors():
    """By enumeration, with the prior of csrc/inference/sampler.cpp. The second outcome has no
    trace of an effect, nor of the first one's noise."""
    rng, X, Y = one_effect(p=5, q=2, size=0)
    model = GOFAR().fit(X, Y)
    X[:, 0] = X[:, 3] + 0.4 * rng.standard_normal(400)
    basis = 20 * np.linalg.qr(stats.zscore(np.column_stack([X, Y])))[0]
    Z, Y = stats.zscore(X), basis[:, 5:]
    Y[:, 0] += 0.17 * Z[:, 3] + 0.08 * Z[:, 1]
    result = credible_sets(model, X, Y)
    R, scores = Z.T @ Z / 400, Z.T @ Y[:, 0] / 20
    choices = [(j, sign * 3 * 2**c, c) for j in range(5) for c in range(3) for sign in (1, -1)]
    inclusion, total = np.zeros(5), 1
    for effects in (own for k in (1, 2, 3) for own in product(choices, repeat=k)):
        urn, odds = [0.35, 0.35, 0.15], 1
        for count, (_, _, c) in enumerate(effects):
            odds *= 0.8 / 5 * (count + 0.25) / (count + 0.5) * urn[c] / (1 + count) / 2
            urn[c] += 1
        places, centres, _ = map(np.array, zip(*effects, strict=True))
        mean = R[:, places] @ centres
        spread = R + R[:, places] * (0.4 * centres) ** 2 @ R[places]
        squares = (scores - mean) @ np.linalg.solve(spread, scores - mean)
        odds *= np.exp((scores @ np.linalg.solve(R, scores) - squares) / 2)
        odds *= np.sqrt(np.linalg.det(R) / np.linalg.det(spread))
        inclusion[places] += odds
        total += odds
    assert model.rank_ == 0
    assert 0.3 < result.inclusion[3] < 0.9
    np.testing.assert_allclose(result.inclusion, inclusion / total, atol=0.05)


def test_prior_weights_multiply_the_odds():
    for q in (1, 4):
        _, X, Y = one_effect(q=q)
        X[:, 4] = X[:, 5] = X[:, 3]
        model = GOFAR().fit(X, Y)
        for weights in ({"x4": 3, "x5": 0}, np.r_[[7] * 4, 21, 0, [7] * 24]):
            [found] = credible_sets(model, X, Y, prior_weights=weights).sets
            assert found.predictors.tolist() == [4, 3]
            np.testing.assert_allclose(found.probabilities, [0.75, 0.25], atol=0.01)


def test_a_favoured_predictor_is_a_candidate_in_a_wide_x(as_wide):
    _, X, Y = one_effect(p=3000, q=1, size=0)
    X[:, 7] -= X[:, 7] @ Y[:, 0] / (Y[:, 0] @ Y[:, 0]) * Y[:, 0] - 0.17 * Y[:, 0]
    as_wide()
    model = GOFAR().fit(X, Y)
    assert not credible_sets(model, X, Y).sets
    assert named(credible_sets(model, X, Y, prior_weights={"x7": 1e5})) == {7}


def test_a_sampled_model_has_sets_for_its_factors_and_its_own_effects():
    _, X, Y = one_effect(q=6)
    Y[:, 5] += 0.5 * X[:, 20]
    result = credible_sets(gofar.BayesianGOFAR().fit(X, Y), X, Y)
    assert [(one.factor, one.outcome, list(one.predictors)) for one in result.sets] == [
        (0, None, [3]),
        (None, 5, [20]),
    ]


def test_two_factors_with_like_loadings_do_not_hide_an_effect_from_each_other():
    _, X, Y = one_effect()
    model = GOFAR().fit(X, Y)
    model.rank_, model.d_ = 2, np.repeat(model.d_, 2) / 10
    model.U_, model.V_ = np.tile(model.U_, 2), np.tile(model.V_, 2)
    assert members(quietly(credible_sets, model, X, Y)) == [(0, None, [3])]


def test_every_mark_in_the_plot_is_in_its_legend():
    _, X, Y = one_effect(n=1000, p=100, size=0)
    Y += 0.3 * X[:, :30].sum(axis=1, keepdims=True)
    found = credible_sets(GOFAR().fit(X, Y), X, Y)
    ax = gofar.plot.inclusion(found, top=12)
    marks = [
        (one.get_facecolor().tobytes(), one.get_paths()[0].vertices.tobytes())
        for one in ax.collections[1:]
    ]
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (len(set(marks)), len(labels), labels[-1]) == (
        13,
        13,
        f"{len(found.sets) - 12} other sets",
    )
    pyplot.close("all")


def test_faint_effects_do_not_add_up_among_few_predictors():
    """Every score is 1.25 standard errors, which noise often gives."""
    basis = np.linalg.qr(stats.zscore(np.random.default_rng(0).standard_normal((400, 9))))[0]
    X, Y = basis[:, :8], (1.25 * basis[:, :8].sum(axis=1) + 20 * basis[:, 8])[:, None]
    assert credible_sets(quietly(GOFAR().fit, X, Y), X, Y).inclusion.max() < 0.2


def test_one_gaussian_outcome_agrees_with_susie():
    if not r.has("susieR"):
        pytest.skip("needs susieR")
    rng = np.random.default_rng(1)
    X = small(n_samples=500, n_predictors=200, correlation=0.97).X
    Y = (X[:, [20, 90, 160]] @ [0.5, -0.5, 0.45] + rng.standard_normal(500))[:, None]
    theirs, sets, _ = r.susie(X, Y, 10)
    result = credible_sets(GOFAR().fit(X, Y), X, Y)
    np.testing.assert_allclose(result.inclusion, theirs[0], atol=0.03)
    assert len(result.sets) == len(sets) == 3


def test_duplicates_share_equally_and_are_all_in_the_set():
    _, X, Y = one_effect(p=60)
    X[:, 10:40], X[:, 50] = X[:, [3]], 7 - 100 * X[:, 3]
    result = credible_sets(GOFAR().fit(X, Y), X, Y)
    [found] = result.sets
    assert sorted(found.predictors) == [3, *range(10, 40), 50]
    np.testing.assert_allclose(found.probabilities, 1 / 32, rtol=1e-6)


def test_controls_and_offsets_take_their_share():
    rng, X, Y = one_effect()
    Z = X[:, 8] + 0.2 * rng.standard_normal(400)
    Y += Z[:, None]
    assert named(credible_sets(GOFAR().fit(X, Y), X, Y)) == {3, 8}
    for given in ({"controls": Z}, {"offset": Z}):
        assert named(credible_sets(GOFAR().fit(X, Y, **given), X, Y, **given)) == {3}


def test_a_weight_is_a_repeated_row():
    data = small(correlation=0.9)
    counts = np.random.default_rng(0).integers(0, 3, 150)
    model, rows = GOFAR(data.family).fit(data.X, data.Y), np.repeat(np.arange(150), counts)
    weighted = quietly(credible_sets, model, data.X, data.Y, sample_weight=counts)
    repeated = quietly(credible_sets, model, data.X[rows], data.Y[rows])
    assert weighted.sets
    np.testing.assert_allclose(weighted.inclusion, repeated.inclusion, atol=1e-3)


def test_noise_that_a_group_shares_gives_no_sets():
    false = np.zeros(2)
    for seed in range(6):
        rng, X, Y = one_effect(seed, n=600, p=60, q=1)
        groups = np.arange(600) // 20
        X[:, 10:] = X[20 * groups, 10:]
        Y += rng.standard_normal(30)[groups, None]
        model = GOFAR().fit(X, Y, groups=groups)
        found = [named(quietly(credible_sets, model, X, Y, groups=g)) for g in (None, range(600))]
        assert 3 in found[0]
        false += [len(one - {3}) for one in found]
    assert false[0] <= 1
    assert false[1] >= 10


def test_noise_that_outcomes_share_is_counted_once():
    rng, X, Y = one_effect(q=1, size=0.3)
    X[:, 4] = X[:, 3] + 0.3 * rng.standard_normal(400)
    copies = Y + 0.01 * rng.standard_normal((400, 8))
    alone, together = (quietly(credible_sets, GOFAR().fit(X, y), X, y) for y in (Y, copies))
    odds = [np.log(result.inclusion[3] / result.inclusion[4]) for result in (alone, together)]
    assert odds[1] == pytest.approx(odds[0], abs=0.3, rel=0.3)


def test_loadings_that_noise_chose_give_no_sets():
    for seed in range(10):
        _, X, Y = one_effect(seed, n=100, p=300, q=30, size=0)
        model = quietly(GOFAR(fixed_lambda=10.0, gamma=0, max_rank=1).fit, X, Y)
        assert model.rank_ == 1
        with pytest.warns(UserWarning, match="Factor 0: too diffuse, or too weak"):
            result = credible_sets(model, X, Y)
        assert result.sets == []
        assert result.inclusion.max() < 0.5


def test_far_more_outcomes_than_rows_are_mapped_by_the_strongest():
    _, X, Y = one_effect(n=100, p=50, q=400, size=0)
    Y += np.outer(X[:, 3], np.linspace(1.5, 0.5, 400))
    with pytest.warns(UserWarning, match=r"largest loadings, and name none of the other 2\d\d"):
        [found] = credible_sets(GOFAR().fit(X, Y), X, Y).sets
    assert (list(found.predictors), len(found.outcomes)) == ([3], 128)
    assert found.outcomes.mean() < 150


def test_too_many_effects_get_a_warning():
    _, X, Y = one_effect(n=600, p=300, q=30, size=0)
    Y += 0.5 * X.reshape(600, 30, 10).sum(axis=2)
    with pytest.warns(UserWarning, match="too many effects on 'y0'"):
        credible_sets(quietly(GOFAR(max_rank=1).fit, X, Y), X, Y)


def test_a_polygenic_factor_is_called_diffuse():
    rng, X, Y = one_effect(n=800, p=400, size=0)
    Y += (X @ rng.choice([-0.05, 0.05], 400))[:, None]
    with pytest.warns(UserWarning, match="too diffuse"):
        assert credible_sets(GOFAR().fit(X, Y), X, Y).diffuse == [0]


@pytest.mark.parametrize("count", [30, 150])
def test_there_can_be_many_effects(count):
    _, X, Y = one_effect(n=8000, p=200, size=0)
    Y += 0.3 * X[:, :count].sum(axis=1, keepdims=True)
    assert named(credible_sets(GOFAR().fit(X, Y), X, Y)) == set(range(count))


def test_strong_effects_that_share_a_search_each_get_their_rivals(as_wide):
    """The first 12 predictors have near copies, which the last 100 hide from a first pass."""
    rng, X, Y = one_effect(n=4000, p=400, q=1, size=0)
    X[:, 200:212] = X[:, :12] + 1e-3 * rng.standard_normal((4000, 12))
    X[:, 300:] += X[:, :12].sum(axis=1, keepdims=True)
    Y += 0.5 * X[:, :12].sum(axis=1, keepdims=True)
    model = quietly(GOFAR(penalty_factor=np.r_[[1] * 200, [1e3] * 200]).fit, X, Y)
    as_wide()
    found = {tuple(sorted(one.predictors)) for one in credible_sets(model, X, Y).sets}
    assert found == {(j, 200 + j) for j in range(12)}


@pytest.mark.parametrize("background", [False, True])
def test_direct_effects_get_sets(background):
    _, X, Y = one_effect(q=8)
    Y[:, 5] += 0.5 * X[:, 20]
    model = quietly(GOFAR(max_rank=1, direct_effects=True, background=background).fit, X, Y)
    result = credible_sets(model, X, Y)
    assert [(one.factor, one.outcome, list(one.predictors)) for one in result.sets] == [
        (0, None, [3]),
        (None, 5, [20]),
    ]
    assert list(result.table()["outcome"]) == ["", "y5"]


def test_the_other_estimators_have_sets():
    _, X, Y = one_effect()
    assert named(credible_sets(gofar.MixedRRR(rank=1).fit(X, Y), X, Y)) == {3}
    result = credible_sets(gofar.MarginalGLM().fit(X, Y), X, Y)
    assert [(one.outcome, list(one.predictors)) for one in result.sets] == [
        (k, [3]) for k in range(4)
    ]


def test_rank_zero_has_no_sets():
    _, X, Y = one_effect(size=0)
    result = credible_sets(GOFAR().fit(X, Y), X, Y)
    assert (result.sets, len(result.table()), result.inclusion.any()) == ([], 0, False)
    gofar.plot.inclusion(result)
    pyplot.close("all")


def test_what_the_fit_left_out_stays_out():
    rng, X, Y = one_effect()
    X[:, 4], X[:, 9], X[7, 3], Y[11, 0] = X[:, 3] + 0.3 * rng.standard_normal(400), 1, 999, 9999
    model = quietly(GOFAR(penalty_factor={"x4": np.inf}).fit, X, Y)
    given = Y.copy()
    result = credible_sets(model, X, Y)
    assert members(result) == [(0, None, [3])]
    assert not result.inclusion[[4, 9]].any()
    np.testing.assert_array_equal(Y, given)


def test_outcomes_without_noise_are_no_trouble():
    _, X, Y = one_effect()
    Y = np.column_stack([Y, 2 * X[:, 3], X[:, 3] > 0, np.ones(400)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = GOFAR().fit(X, Y)
    result = quietly(credible_sets, model, X, Y)
    assert named(result) == {3}
    assert np.isfinite(result.inclusion).all()
    _, X, _ = one_effect(n=200, p=40)
    Y = np.outer(X[:, 3], [1, 2])
    model = quietly(GOFAR().fit, X, Y)
    assert named(quietly(credible_sets, model, X, Y, chromosomes=np.arange(40) // 5)) == {3}


def test_every_kind_of_x_gives_the_same_sets(tmp_path, as_wide, runtimes):
    study = cohort(1500, 1200)
    X = mean_filled(study.calls)
    model = GOFAR(study.family).fit(X, study.Y)
    whole = credible_sets(model, X, study.Y)
    assert len(whole.sets) == 8
    as_wide()
    G = gofar.read_plink(write_bed(tmp_path / "g", study.calls))
    genetic = GOFAR(study.family).fit(G, study.Y)
    kinds = [X, np.asfortranarray(X), sparse.csr_array(X), dask.array.from_array(X, (-1, 300))]
    for own, values in [
        *((model, kind) for kind in kinds),
        (genetic, G),
        (genetic, G.distribute()),
    ]:
        result = credible_sets(own, values, study.Y)
        assert members(result) == members(whole)
        np.testing.assert_allclose(result.inclusion, whole.inclusion, atol=0.2)
        assert runtimes[-1].passes <= 8
    assert gofar.plot.inclusion(result).get_xlabel() == "position on chromosome 1 (Mb)"
    pyplot.close("all")


def test_passes_find_what_the_fit_and_its_first_leaders_miss(as_wide):
    """Predictor 700 has no marginal association, and the fit may have only one."""
    rng, X, Y = one_effect(n=1000, p=3000, size=0)
    X[:, 700] = 0.6 * X[:, 3] + 0.8 * X[:, 700]
    X[:, 2000:2400] = X[:, [700]] + 1e-3 * rng.standard_normal((1000, 400))
    Y += (X[:, 3] - 0.6 * X[:, 700])[:, None]
    model = quietly(GOFAR(max_predictors=1, max_rank=1).fit, X, Y)
    as_wide()
    result = credible_sets(model, X, Y)
    assert max(len(set(one.predictors) & set(range(2000, 2400))) for one in result.sets) > 300
    assert result.inclusion[2000:2400].min() > 1e-3
    assert 0.95 < result.inclusion[2000:2400].sum() < 1.4  # a second one cannot be ruled out


def test_threads_do_not_change_the_bits(runtimes):
    data = small(n_samples=1000, n_predictors=300, correlation=0.9)  # enough work for three
    model = GOFAR(data.family).fit(data.X, data.Y)
    one, three = (
        credible_sets(model.set_params(n_threads=count), data.X, data.Y).inclusion
        for count in (1, 3)
    )
    assert [runtime.threads for runtime in runtimes[-2:]] == [1, 3]
    np.testing.assert_array_equal(one, three)


def test_frames_keep_their_names_and_people_without_outcomes_need_no_controls():
    _, X, Y = one_effect()
    X = pd.DataFrame(X).add_prefix("snp").assign(site=["a", "b"] * 200)
    age = np.where(np.arange(400) < 5, np.nan, np.arange(400) % 50)
    Y[:5] = np.nan
    model = GOFAR().fit(X, Y, controls=age)
    table = credible_sets(model, X[X.columns[::-1]], Y, controls=age).table()
    assert table["predictor"].tolist() == ["snp3"]


def test_bad_arguments_are_named(data, fitted):
    for error, message, model, given in [
        (ValueError, "coverage must be between 0 and 1", fitted, {"coverage": 95}),
        (ValueError, "fitted without controls", fitted, {"controls": data.X[:, 0]}),
        (ValueError, "prior_weights has shape", fitted, {"prior_weights": [1]}),
        (ValueError, "prior_weights must be finite", fitted, {"prior_weights": {"x0": np.inf}}),
        (ValueError, "prior_weights must be 0 or more", fitted, {"prior_weights": {"x0": -1}}),
        (ValueError, "a label for each", fitted, {"chromosomes": "1"}),
        (ValueError, "groups has shape", fitted, {"groups": [1, 2]}),
        (NotFittedError, "not fitted", GOFAR(), {}),
        (TypeError, "must be a fitted GOFAR", gofar.CoSparsePCA(), {}),
    ]:
        with pytest.raises(error, match=message):
            credible_sets(model, data.X, data.Y, **given)
    with pytest.raises(ValueError, match="no observed value"):
        credible_sets(fitted, data.X, np.nan * data.Y)
