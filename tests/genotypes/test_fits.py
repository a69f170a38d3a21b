"""Fitting genotypes in place, and using the model on another cohort."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from plink_files import cohort, mean_filled, write_bed, write_pgen
from problems import assert_same_fit, polygenic, quietly
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import gofar
from gofar import _core
from gofar._common import batches
from gofar._genotypes import calls as call_files
from gofar._input.matrices import genotypes as genotype_matrix

ESTIMATORS = {
    "default": gofar.GOFAR(),
    "all three": gofar.GOFAR(direct_effects=True, background=True),
    "parallel": gofar.GOFAR(method="parallel", fit_intercept=False, standardize=False),
    "penalty factors": gofar.GOFAR(penalty_factor=np.r_[np.inf, 0, np.linspace(0.5, 2, 898)]),
    "mm": gofar.GOFAR(solver="mm", max_rank=1, refine=False, lambdas=4, tol=1e-2),
    "lasso": gofar.MarginalGLM(),
    "reduced rank": gofar.MixedRRR(rank=2, ridge=0.3),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    data = cohort()
    data.calls[:, 50], data.calls[:, 51], data.calls[3:, 52] = np.nan, 2, np.nan
    data.prefix = write_bed(tmp_path_factory.mktemp("study") / "x", data.calls)
    data.G = gofar.read_plink(data.prefix)
    data.model = fit(gofar.GOFAR(direct_effects=True), data.G, data)
    return data


def fit(estimator, X, data, rows=slice(None), **arguments):
    return quietly(
        clone(estimator).set_params(family=data.family).fit, X, data.Y[rows], **arguments
    )


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("wide", [False, True])
def test_the_fit_is_that_of_the_mean_filled_array(name, wide, study, as_wide):
    if wide:
        as_wide()
    filled = mean_filled(study.calls)
    ours, expected = (fit(ESTIMATORS[name], X, study) for X in (study.G, filled))
    assert_same_fit(ours, expected, 1e-5)
    np.testing.assert_allclose(ours.predict(study.G), expected.predict(filled), 1e-4, 1e-6)


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("people", [400, 401, 402, 403])
def test_weights_and_every_vector_level(level, people, study, as_wide, monkeypatch, tmp_path):
    as_wide()
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    calls, weights = study.calls[:people], np.random.default_rng(0).uniform(0.5, 2, people)
    G = gofar.read_plink(write_bed(tmp_path / "x", calls))
    fits = [
        fit(gofar.GOFAR(), X, study, slice(people), sample_weight=weights)
        for X in (G, mean_filled(calls, weights))
    ]
    assert_same_fit(*fits, 1e-5)


def test_many_rows_and_gaps(as_wide, tmp_path):
    as_wide()
    data = cohort(2601, 700, missing=0.3)
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls))
    one, three = (fit(gofar.GOFAR(n_threads=n), G, data) for n in (1, 3))
    assert_same_fit(one, fit(gofar.GOFAR(), mean_filled(data.calls), data), 1e-5)
    assert one.coef_.tobytes() == three.coef_.tobytes()


@pytest.mark.parametrize("threads", [1, 5])
def test_every_pass_has_the_models_threads(threads, study, monkeypatch):
    asked, G, Y = [], study.G, study.Y
    monkeypatch.setattr(genotype_matrix, "thread_count", lambda count: asked.append(count) or 1)
    model = fit(gofar.GOFAR(n_threads=threads), G, study)
    for method in (model.predict, model.transform, model.polygenic_scores, model.match_variants):
        method(G)
    model.score(G, Y)
    quietly(gofar.credible_sets, model, G, Y)
    quietly(gofar.confirm, model, G, Y)
    assert set(asked) == {threads}


def test_a_dense_factor(as_wide, tmp_path):
    as_wide()
    data, _ = polygenic(0)
    calls = np.digitize(data.X, [-0.5, 0.5]).astype(float)
    ours = fit(gofar.GOFAR(), gofar.read_plink(write_bed(tmp_path / "x", calls)), data)
    assert ours.refinement_["kind"] == "dense"
    assert_same_fit(ours, fit(gofar.GOFAR(), calls, data), 1e-4)


@pytest.mark.parametrize("scale", [1, 0.75], ids=["calls", "dosages"])
def test_subsets_of_several_files(scale, study, as_wide, monkeypatch, tmp_path):
    as_wide()
    monkeypatch.setattr(genotype_matrix, "_SHARE_ENTRIES", 100_000)
    monkeypatch.setattr(batches, "ENTRIES_AT_ONCE", 0)
    calls, ids = study.calls * np.repeat([scale, 1], 450), [f"rs{j}" for j in range(900)]
    G = gofar.read_plink(
        [
            write_pgen(tmp_path / "one", calls[:, :450], ids=ids[:450]),
            write_bed(tmp_path / "two", calls[:, 450:], ids=ids[450:], by_sample=True),
        ]
    )
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(403)[:380], rng.permutation(np.r_[:800])
    filled = mean_filled(calls[rows][:, columns])
    ours, expected = (fit(gofar.GOFAR(), X, study, rows) for X in (G[rows, columns], filled))
    assert_same_fit(ours, expected, 1e-5)
    assert ours.predictor_names_.tolist() == [ids[j] for j in columns]
    np.testing.assert_allclose(ours.transform(G[rows, columns]), filled @ ours.U_, atol=1e-10)


def test_a_repeated_row_counts_twice(study, as_wide):
    as_wide()
    rows = np.r_[:403, :200]
    fits = [
        fit(gofar.MarginalGLM(tol=1e-6), X, study, rows, groups=rows)
        for X in (study.G[rows], mean_filled(study.calls[rows]))
    ]
    assert_same_fit(*fits, 1e-3)


def test_a_wide_file_is_never_decoded(tmp_path, runtimes, monkeypatch):
    data = cohort(1500, 8000)
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls))
    decode, decoded = call_files.Share.to_numpy, []

    def counted(share, rows):
        decoded.append(len(share.variants) * len(rows))
        return decode(share, rows)

    monkeypatch.setattr(call_files.Share, "to_numpy", counted)
    model = fit(gofar.GOFAR(), G, data)
    model.predict(G)
    assert sum(decoded) < 0.03 * data.calls.size  # the checks' sample
    assert model.rank_ == 2
    assert 5 < sum(runtime.passes for runtime in runtimes) <= 30


def test_arrays_and_genotypes_can_stand_in_for_each_other(study):
    frame = pd.DataFrame(study.calls).add_prefix("rs")
    np.testing.assert_allclose(study.model.predict(frame), study.model.predict(study.G))
    on_frame = fit(gofar.GOFAR(impute_predictors=True), frame, study)
    with pytest.warns(UserWarning, match="alleles cannot be checked"):
        np.testing.assert_allclose(on_frame.predict(study.G[:, ::-1]), on_frame.predict(frame))
    with pytest.raises(ValueError, match="missing values"):
        fit(gofar.GOFAR(), mean_filled(study.calls), study).predict(study.G)
    with pytest.raises(ValueError, match="'rs1' more than once"):
        fit(gofar.GOFAR(), study.G[:, [1, 1]], study)


def test_the_scores_are_the_coefficients(study, tmp_path):
    study.model.write_scores(tmp_path / "weights.txt")
    table = pd.read_csv(tmp_path / "weights.txt", sep="\t", index_col=0)
    used = np.flatnonzero(study.model.coef_.any(axis=0))
    assert list(table.index) == [f"rs{j}" for j in used]
    assert set(table.pop("ALLELE")) == {"A"}
    np.testing.assert_allclose(table.T, study.model.coef_[:, used], 1e-10)
    with pytest.raises(ValueError, match="read_plink"):
        fit(gofar.GOFAR(), mean_filled(study.calls), study).write_scores(tmp_path / "other.txt")


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_plink_turns_the_scores_into_the_linear_predictor(study, tmp_path):
    study.model.write_scores(tmp_path / "weights.txt")
    command = [
        "--score",
        "weights.txt",
        "1",
        "2",
        "header-read",
        "cols=scoresums",
        "--score-col-nums",
        "3-11",
    ]
    subprocess.run(
        ["plink2", "--bfile", study.prefix, *command], cwd=tmp_path, capture_output=True, check=True
    )
    sums = pd.read_csv(tmp_path / "plink2.sscore", sep="\t").filter(like="_SUM")
    assert list(sums) == [f"y{k}_SUM" for k in range(9)]
    np.testing.assert_allclose(
        sums + study.model.intercept_, study.model.linear_predictor(study.G), atol=1e-3
    )


def test_people_who_are_in_no_table_need_no_controls(study):
    Y, Z = study.Y.copy(), np.random.default_rng(0).random((403, 2))
    Y[:3] = np.nan
    model, gaps = gofar.GOFAR(study.family), np.where(np.arange(403)[:, None] < 3, np.nan, Z)
    assert_same_fit(*(quietly(clone(model).fit, study.G, Y, controls=own) for own in (gaps, Z)))
    with pytest.raises(ValueError, match=r"controls has missing values .* row 0"):
        model.fit(study.G, study.Y, controls=gaps)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_stability_selection(n_jobs, study):
    ours, expected = (
        gofar.stability_selection(
            gofar.GOFAR(study.family), X, study.Y, n_subsamples=3, n_jobs=n_jobs
        )
        for X in (study.G, mean_filled(study.calls))
    )
    np.testing.assert_array_equal(ours.predictors, expected.predictors)
    assert ours.table().predictor[0].startswith("rs")
    assert gofar.plot.chromosomes(ours).collections[0].get_offsets()[:, 1].max() == 1
    pyplot.close("all")


def test_the_rest_of_the_library_takes_genotypes(study):
    assert (
        quietly(cross_val_score, gofar.GOFAR(study.family), study.G, study.Y, cv=2) > 0.05
    ).all()
    assert quietly(gofar.unit_rank_path, study.G, study.Y, study.family, lambdas=3).d[-1] > 0
    pca = quietly(gofar.CoSparsePCA("gaussian", max_rank=1).fit, study.G[:, :20])
    assert pca.outcome_names_[1] == "rs1_A"
    assert pca.transform(study.G[:5, :20]).shape == (5, 1)
    with pytest.raises(ValueError, match="must be those of the fit"):
        pca.transform(study.G[:, 1:21])


def test_a_plot_runs_along_the_chromosomes(study, tmp_path):
    parts = {"X": slice(2), 10: slice(2, 5), 2: slice(5, 900)}
    ids = [f"rs{j}" for j in range(900)]
    G = gofar.read_plink(
        write_bed(tmp_path / str(name), study.calls[:, part], ids=ids[part], chromosome=name)
        for name, part in parts.items()
    )
    model = fit(gofar.GOFAR(), G, study)
    ax = gofar.plot.chromosomes(model, top=7)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "10", "X"]
    assert [len(points.get_offsets()) for points in ax.collections] == list(
        (model.U_ != 0).sum(axis=0)
    )
    places = {text.get_text(): text.xy[0] for text in ax.texts}
    assert places["rs5"] < places["rs2"] < places["rs0"] < places["rs1"]
    pyplot.close("all")
