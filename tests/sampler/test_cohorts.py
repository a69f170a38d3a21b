"""BayesianGOFAR on dense linkage, mixed ancestries, relatives, and studies of cases."""

import numpy as np
import pandas as pd
import pytest
from linkage import linked_calls, traits
from plink_files import write_bed
from problems import quietly
from scipy.special import ndtri
from sklearn.linear_model import RidgeCV

import gofar
from gofar import BayesianGOFAR, _core
from gofar._fit.problem import Setup
from gofar._fit.session import design_of
from gofar._input import matrices
from gofar._input.matrices import base
from gofar._sampler import procedure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FEW_PASSES = 40  # the exact sampler takes hundreds


def edges_of(calls, controls=None):
    weights, runtime = np.ones(len(calls)), _core.Runtime(1)
    design = design_of(matrices.read(calls, "X"), weights, Setup(np.ones(calls.shape[1])), runtime)
    rows = _core.Rows(design, weights, np.empty((len(calls), 0)) if controls is None else controls)
    return _core.edges_along(_core.linkage_profile(design, rows, calls.shape[1]))


def test_edges_are_where_the_linkage_breaks(rng):
    breaks = [700, 1333, 2301, 2950]
    assert edges_of(linked_calls(rng, 600, 3500, 300, breaks=breaks)) == [0, *breaks, 3500]


def test_blocks_are_as_wide_as_the_linkage_needs(rng):
    short, long = (len(edges_of(linked_calls(rng, 600, 8000, reach))) for reach in (2, 100))
    assert short > 20 > 10 > long


def test_what_the_controls_explain_is_no_linkage(rng):
    calls = linked_calls(rng, 600, 8000, 2, ancestry=0.6)
    assert (
        len(edges_of(calls, np.arange(600)[:, None] % 2 * 2.0 - 1)) > 20 > 10 > len(edges_of(calls))
    )


def test_dense_linkage_keeps_its_heritability(rng, runtimes):
    X = linked_calls(rng, 4000, 6000, reach=200)
    Y, values = traits(rng, X, 12, causal=10, heritability=0.2)
    model = BayesianGOFAR(n_sweeps=128).fit(X, Y)
    assert model.heritability_.mean() == pytest.approx(np.mean(values.var(0) / Y.var(0)), abs=0.015)
    assert runtimes[-1].passes < FEW_PASSES


def test_mixed_ancestry_stays_in_blocks_and_predicts_as_the_exact_sampler_does(rng, runtimes):
    X = linked_calls(rng, 3000, 3000, ancestry=0.5)
    Y, values = traits(rng, X, 4)
    fits, passes = [], []
    for sampler in ("auto", "exact"):
        model = BayesianGOFAR(sampler=sampler, n_sweeps=64, max_iter=1)
        fits.append(quietly(model.fit, X[:2000], Y[:2000]))
        passes.append(runtimes[-1].passes)
    assert passes[0] < FEW_PASSES < passes[1]
    errors = [np.mean((one.predict(X[2000:]) - values[2000:]) ** 2) for one in fits]
    assert errors[0] < 1.1 * errors[1]
    assert fits[0].heritability_.mean() == pytest.approx(fits[1].heritability_.mean(), abs=0.035)


def test_a_few_large_families_stay_in_blocks(rng, runtimes):
    X = rng.standard_normal((1600, 3000)) + rng.standard_normal((16, 3000)).repeat(100, axis=0)
    model = quietly(BayesianGOFAR(n_sweeps=64, max_iter=1).fit, X, traits(rng, X, 6, causal=60)[0])
    assert model.heritability_.mean() == pytest.approx(0.5, abs=0.05)
    assert runtimes[-1].passes < FEW_PASSES


@pytest.fixture(scope="module")
def unsorted():
    rng = np.random.default_rng(0)
    X = linked_calls(rng, 2000, 8000, reach=20)
    return X, rng.permutation(8000), traits(rng, X, 4, causal=300, heritability=0.6)[0]


def test_the_order_of_a_files_variants_changes_nothing(unsorted, tmp_path):
    X, order, Y = unsorted
    G = gofar.read_plink(write_bed(tmp_path / "x", X))
    one, other = (quietly(BayesianGOFAR(n_sweeps=32).fit, own, Y) for own in (G, G[:, order]))
    np.testing.assert_allclose(other.coef_, one.coef_[:, order], atol=1e-9)
    np.testing.assert_allclose(other.predict(G), one.predict(G), atol=1e-7)


def test_an_unsorted_array_goes_to_the_exact_sampler_or_is_told(unsorted, monkeypatch):
    X, order, Y = unsorted
    with pytest.warns(UserWarning, match="unsorted.*probably too low.*sampler='exact'"):
        BayesianGOFAR(n_sweeps=64, sampler="blocks").fit(X[:, order], Y)
    monkeypatch.setattr(base, "LARGE_FROM", 0)
    monkeypatch.setattr(procedure, "_MOST_IN_A_LARGE_X", procedure._MOST_DEPENDENCE)
    with pytest.warns(UserWarning, match="unsorted.* each sweep must read X"):
        model = BayesianGOFAR(n_sweeps=64).fit(X[:, order], Y)
    assert model.heritability_.mean() == pytest.approx(0.6, abs=0.06)


def test_a_predictor_more_does_not_change_the_sampler(rng, runtimes):
    X, Y = rng.standard_normal((4090, 1025)), rng.standard_normal((4090, 2))
    quietly(BayesianGOFAR(n_sweeps=64, max_iter=1).fit, X, Y)
    assert runtimes[-1].passes < FEW_PASSES


def test_noise_that_more_outcomes_than_rows_share_is_not_taken_for_effects(rng):
    X = linked_calls(rng, 1080, 150, reach=3)
    Y = rng.standard_normal((1080, 25)) @ rng.standard_normal((25, 100)) / 5
    Y += 0.4 * rng.standard_normal(Y.shape) + 0.8 * X[:, rng.integers(150, size=100)]
    models = BayesianGOFAR(n_sweeps=128, max_iter=1), RidgeCV(np.geomspace(1, 1e4, 20))
    ours, ridge = (
        np.mean((quietly(one.fit, X[:80], Y[:80]).predict(X[80:]) - Y[80:]) ** 2) for one in models
    )
    assert ours < ridge


def test_chance_correlations_of_few_rows_are_not_heritable(rng):
    """Sixty blocks all see them, and would each take them for a factor."""
    X, Y = linked_calls(rng, 400, 24_000, reach=2), rng.standard_normal((400, 16))
    model = quietly(BayesianGOFAR(n_sweeps=128, max_iter=1).fit, X, Y)
    assert np.median(model.heritability_) < 0.2


def test_two_errors_cover_the_genetic_correlations(rng):
    X = linked_calls(rng, 2000, 1500)
    Y, values = traits(rng, X, 10, causal=300, heritability=0.4)
    model = BayesianGOFAR(n_sweeps=128).fit(X, Y)
    pairs, errors = np.triu_indices(10, 1), model.genetic_correlation_error_
    misses = (model.genetic_correlation_ - np.corrcoef(values.T))[pairs] / errors[pairs]
    assert 0.6 < np.sqrt(np.mean(misses**2)) < 1.5
    np.testing.assert_array_equal(errors, errors.T)
    assert not errors.diagonal().any()


@pytest.fixture(scope="module")
def cases_and_controls():
    """Of a disease of 2% with a heritability of 0.3, and the population's first rows."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (150_000, 150)).astype(np.int8)
    is_case = traits(rng, X, 1, heritability=0.3)[0][:, 0] > ndtri(0.98)
    kept = np.r_[np.flatnonzero(is_case), np.flatnonzero(~is_case)[: is_case.sum()]]
    return (
        X[kept],
        pd.DataFrame({"ill": is_case[kept], "age": rng.normal(size=len(kept))}),
        X[:50_000],
    )


@pytest.mark.parametrize("sampler", ["blocks", "exact"])
@pytest.mark.parametrize("prevalence", [0.02, {"ill": 0.02}])
def test_a_prevalence_gives_the_populations_values(cases_and_controls, sampler, prevalence):
    X, y, population = cases_and_controls
    model = BayesianGOFAR(prevalence=prevalence, sampler=sampler, n_sweeps=64).fit(X, y)
    assert model.heritability_[0] == pytest.approx(0.3, abs=0.05)
    assert np.asarray(model.predict(population))[:, 0].mean() == pytest.approx(0.02, rel=0.15)


def test_the_samples_own_prevalence_changes_nothing(cases_and_controls, tmp_path):
    X, y, _ = cases_and_controls
    plain, told = (
        BayesianGOFAR(prevalence=one, n_sweeps=16).fit(X, y) for one in (None, {"ill": 0.5})
    )
    told.save(tmp_path / "model")
    loaded = gofar.load(tmp_path / "model")
    assert loaded.prevalence == {"ill": 0.5}
    for name in ("heritability_", "intercept_", "genetic_correlation_error_"):
        np.testing.assert_allclose(getattr(loaded, name), getattr(plain, name), atol=1e-12)


@pytest.mark.parametrize(
    ("prevalence", "columns", "message"),
    [
        (2, ["ill"], "prevalence must be None or a share between 0 and 1"),
        ({"ill": 0}, ["ill"], "prevalence must be"),
        ({"il": 0.1}, ["ill"], "prevalence names 'il'"),
        ({"age": 0.1}, ["ill", "age"], "for yes/no outcomes, but names y column 'age'"),
        (0.1, ["age"], "y has none"),
    ],
)
def test_a_bad_prevalence_is_named(cases_and_controls, prevalence, columns, message):
    X, y, _ = cases_and_controls
    with pytest.raises(ValueError, match=message):
        BayesianGOFAR(prevalence=prevalence).fit(X, y[columns])
