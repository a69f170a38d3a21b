"""Which outcomes a set moves, and by how much."""

import pickle

import numpy as np
import pandas as pd
import pytest
from plink_files import write_bed
from problems import quietly

import gofar
from gofar import GOFAR, credible_sets


def found(X, Y, model=None):
    result = credible_sets(quietly((model or GOFAR()).fit, X, Y), X, Y)
    return sorted((sorted(one.predictors), sorted(one.outcomes)) for one in result.sets)


def linked(rng, n=600, p=40):
    """The first four correlate by 0.8."""
    X = rng.standard_normal((n, p))
    X[:, :4] += 2 * rng.standard_normal((n, 1))
    return X / X.std(axis=0)


@pytest.mark.parametrize("causes", [[0, 1, 2, 3], [0, 0, 1, 1], [2, 2, 2, 2]])
def test_distinct_linked_causes_are_told_from_a_shared_one(causes):
    expected = [([j], [k for k in range(4) if causes[k] == j]) for j in sorted(set(causes))]
    right = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X, Y = linked(rng), rng.standard_normal((600, 8))
        Y[:, :4] += 0.6 * X[:, causes]
        right += found(X, Y) == expected
    assert right >= 6


def test_a_factors_predictors_may_be_linked_neighbours_with_unlike_signs():
    shares = []
    for seed in range(6):
        truth = gofar.datasets.make_cosparse(correlation=0.9, random_state=seed)
        named = {j for members, _ in quietly(found, truth.X, truth.Y) for j in members}
        shares.append(np.mean([j in named for j in np.flatnonzero(truth.coef.any(axis=0))]))
    assert np.mean(shares) > 0.85


@pytest.mark.parametrize("controls", [1000, 4000])
def test_a_rare_predictor_of_many_counts_is_found_among_any_number_of_controls(controls):
    rng = np.random.default_rng(0)
    X = np.eye(6)[np.r_[[0] * 25, np.repeat([1, 2, 3, 4], 60), [5] * controls]]
    Y = rng.poisson(np.exp(0.5 + np.outer(X[:, 0], np.r_[[0.9, -0.9] * 5, [0] * 20])))
    result = credible_sets(GOFAR("poisson").fit(X, Y), X, Y)
    assert result.inclusion[0] > 0.95 > 0.5 > result.inclusion[1:].max()
    assert result.diffuse == []
    assert set(result.sets[0].outcomes) <= set(range(10))


@pytest.mark.parametrize("outcomes", [1, 3])
def test_missing_calls_of_the_cause_give_its_neighbours_no_sets(outcomes, tmp_path):
    false = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        calls = rng.binomial(2, 0.3, (3000, 30)).astype(float)
        calls[:, 1:3] = np.where(rng.random((3000, 2)) < 0.9, calls[:, :1], calls[:, 1:3])
        Y = 0.6 * calls[:, :1] + rng.standard_normal((3000, outcomes))
        calls[rng.random(3000) < 0.3, 0] = np.nan
        sets = found(gofar.read_plink(write_bed(tmp_path / str(seed), calls)), Y)
        assert any(0 in members for members, _ in sets)
        false += sum(0 not in members for members, _ in sets)
    assert false <= 1


@pytest.fixture
def study(tmp_path):
    """Variant 5 moves a and c. Variant 6 is its mirror image, and 20 moves c alone."""
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.4, (1500, 30)).astype(float)
    calls[:, 6] = 2 - calls[:, 5]
    Y = pd.DataFrame(rng.standard_normal((1500, 3)) * [10, 1, 1], columns=list("abc"))
    Y += np.outer(calls[:, 5], [8, 0, -0.4]) + np.outer(calls[:, 20], [0, 0, 0.5])
    G = gofar.read_plink(write_bed(tmp_path / "g", calls, alleles=["AG"] * 6 + ["CT"] * 24))
    return calls, Y, credible_sets(GOFAR().fit(G, Y), G, Y)


def test_the_table_has_places_alleles_effects_and_purity(study):
    calls, Y, result = study
    table = result.table("pandas").groupby("predictor").first().loc[["rs5", "rs6", "rs20"]]
    assert table.position.tolist() == [6000, 7000, 21000]
    assert (table.chromosome + table.allele + table.other).tolist() == ["1AG", "1CT", "1CT"]
    assert table.outcomes.tolist() == ["a, c", "a, c", "c"]
    np.testing.assert_allclose(table.purity, 1)
    design = np.column_stack([calls[:, [5, 20]], np.ones(1500)])
    (a, _, c), (_, _, alone), _ = np.linalg.lstsq(design, Y, rcond=None)[0]
    expected = [[a, 0, c], [-a, 0, -c], [0, 0, alone]]
    np.testing.assert_allclose(table.filter(like="effect_"), expected, rtol=0.03)
    np.testing.assert_allclose(table.effect, [a, -a, alone], rtol=0.03)
    long = result.table("pandas", by_outcome=True).groupby(["predictor", "outcome"]).effect.first()
    assert len(long) == 5
    assert long["rs6", "c"] == table.effect_c["rs6"]


def test_purity_is_the_least_correlation(rng):
    X = rng.standard_normal((400, 20))
    X[:, 1:4] = X[:, :1] + 0.1 * rng.standard_normal((400, 3))
    y = 0.3 * X[:, 0] + rng.standard_normal(400)
    [one] = credible_sets(GOFAR().fit(X, y), X, y).sets
    assert len(one.predictors) > 2
    assert one.purity == pytest.approx(np.corrcoef(X[:, one.predictors].T).min())


def test_sets_that_were_pickled_without_outcomes_still_make_a_table(study):
    result = study[2]
    for one in result.sets:
        for name in ("outcomes", "effects", "purity"):
            del vars(one)[name]
    table = pickle.loads(pickle.dumps(result)).table("pandas")
    assert set(table.predictor) == {"rs5", "rs6", "rs20"}
    assert table.effect.isna().all()
