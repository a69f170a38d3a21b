import io
import json
import os
import pickle
import zipfile
from copy import copy
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from problems import quietly
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold, RepeatedKFold

import gofar
from gofar._common.marks import Numbers, Since
from gofar._fit.record import CoSparseFit
from gofar._input.outcomes import fingerprint
from gofar._input.tables.outcome_table import OutcomeTable
from gofar._storage import models

DATA = Path(__file__).parent / "data"


@pytest.mark.parametrize(
    "estimator",
    [
        gofar.GOFAR(direct_effects=True, cv=KFold(3), penalty_factor={"x0": np.inf}),
        gofar.GOFAR(background=True),
        gofar.GOFAR(fixed_lambda=np.array([1e9])),
        gofar.GOFAR(cv=[(np.arange(100), np.arange(100, 150))]),
        gofar.MixedRRR(),
        gofar.MarginalGLM(),
        gofar.BayesianGOFAR(n_sweeps=16),
    ],
)
def test_a_model_comes_back_whole(estimator, data, tmp_path):
    X = pd.DataFrame(data.X).add_prefix("x").assign(größe=["klein", "groß", None] * 50)
    model = clone(estimator).set_params(family={2: "poisson"}, impute_predictors=True)
    quietly(model.fit, X, data.Y, controls=["x19"])
    model.save(tmp_path / "model")
    assert os.listdir(tmp_path) == ["model"]
    loaded = gofar.load(tmp_path / "model")
    assert type(loaded) is type(model)
    assert vars(loaded).keys() == vars(model).keys()
    assert repr(loaded) == repr(model)
    assert loaded.summary() == model.summary()
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))
    for kept, path in zip(getattr(loaded, "paths_", []), getattr(model, "paths_", []), strict=True):
        np.testing.assert_array_equal(kept.coef(-1), path.coef(-1))
        np.testing.assert_array_equal(kept.cv_loss, path.cv_loss)


def test_pca_comes_back_whole(data, tmp_path):
    model = gofar.CoSparsePCA(data.family).fit(data.Y)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(
        gofar.load(tmp_path / "model").impute(data.Y), model.impute(data.Y)
    )


def test_a_parameter_that_needs_pickle_is_named(data, tmp_path):
    model = gofar.GOFAR(data.family, cv=RepeatedKFold(n_splits=2, n_repeats=1)).fit(data.X, data.Y)
    with pytest.warns(UserWarning, match="cv is not saved"):
        model.save(tmp_path / "model")
    np.testing.assert_array_equal(gofar.load(tmp_path / "model").coef_, model.coef_)


def test_the_committed_version_1_file_predicts_the_same():
    expected = json.loads((DATA / "version1.json").read_text())
    model = gofar.load(DATA / "version1.gofar")
    predicted = model.predict(pd.DataFrame(expected["X"]), offset=expected["offset"])
    np.testing.assert_allclose(predicted, expected["predicted"], rtol=1e-12)
    assert "1 = yes" in model.summary()
    assert model.paths_[0].cv_loss.shape[1] == 3


def test_a_version_1_file_is_upgraded_whole(data, tmp_path):
    model = gofar.load(DATA / "version1.gofar")
    assert (
        vars(model).keys() - {"feature_names_in_"}
        == vars(gofar.GOFAR().fit(data.X, data.Y[:, :2])).keys()
    )
    assert model.cv_score_ is model.background_coef_ is None
    with pytest.raises(ValueError, match="earlier release"):
        gofar.plot.rank(model)
    model.save(tmp_path / "again")
    np.testing.assert_array_equal(gofar.load(tmp_path / "again").coef_, model.coef_)


@pytest.mark.parametrize("version", [1, 2])
def test_the_pickles_of_each_release_still_work(version, tmp_path):
    """They were made with the oldest libraries declared, so that any later ones can read them."""
    kept = pickle.loads((DATA / f"version{version}.pickle").read_bytes())
    X = pd.DataFrame(kept["X"])
    for model, predicted in zip(kept["models"], kept["predicted"], strict=True):
        model.save(tmp_path / "model")
        again = gofar.load(tmp_path / "model")
        assert vars(again).keys() == vars(model).keys()
        assert again.summary() == model.summary()
        for one in (model, again):
            np.testing.assert_allclose(one.predict(X), predicted, rtol=1e-12)
    np.testing.assert_allclose(kept["pca"].transform(kept["Y"]), kept["scores"], atol=1e-3)
    assert kept["unfitted"].get_params() == gofar.GOFAR(max_rank=2).get_params()
    simulation, summary, stability, path, *inferred = kept["results"]
    assert simulation.coef.shape == path.coef(-1).shape == (4, 6)
    assert "<table>" in summary._repr_html_()
    assert all(len(result.table()) for result in (stability, *inferred))


def test_a_change_to_an_attribute_takes_effect_and_is_saved(data, fitted, tmp_path):
    model = copy(fitted)
    model.intercept_, model.outcome_names_ = fitted.intercept_ + 1, fitted.outcome_names_ + "!"
    del model.paths_
    model.save(tmp_path / "model")
    for one in (model, gofar.load(tmp_path / "model")):
        np.testing.assert_allclose(
            one.linear_predictor(data.X), fitted.linear_predictor(data.X) + 1
        )
        assert "y0!" in one.summary()


def test_a_new_field_is_saved_checked_and_upgraded_by_its_annotation_alone(fitted, tmp_path):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Longer(CoSparseFit):
        extra: Annotated[np.ndarray | None, Numbers("q", "rank"), Since(2)] = None

    def sent(extra):
        fit = Longer(**vars(fitted._fitted()), extra=extra)
        models.write(tmp_path / "model", models.Saved("GOFAR", {}, fit, {}))
        return models.read(tmp_path / "model", {"GOFAR": Longer}).fit.attributes()["extra_"]

    np.testing.assert_array_equal(sent(fitted.V_), fitted.V_)
    with pytest.raises(ValueError, match=r"extra_ has shape \(2, 9\), and not \(9, 2\)"):
        sent(fitted.V_.T)
    assert models.read(DATA / "version1.gofar", {"GOFAR": Longer}).fit.extra is None
    with pytest.raises(ValueError, match="lacks extra_"):
        models.read(DATA / "version2.gofar", {"GOFAR": Longer})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_iter_", 1.5),
        ("converged_", 1),
        ("family_", [1] * 9),
        ("intercept_", [0.0] * 9),
        ("d_", np.array([np.nan, 1])),
        ("dispersion_", np.zeros(9)),
        ("refinement_", {"concavity": "much"}),
        ("wild_values_", {"X": np.array([[0, 20]]), "y": np.empty((0, 2))}),
        ("paths_", [None]),
    ],
)
def test_a_field_of_the_wrong_kind_is_named(name, value, fitted, tmp_path):
    model = copy(fitted)
    setattr(model, name, value)
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match=f"damaged: .*{name}"):
        gofar.load(tmp_path / "model")


def test_the_committed_version_4_file_of_a_classifier():
    expected = json.loads((DATA / "version4.json").read_text())
    model, X = gofar.load(DATA / "version4.gofar"), pd.DataFrame(expected["X"])
    np.testing.assert_allclose(model.predict_proba(X), expected["probabilities"], rtol=1e-12)
    assert model.predict(X).tolist() == expected["predicted"]
    assert model.predictor_names_.tolist() == ["x", "arm=high", "arm=low"]
    earlier = gofar.load(DATA / "version3.gofar")
    assert (earlier.loading_evidence_, earlier.reference_levels) == (None, None)
    assert "Factor 0" in earlier.summary()


def test_the_committed_version_4_file_of_competing_events():
    expected = json.loads((DATA / "version4-survival.json").read_text())
    found = gofar.load(DATA / "version4-survival.gofar").cumulative_incidence(**expected["given"])
    np.testing.assert_allclose(found["y1"], expected["risks"], rtol=1e-12)
    earlier = gofar.load(DATA / "version3-survival.gofar")
    X = np.zeros((1, earlier.n_features_in_))
    risk = earlier.cumulative_incidence(X, 0.5, ["y0"])["y0"]
    assert risk == pytest.approx(1 - earlier.survival_probabilities(X, 0.5)["y0"], abs=0.01)


def test_the_committed_version_3_file_predicts_the_same():
    expected = json.loads((DATA / "version3.json").read_text())
    model = gofar.load(DATA / "version3.gofar")
    np.testing.assert_allclose(model.predict(expected["X"]), expected["predicted"], rtol=1e-12)
    assert (model.selection, model.hidden_rank_) == (0.9, 1)
    assert gofar.load(DATA / "version2.gofar").hidden_rank_ is None


def test_the_committed_version_3_file_of_a_sampled_model():
    expected = json.loads((DATA / "version3-bayesian.json").read_text())
    model = gofar.load(DATA / "version3-bayesian.gofar")
    np.testing.assert_allclose(model.predict(expected["X"]), expected["predicted"], rtol=1e-12)
    assert model.heritability_.tolist() == expected["heritability"]
    assert (model.prevalence, model.genetic_correlation_error_) == (None, None)
    assert "genetic correlations" in model.summary()


def test_the_committed_version_3_file_of_times_to_events():
    expected = json.loads((DATA / "version3-survival.json").read_text())
    curves = gofar.load(DATA / "version3-survival.gofar").survival_probabilities(expected["X"], 1)
    np.testing.assert_allclose(curves["y0"][:, 0], expected["at 1"], rtol=1e-12)


@pytest.mark.parametrize("baseline", [[], [1, 2, 0], [2, 1, -1, 0], [1, 2, 0, -1]])
def test_a_damaged_baseline_is_refused(baseline, tmp_path):
    model = gofar.load(DATA / "version3-survival.gofar")
    model.family_parameters_[0] = baseline
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="a survival outcome has wrong parameters"):
        gofar.load(tmp_path / "model")


def test_the_committed_version_2_file_predicts_the_same():
    expected = json.loads((DATA / "version2.json").read_text())
    model = gofar.load(DATA / "version2.gofar")
    with pytest.warns(UserWarning, match="999 in column 'x0', row 0"):
        predicted = model.predict(pd.DataFrame(expected["X"]))
    np.testing.assert_allclose(predicted, expected["predicted"], rtol=1e-12)
    assert model.cv_score_.tolist() == expected["cv_score"]
    assert "wild value" in model.summary()
    assert model.background_coef_.any()


def test_the_committed_file_of_every_family_predicts_and_scores_the_same():
    expected = json.loads((DATA / "version2-families.json").read_text())
    model = gofar.load(DATA / "version2-families.gofar")
    np.testing.assert_allclose(model.predict(expected["X"]), expected["predicted"], rtol=1e-12)
    assert model.score(expected["X"], expected["Y"]) == pytest.approx(expected["score"], rel=1e-9)


@pytest.mark.parametrize(
    ("outcome", "parameters"), [(4, [0, 1]), (4, [3, 2, 1, 0]), (7, [2.5]), (0, [1])]
)
def test_parameters_that_do_not_suit_their_family_are_refused(outcome, parameters, tmp_path):
    model = gofar.load(DATA / "version2-families.gofar")
    model.family_parameters_[outcome] = parameters
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="wrong parameters"):
        gofar.load(tmp_path / "model")


def test_a_failed_save_keeps_the_old_file(fitted, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        fitted.save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def rewritten(change, compression=zipfile.ZIP_STORED, source=DATA / "version1.gofar"):
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document, members)
    members["model.json"] = json.dumps(document)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def header(shape, kind):
    content = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        content, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    return {"0.npy": content.getvalue() + bytes(8)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "not a gofar model"),
        (lambda: pickle.dumps([1]), "not a gofar model"),
        (lambda: (DATA / "version1.gofar").read_bytes()[:-200], "cut off"),
        (
            lambda: rewritten(lambda document, _: document.update(format="other")),
            "not a gofar model",
        ),
        (
            lambda: rewritten(lambda document, _: document.update(version=5)),
            "version 5, newer.*Upgrade",
        ),
        (
            lambda: rewritten(lambda document, _: document.update(estimator="load")),
            "holds a 'load'",
        ),
        (
            lambda: rewritten(lambda document, _: document["fitted"].update(rank_=10**12)),
            "U_ has shape",
        ),
        (
            lambda: rewritten(lambda _, members: members.update(header((10**15,), "<f8"))),
            "claims shape",
        ),
        (lambda: rewritten(lambda _, members: members.update(header((1,), "|O"))), "type object"),
        (lambda: rewritten(lambda *_: None, zipfile.ZIP_DEFLATED), "compressed"),
    ],
)
def test_other_files_are_refused(content, message, tmp_path):
    (tmp_path / "model").write_bytes(content())
    with pytest.raises(ValueError, match=message):
        gofar.load(tmp_path / "model")


def fields(value, path=()):
    """The path to every list, and every array's number, in a document."""
    if isinstance(value, dict) and "array" in value:
        yield path, value["array"]
    elif isinstance(value, dict | list):
        if isinstance(value, list) and value and path[-1] not in ("dict", "paths_"):
            yield path, None
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from fields(item, (*path, key))


@pytest.mark.parametrize(
    "estimator",
    [
        gofar.GOFAR(direct_effects=True, background=True),
        gofar.MarginalGLM(),
        gofar.BayesianGOFAR(n_sweeps=16),
    ],
)
def test_every_field_that_is_cut_short_or_absent_is_refused(estimator, data, tmp_path):
    X = pd.DataFrame(data.X).add_prefix("x")
    X["site"] = pd.Categorical(["a", "b", "c"] * 50, list("abcd"))
    Y = pd.DataFrame(data.Y).add_prefix("y").assign(b=["yes", "no"] * 75)
    model = clone(estimator).set_params(impute_predictors=True)
    quietly(model.fit, X, Y, controls=["x18", "x19"]).save(tmp_path / "sound")
    with zipfile.ZipFile(tmp_path / "sound") as archive:
        fitted = json.loads(archive.read("model.json"))["fitted"]

    def is_refused(change):
        (tmp_path / "model").write_bytes(rewritten(change, source=tmp_path / "sound"))
        try:
            gofar.load(tmp_path / "model")
        except ValueError:
            return True
        return False

    def cut(path, number):
        def change(document, members):
            if number is None:
                return reduce(getitem, path, document["fitted"]).pop()
            content, array = io.BytesIO(), np.load(io.BytesIO(members[f"{number}.npy"]))
            np.save(content, array[:-1] if array.size else np.zeros(7))
            members[f"{number}.npy"] = content.getvalue()

        return change

    cuts = [(path, is_refused(cut(path, number))) for path, number in fields(fitted)]
    assert len(cuts) > 30
    # A level may be forgotten without contradicting anything.
    of_any_length = {"unused", "fingerprint", "wild_values_"}
    assert [path for path, refused in cuts if not refused and not of_any_length & set(path)] == []
    assert [
        name for name in fitted if not is_refused(lambda d, _, name=name: d["fitted"].pop(name))
    ] == []


def test_a_subclass_opens_as_its_parent(data, tmp_path):
    class Tuned(gofar.GOFAR):
        def __init__(self, family="auto", note="mine"):
            super().__init__(family, cv=3)
            self.note = note

    model = Tuned(data.family).fit(data.X, data.Y)
    model.extra_, model.logger_ = 7, object()
    with pytest.warns(UserWarning, match="attribute logger_ is not saved"):
        model.save(tmp_path / "model")
    with pytest.warns(UserWarning, match="subclass, and is opened as a GOFAR, without 'note'"):
        loaded = gofar.load(tmp_path / "model")
    assert (loaded.cv, loaded.extra_) == (3, 7)
    np.testing.assert_array_equal(loaded.predict(data.X), model.predict(data.X))


def test_a_splitter_from_another_scikit_learn_opens(tmp_path):
    splitter = {"KFold": {"n_splits": 4, "balance": True}}
    (tmp_path / "model").write_bytes(rewritten(lambda d, _: d["parameters"].update(cv=splitter)))
    with pytest.warns(UserWarning, match="KFold has no 'balance'"):
        model = gofar.load(tmp_path / "model")
    assert model.cv.n_splits == 4
    np.testing.assert_array_equal(model.coef_, gofar.load(DATA / "version1.gofar").coef_)


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    original = (DATA / "version1.gofar").read_bytes()
    expected, refused = gofar.load(DATA / "version1.gofar").coef_, 0
    for place in range(0, len(original), 97):
        damaged = bytearray(original)
        damaged[place] ^= 0x55
        (tmp_path / "model").write_bytes(damaged)
        try:
            coefficients = gofar.load(tmp_path / "model").coef_
        except ValueError:
            refused += 1
        else:
            np.testing.assert_array_equal(coefficients, expected)
    assert refused > 50


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_what_is_not_a_regular_file_is_not_replaced(fitted, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(OSError, match="nothing reads from it"):
        fitted.save(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        fitted.save(pipe)
        (tmp_path / "copy").write_bytes(reader.read())
    assert pipe.is_fifo()
    np.testing.assert_array_equal(gofar.load(tmp_path / "copy").coef_, fitted.coef_)
    with pytest.raises(IsADirectoryError, match="it is a folder"):
        fitted.save(tmp_path)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_rows_have_the_fingerprint_that_version_3_saved(layout):
    """Or a saved model would no longer know its training rows."""
    Y = np.arange(60.0).reshape(20, 3) % 7 - 3
    Y[2, 1], Y[5], Y[3, 0] = np.nan, np.nan, -0.0
    found = fingerprint.of(OutcomeTable.of(layout(Y)), np.ones(20))
    assert (found["digest"], found["sample"]) == (601916352787307, [1055723350, 3310585940])
