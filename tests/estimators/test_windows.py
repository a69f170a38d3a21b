"""Direct effects that each outcome may have only within its window."""

from types import SimpleNamespace

import dask.array
import numpy as np
import pandas as pd
import pytest
from plink_files import write_bed
from problems import every_family, quietly
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import gofar
from gofar import GOFAR, credible_sets

N, P, Q = 400, 600, 30
OWN, HOTSPOT, MOVED = 20 * np.arange(Q) + 7, 590, np.arange(8)
ALLOWED = np.arange(P) // 20 == np.arange(Q)[:, None]


@pytest.fixture(scope="module")
def genes():
    """Each has an effect in its window, and the first few share a distant one."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.4, (N, P)).astype(float)
    Y = 0.9 * X[:, OWN] + rng.standard_normal((N, Q))
    Y[:, MOVED] += 0.5 * X[:, [HOTSPOT]]
    return SimpleNamespace(X=X, Y=Y, model=GOFAR(direct_effects=ALLOWED).fit(X, Y))


def test_the_factors_are_left_for_what_is_shared_and_distant(genes):
    model, direct = genes.model, genes.model.direct_coef_.toarray()
    assert model.rank_ == 1
    assert np.abs(model.U_).argmax() == HOTSPOT
    assert set(np.argsort(-np.abs(model.V_[:, 0]))[:8]) == set(MOVED)
    assert not direct[~ALLOWED].any()
    assert np.abs(direct[np.arange(Q), OWN] - 0.9).mean() < 0.1
    np.testing.assert_allclose(model.coef_, (model.U_ * model.d_ @ model.V_.T).T + direct)
    np.testing.assert_allclose(model.predict(genes.X).mean(axis=0), genes.Y.mean(axis=0))


def test_each_window_gets_its_set_and_so_does_the_factor(genes):
    sets = credible_sets(genes.model, genes.X, genes.Y).sets
    shared, *own = [(one.factor, list(one.predictors), sorted(one.outcomes)) for one in sets]
    assert shared == (0, [HOTSPOT], list(MOVED))
    assert own == [(None, [j], [k]) for k, j in enumerate(OWN)]


def test_without_windows_the_warning_at_the_cap_names_them(genes):
    with pytest.warns(UserWarning, match="lone effects.*direct_effects.*Genotypes.windows"):
        GOFAR(max_rank=5).fit(genes.X, genes.Y)


def test_shared_factors_at_the_cap_are_not_called_lone():
    truth = gofar.datasets.make_cosparse(rank=5)
    with pytest.warns(UserWarning, match="max_rank=3. A larger one"):
        GOFAR(max_rank=3).fit(truth.X, truth.Y)


def test_shuffled_people_give_next_to_nothing(genes):
    Y = np.random.default_rng(1).permutation(genes.Y)
    model = clone(genes.model).fit(genes.X, Y)
    assert len(credible_sets(model, genes.X, Y).sets) <= 1
    assert model.cv_score_.mean() < 0.005


def test_the_score_of_the_folds_is_that_of_new_rows(genes):
    held_out = cross_val_score(genes.model, genes.X, genes.Y).mean()
    assert genes.model.cv_score_.mean() == pytest.approx(held_out, abs=0.025)


def test_every_kind_of_x_and_of_matrix_gives_the_same_fit(genes, tmp_path, as_wide):
    X, Y, model = genes.X, genes.Y, genes.model
    for threads in (1, 3):
        other = GOFAR(direct_effects=sparse.coo_matrix(1 * ALLOWED), n_threads=threads).fit(X, Y)
        np.testing.assert_array_equal(other.coef_, model.coef_)
    as_wide()
    G = gofar.read_plink(write_bed(tmp_path / "g", X))
    for kind in (sparse.csr_array(X), dask.array.from_array(X, (-1, 250)), G, G.distribute()):
        other = GOFAR(direct_effects=pd.DataFrame(ALLOWED)).fit(kind, Y)
        np.testing.assert_allclose(other.coef_, model.coef_, atol=0.05)
        assert len(credible_sets(other, kind, Y).sets) == 1 + Q


def test_a_notebook_can_show_the_model():
    model = GOFAR(direct_effects=sparse.csr_array(ALLOWED))
    assert "600 stored elements" in model._repr_html_()
    assert sparse.issparse(model.direct_effects)


def test_a_saved_model_keeps_its_windows(genes, tmp_path):
    for given in (ALLOWED, sparse.lil_array(ALLOWED)):
        model = GOFAR(direct_effects=given).fit(genes.X, genes.Y)
        model.save(tmp_path / "m.gofar")
        loaded = gofar.load(tmp_path / "m.gofar")
        np.testing.assert_array_equal(sparse.csr_array(loaded.direct_effects).toarray(), ALLOWED)
        np.testing.assert_array_equal(loaded.predict(genes.X), model.predict(genes.X))
        assert loaded.summary() == model.summary()


@pytest.mark.parametrize(
    "options", [{"background": True}, {"refine": False}, {"method": "parallel"}], ids=str
)
def test_other_options_go_with_windows(genes, options):
    model = quietly(clone(genes.model).set_params(**options).fit, genes.X, genes.Y)
    assert not model.direct_coef_.toarray()[~ALLOWED].any()
    assert np.abs(model.coef_[np.arange(Q), OWN] - 0.9).mean() < 0.15
    assert model.coef_[MOVED, HOTSPOT].mean() > 0.25


def test_an_excluded_predictor_stays_out_and_a_window_may_be_empty(genes):
    allowed = ALLOWED & (np.arange(Q) != 20)[:, None]
    model = GOFAR(direct_effects=allowed, penalty_factor={f"x{OWN[10]}": np.inf})
    model.fit(genes.X, genes.Y)
    assert not model.coef_[:, OWN[10]].any()
    assert not model.direct_coef_.toarray()[20].any()
    sets = credible_sets(model, genes.X, genes.Y)
    assert sets.inclusion[OWN[10]] == 0
    assert [list(one.outcomes) for one in sets.sets if OWN[20] in one.predictors] == [[20]]


def test_every_family_has_its_effects_on_its_own_scale():
    truth = every_family(n_samples=5000, rank=1, outcomes_per_factor=10, strengths=[2.5])
    model = GOFAR(truth.family, direct_effects=np.ones((10, 20), bool))
    model.fit(truth.X, truth.Y, trials=truth.trials)
    errors = np.sum((model.direct_coef_.toarray() - truth.coef) ** 2, axis=1)
    assert (errors < 0.15 * np.sum(truth.coef**2, axis=1)).all()


def test_times_to_events_and_repeated_rows(rng):
    X = rng.binomial(1, 0.5, (6000, 4)).astype(float)
    times = rng.exponential(np.exp(-0.7 * X[:, 1]))
    allowed = [[True, True, False, False]]
    cox = GOFAR("survival", direct_effects=allowed).fit(X, times < 1, times=np.minimum(times, 1))
    logistic = GOFAR(direct_effects=allowed).fit(X, 0.7 * X[:, 1] + rng.logistic(size=6000) > 0)
    for model in (cox, logistic):
        np.testing.assert_allclose(model.direct_coef_.toarray(), [[0, 0.7, 0, 0]], atol=0.15)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (ALLOWED.T, "a row for each of the 30 outcomes.*Transpose it"),
        (ALLOWED[0], "has shape"),
        (0.5 * ALLOWED, "only True and False"),
        (np.where(ALLOWED, 1, np.nan), "only True and False"),
        (ALLOWED.astype(str), "only True and False"),
        ("cis", "direct_effects must be True, False, or a matrix"),
        (pd.DataFrame(ALLOWED, [f"g{k}" for k in range(Q)][::-1]), "rows .* not in the order"),
    ],
)
def test_a_bad_matrix_is_named(genes, given, message):
    with pytest.raises(ValueError, match=message):
        GOFAR(direct_effects=given).fit(genes.X, pd.DataFrame(genes.Y).add_prefix("g"))
