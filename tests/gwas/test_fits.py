"""Both models and credible sets, on studies whose truth is known."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from gwas_files import studies
from linkage import linked_calls, traits
from matplotlib import pyplot
from plink_files import PUBLIC, write_bed
from problems import run_python

import gofar
from gofar._machine import cgroups

PEOPLE, VARIANTS = 10_000, 3000
MODELS = gofar.GOFAR, gofar.BayesianGOFAR
CAUSAL, LOADINGS = [200, 900, 1500, 2600], np.array([1, -1, 0.8, 0, 0])


@pytest.fixture(scope="module")
def people():
    """Those of the studies, of the reference, and some to score."""
    calls = linked_calls(np.random.default_rng(0), PEOPLE + 2000, VARIANTS, reach=8)
    return np.split(calls, [PEOPLE, PEOPLE + 1000])


@pytest.fixture(scope="module")
def polygenic(people, tmp_path_factory):
    """Heritabilities of 0.2. The first two traits have a genetic correlation of 0.8, and all have
    noise with a correlation of 0.5."""
    rng, (calls, panel, new) = np.random.default_rng(1), people
    parts = traits(rng, np.vstack([calls, new]), 4, causal=150, heritability=0.2)[1]
    values = np.linalg.qr(parts)[0] * np.sqrt(0.2 * len(parts))
    values[:, 1] = 0.8 * values[:, 0] + 0.6 * values[:, 1]
    noise = rng.standard_normal((PEOPLE, 4)) + rng.standard_normal((PEOPLE, 1))
    Y, folder = 7 * (values[:PEOPLE] + 0.4**0.5 * noise), tmp_path_factory.mktemp("polygenic")
    own = studies(folder, calls, Y, panel)
    return SimpleNamespace(
        studies=own,
        Y=Y,
        model=gofar.BayesianGOFAR().fit_gwas(own.read()),
        new=gofar.read_plink(write_bed(folder / "new", new)),
        values=values[PEOPLE:],
    )


@pytest.fixture(scope="module")
def sparse(people, tmp_path_factory):
    """One factor of four variants, which add 0.2 standard deviations an allele."""
    rng, (calls, panel, _) = np.random.default_rng(2), people
    Y = np.outer(0.2 * calls[:, CAUSAL].sum(axis=1), LOADINGS) + rng.standard_normal((PEOPLE, 5))
    return studies(tmp_path_factory.mktemp("sparse"), calls, Y, panel)


def accuracy(model, polygenic):
    return np.corrcoef(model.predict(polygenic.new).T, polygenic.values.T).diagonal(4) ** 2


def test_heritabilities_and_correlations_allow_for_shared_people(polygenic):
    model, expected = polygenic.model, np.eye(4)
    expected[0, 1] = expected[1, 0] = 0.8
    np.testing.assert_allclose(model.heritability_, 0.2, atol=0.045)
    np.testing.assert_allclose(model.genetic_correlation_, expected, atol=0.17)
    assert ((model.heritability_error_ > 0.003) & (model.heritability_error_ < 0.03)).all()
    assert (model.genetic_correlation_error_[0, 1:] > 0.005).all()
    shared = polygenic.studies.read().noise - np.corrcoef(polygenic.Y.T)
    assert np.abs(np.triu(shared, 1)).max() < 0.2


def test_scores_are_in_the_traits_standard_deviations(polygenic):
    scores = np.asarray(polygenic.model.predict(polygenic.new))
    assert accuracy(polygenic.model, polygenic).min() > 0.65
    slopes = np.sum(scores * polygenic.values, axis=0) / np.sum(scores**2, axis=0)
    np.testing.assert_allclose(slopes, 1, atol=0.15)


def test_untidy_studies_lose_little(people, polygenic, tmp_path, rng):
    Y = polygenic.Y.copy()
    Y[:4000, 0] = Y[-5000:, 2] = np.nan

    def untidy(table):
        table.beta *= np.where(rng.random(VARIANTS) < 0.001, -1, 1)
        return table[rng.random(VARIANTS) < 0.85]

    own = studies(tmp_path, people[0], Y, people[1][:400]).changed(untidy)
    model = gofar.BayesianGOFAR().fit_gwas(own.read())
    np.testing.assert_allclose(model.heritability_, 0.2, atol=0.065)
    assert (accuracy(model, polygenic) > 0.65 * accuracy(polygenic.model, polygenic)).all()


def test_a_study_of_half_the_variants_leaves_the_others_alone(polygenic):
    tables = polygenic.studies.tables
    own = replace(polygenic.studies, tables=[*tables[:3], tables[3][VARIANTS // 2 :]])
    with pytest.warns(UserWarning, match="of 't3' lack whole stretches of the genome"):
        model = gofar.BayesianGOFAR().fit_gwas(own.read())
    np.testing.assert_allclose(model.heritability_[:3], 0.2, atol=0.045)
    assert accuracy(model, polygenic)[:3].min() > 0.65
    assert 0.04 < model.heritability_[3] < 0.17


def test_a_prevalence_gives_the_liability(people, polygenic, tmp_path):
    Y = polygenic.Y[:, :2].copy()
    Y[:, 0] = Y[:, 0] > np.quantile(Y[:, 0], 0.8)
    gwas = studies(tmp_path, people[0], Y, people[1]).read()
    observed, liability = (
        gofar.BayesianGOFAR(prevalence=one).fit_gwas(gwas).heritability_
        for one in (None, {"t0": 0.2})
    )
    np.testing.assert_allclose(liability / observed, [0.16 / 0.27996**2, 1], rtol=0.05)
    with pytest.raises(ValueError, match="do not show which traits are yes/no"):
        gofar.BayesianGOFAR(prevalence=0.2).fit_gwas(gwas)


def test_a_prevalence_needs_the_share_of_cases(small):
    with pytest.raises(ValueError, match="needs the study's share of cases"):
        gofar.BayesianGOFAR(prevalence={"t1": 0.2}).fit_gwas(small.read())
    gwas = small.read(n={"t1": (2000, 2000)})
    observed, liability = (
        gofar.BayesianGOFAR(prevalence=one).fit_gwas(gwas).heritability_ for one in (None, 0.5)
    )
    np.testing.assert_allclose(liability / observed, [1, np.pi / 2])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_scores_that_no_trait_could_give_are_named(polygenic):
    with pytest.warns(UserWarning, match="larger than any trait could give"):
        model = gofar.BayesianGOFAR().fit_gwas(polygenic.studies.read(n=[500] * 4))
    assert model.heritability_.max() <= 1


def test_a_sparse_factor_is_found_with_its_size(sparse):
    model = gofar.GOFAR().fit_gwas(sparse.read())
    assert model.rank_ == 1
    np.testing.assert_allclose(model.coef_[:, CAUSAL], np.outer(LOADINGS, [0.2] * 4), atol=0.05)
    assert np.abs(np.delete(model.coef_, CAUSAL, axis=1)).max() < 0.08


@pytest.mark.parametrize("kind", MODELS)
def test_credible_sets_hold_the_causal_variants(kind, sparse):
    gwas = sparse.changed(lambda table: table.drop(table.index[7::10])).read()
    found = gofar.credible_sets(kind().fit_gwas(gwas), gwas)
    assert sorted(list(one.predictors) for one in found.sets) == [[j] for j in CAUSAL]
    assert all({0, 1, 2} <= set(one.outcomes) for one in found.sets)
    assert len(found.table("pandas"))


def test_errors_that_are_far_too_small_are_named_and_allowed_for(sparse):
    with pytest.warns(UserWarning, match="times the variance of chance"):
        gwas = sparse.changed(lambda t: t.assign(error=t.error / 30, n=900 * t.n, p=np.nan)).read()
    found = gofar.GOFAR().fit_gwas(gwas).coef_[:, CAUSAL]
    np.testing.assert_allclose(found, np.outer(LOADINGS, [0.2] * 4), atol=0.06)


def test_the_options_of_the_search_hold(sparse):
    gwas = sparse.read()
    assert not gofar.GOFAR(penalty_factor={"rs900": np.inf}).fit_gwas(gwas).coef_[:, 900].any()
    forced = gofar.GOFAR(penalty_factor={"rs50": 0}).fit_gwas(gwas)
    assert forced.coef_[:, 50].any()
    direct = gofar.GOFAR(direct_effects=True).fit_gwas(gwas)
    np.testing.assert_allclose(direct.coef_[:, CAUSAL], np.outer(LOADINGS, [0.2] * 4), atol=0.06)


@pytest.mark.parametrize("kind", MODELS)
def test_null_statistics_give_no_factor_and_no_set(kind, people, tmp_path, rng):
    found = []
    for _ in range(5):
        Y = rng.standard_normal((3000, 6)) + rng.standard_normal((3000, 1))
        gwas = studies(tmp_path, people[0][:3000, :1500], Y, people[1][:, :1500]).read()
        model = kind().fit_gwas(gwas)
        found.append(bool(model.rank_ or gofar.credible_sets(model, gwas).sets))
    assert sum(found) <= 1


@pytest.mark.parametrize("kind", MODELS)
def test_a_model_saves_plots_and_writes_weights(kind, sparse, tmp_path):
    model = kind().fit_gwas(gwas := sparse.read())
    model.save(tmp_path / "model")
    loaded = gofar.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict(sparse.reference), model.predict(sparse.reference))
    assert len(gofar.credible_sets(loaded, gwas).sets) == 4
    assert "t0" in str(loaded.summary())
    assert gofar.plot.coefficients(loaded).figure.axes
    pyplot.close("all")
    loaded.write_scores(tmp_path / "weights")
    weights = pd.read_csv(tmp_path / "weights", sep="\t", index_col=0)
    assert weights.loc["rs900", "t1"] == pytest.approx(model.coef_[1, 900], rel=1e-4)


@pytest.mark.parametrize("kind", MODELS)
def test_threads_change_no_bit(kind, sparse):
    def results(threads):
        gwas = sparse.changed(lambda table: table.drop(table.index[7::10])).read(n_threads=threads)
        model = kind(n_threads=threads).fit_gwas(gwas)
        return model.coef_, gofar.credible_sets(model, gwas).inclusion

    for one, other in zip(results(1), results(3), strict=True):
        np.testing.assert_array_equal(one, other)


def test_memory_is_checked(small, monkeypatch):
    gwas = small.read()
    monkeypatch.setattr(cgroups, "memory_limit", lambda: 2**20)
    for call in (small.read, lambda: gofar.BayesianGOFAR().fit_gwas(gwas)):
        with pytest.raises(MemoryError, match="more than this process may have"):
            call()


def test_progress_is_shown(sparse, capsys):
    gofar.BayesianGOFAR(verbose=1).fit_gwas(sparse.read(verbose=1))
    shown = capsys.readouterr().err
    assert "reading" in shown
    assert "sampling" in shown


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process controls")
def test_ctrl_c_stops_the_sampler(sparse):
    printed = run_python(f"""
        import os, signal, threading, gofar
        signal.signal(signal.SIGINT, signal.default_int_handler)
        reference = gofar.read_plink({str(sparse.folder / "reference")!r})
        gwas = gofar.read_gwas({list(map(str, sparse.files()))}, reference)
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            gofar.BayesianGOFAR(n_sweeps=10**6).fit_gwas(gwas)
        except KeyboardInterrupt:
            print(gofar.BayesianGOFAR().fit_gwas(gwas).coef_.any())
    """)
    assert printed.split() == ["True"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (gofar.GOFAR("bernoulli"), "Leave it as 'auto'"),
        (gofar.GOFAR(background=True), "use BayesianGOFAR.fit_gwas"),
        (gofar.GOFAR(cv=[([0], [1])]), "cv must be 2 to 100 folds"),
        (gofar.GOFARClassifier(), "give no probabilities"),
        (gofar.BayesianGOFAR(sampler="exact"), "needs people's rows"),
    ],
)
def test_what_needs_people_is_refused(model, message, small):
    with pytest.raises(ValueError, match=message):
        model.fit_gwas(small.read())


def test_sets_need_the_models_own_statistics(small, sparse):
    model = gofar.GOFAR().fit_gwas(gwas := sparse.read())
    with pytest.raises(ValueError, match="does not have the variants"):
        gofar.credible_sets(model, small.read())
    with pytest.raises(ValueError, match="take no 'groups'"):
        gofar.credible_sets(model, gwas, groups=[1])
    with pytest.raises(TypeError, match="must be the result of read_gwas"):
        model.fit_gwas(sparse.files())


def test_real_height():
    if not (path := PUBLIC / "ukb_height_chr22.fastGWA.gz").exists():
        pytest.skip("needs public data: see docs/data.md")
    gwas = gofar.read_gwas(path, gofar.read_plink(PUBLIC / "1000G_eur_chr22.bed"))
    assert 0.005 < gofar.BayesianGOFAR().fit_gwas(gwas).heritability_[0] < 0.01
