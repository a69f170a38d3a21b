"""Text and categories: which levels are the same, which is yes, and which are really numbers."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from problems import assert_same_fit, one_factor, quietly

import gofar
from gofar import GOFAR, load

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table():
    return one_factor()


def thirds(factor):
    return np.digitize(factor, [-0.5, 0.5])


CODINGS = {
    "int": lambda codes: pd.Categorical(codes + 1),
    "float": lambda codes: pd.Categorical(codes + 1.0),
    "nullable": lambda codes: pd.Series(codes + 1, dtype="Int64").astype("category"),
    "text": lambda codes: pd.Categorical([f"0{code + 1}" for code in codes]),
}


@pytest.mark.parametrize("then", CODINGS)
@pytest.mark.parametrize("now", [*CODINGS, "plain"])
def test_levels_are_matched_by_value(table, then, now):
    X, Y, factor = table
    train = X[["x2"]].assign(k=CODINGS[then](thirds(factor)))
    model = GOFAR(impute_predictors=True).fit(train, Y)
    new = train.assign(k=CODINGS.get(now, lambda codes: codes + 1.0)(thirds(factor)))
    new.loc[0, "k"] = np.nan
    assert model.score(train, Y) > 0.3
    np.testing.assert_array_equal(model.predict(new)[1:], model.predict(train)[1:])


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ([False, True], [0.0, 1.0]),
        ([0.1, 0.2], np.float32([0.1, 0.2])),
        (["No", "Yes"], ["NO", "yes"]),
    ],
)
def test_other_spellings_of_a_value_at_predict(table, then, now):
    X, Y, factor = table
    train, new = (
        X[["x2"]].assign(k=pd.Categorical(np.array(pair)[1 * (factor > 0)])) for pair in (then, now)
    )
    model = GOFAR().fit(train, Y)
    assert model.coef_[:, 1].all()
    np.testing.assert_array_equal(model.predict(new), model.predict(train))


def test_a_new_level_that_is_read_as_missing_is_named(table):
    X, Y, factor = table
    model = GOFAR(impute_predictors=True).fit(X.assign(k=pd.Categorical(thirds(factor))), Y)
    with pytest.warns(UserWarning, match="'3', unseen.* row 2. They are read as missing"):
        model.predict(X[:3].assign(k=pd.Categorical([0, 1, 3])))


@pytest.mark.parametrize("as_control", [False, True])
@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("used", ["ab", "abc"])
def test_a_declared_level_without_training_rows_is_the_average(
    table, used, library, as_control, tmp_path
):
    X, Y, factor = table
    declared = ["rare", *used]

    def with_sites(sites):
        if library == "polars":
            return pl.from_pandas(X[["x2"]]).with_columns(
                site=pl.Series(sites, dtype=pl.Enum(declared))
            )
        return X[["x2"]].assign(site=pd.Categorical(sites, declared))

    train = with_sites([used[min(code, len(used) - 1)] for code in thirds(factor)])
    GOFAR().fit(train, Y, controls=["site"] if as_control else None).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert np.ptp(model.predict(train)) > 0.5
    np.testing.assert_allclose(
        model.predict(with_sites(["rare"] * len(X))).mean(axis=0), model.predict(train).mean(axis=0)
    )


@pytest.mark.parametrize("seen", ["well", "ill"])
def test_a_declared_level_of_an_outcome_keeps_its_place(table, seen):
    X, Y, factor = table
    kind = pd.CategoricalDtype(["well", "ill"])
    with pytest.warns(UserWarning, match="constant"):
        model = GOFAR().fit(X, Y.assign(b=pd.Series([seen] * len(X), dtype=kind)))
    assert model.outcome_levels_[3] == ["well", "ill"]
    assert (model.predict(X)[:, 3] > 0.5).all() == (seen == "ill")
    assert np.isfinite(model.score(X, Y.assign(b=np.where(factor > 0, "ill", "well"))))


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("clean", [["East", "West"], ["East", "New York", "West"], ["F", "M"]])
def test_spellings_that_differ_in_case_or_spaces_are_one_level(table, clean, dtype):
    X, Y, factor = table
    sites = [clean[min(code, len(clean) - 1)] for code in thirds(factor)]
    changes = [
        str.lower,
        lambda x: f" {x.upper()}",
        lambda x: x.replace(" ", "\u00a0 "),
        *[str] * 4,
    ]
    typed = [changes[row % 7](site) for row, site in enumerate(sites)]
    expected, model = (
        GOFAR().fit(X[["x2"]].assign(site=pd.Series(column, dtype=dtype)), Y)
        for column in (sites, typed)
    )
    assert sorted(model.predictor_names_) == sorted(expected.predictor_names_)
    np.testing.assert_allclose(
        model.predict(X[["x2"]].assign(site=typed)),
        expected.predict(X[["x2"]].assign(site=sites)),
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("words", "dtype"),
    [
        (lambda age: np.where(age >= 80, "90 or older", age.astype(str)), "category"),
        (lambda age: np.where(age < 70, "ND", age.astype(str)), object),
    ],
)
def test_numbers_with_a_few_words_warn_and_the_advice_works(table, words, dtype):
    X, Y, _ = table
    X["age"] = pd.Series(words(18 + np.arange(len(X)) % 70), dtype=dtype)
    with pytest.warns(
        UserWarning, match=r"'age' holds \d+ different numbers, beside '(90 or older|ND)'"
    ):
        GOFAR().fit(X, Y)
    X["age"] = pd.to_numeric(X["age"].astype(object), errors="coerce").fillna(90)
    assert GOFAR().fit(X, Y).predictor_names_[-1] == "age"


def yes_no(table, no, yes, kind=object):
    X, Y, factor = table
    is_yes = factor + np.random.default_rng(1).standard_normal(len(X)) > 0
    return X, Y.assign(b=pd.Series([yes if x else no for x in is_yes]).astype(kind))


@pytest.mark.parametrize("kind", [object, "category", "ordered"])
@pytest.mark.parametrize(
    ("no", "yes"),
    [
        ("2. No", "1. Yes"),
        ("(2) NO", "(1) YES"),
        ("2=Negative", "1=Positive"),
        ("Unchecked", "Checked"),
        ("Not detected", "Detected"),
        ("No, never", "Yes, daily"),
    ],
)
def test_yes_is_1_however_it_is_labelled(table, no, yes, kind):
    kind = pd.CategoricalDtype([yes, no], ordered=True) if kind == "ordered" else kind
    X, Y = yes_no(table, no, yes, kind)
    model = GOFAR().fit(X, Y)
    assert model.outcome_levels_[3] == [no.lower(), yes.lower()]
    assert model.coef_[3, 0] > 0.3
    assert model.score(X, Y) > 0.3


@pytest.mark.parametrize(
    ("zero", "one", "kind"),
    [
        ("alive", "dead", object),
        ("female", "male", "category"),
        ("non-reactive", "active", object),
        ("unexposed", "exposed", "category"),
        ("did not attend", "attended", object),
        ("employed", "unemployed", pd.CategoricalDtype(["employed", "unemployed"], ordered=True)),
        (1, 2, "category"),
    ],
)
def test_a_guess_is_said_and_can_be_overruled(table, zero, one, kind):
    X, Y = yes_no(table, zero, one, kind)
    with pytest.warns(UserWarning, match=f"coded 1 was guessed: '{one}' in y column 'b'"):
        model = GOFAR().fit(X, Y)
    assert model.coef_[3, 0] > 0.3
    assert GOFAR().fit(X, Y.assign(b=Y.b.map({zero: 1, one: 0}))).coef_[3, 0] < -0.3


def test_an_order_that_somebody_chose_is_no_guess(table):
    X, Y = yes_no(table, "well", "ill", pd.CategoricalDtype(["well", "ill"]))
    assert GOFAR().fit(X, Y).coef_[3, 0] > 0.3


def test_an_outcomes_levels_are_matched_by_value(table):
    X, Y = yes_no(table, 1, 2, "category")
    model = quietly(GOFAR().fit, X, Y)
    for kind in (float, "Int64"):
        assert model.score(X, Y.astype({"b": kind})) == model.score(X, Y)
        assert model.score(X, Y.astype({"b": kind}).astype({"b": "category"})) == model.score(X, Y)


@pytest.mark.parametrize(
    ("no", "yes", "code", "message"),
    [
        (2, 1, 2, "only two values, such as 1 and 2"),
        (-1, 1, 1, "only two values, such as -1 and 1"),
        (0, 1, -9, r"codes for missing values, such as -9 \(row 0\)"),
        (2, 1, 9, r"codes for missing values, such as 9 \(row 0\)"),
        (0, 1, 99, r"codes for missing values, such as 99 \(row 0\)"),
    ],
)
def test_other_codings_of_yes_and_no_get_advice_that_works(table, no, yes, code, message):
    X, Y = yes_no(table, no, yes, int)
    Y.loc[::8, "b"] = code
    with pytest.warns(UserWarning, match=f"y column 'b': .*{message}") as caught:
        GOFAR(robust=False).fit(X, Y)
    assert "poisson" not in " ".join(str(warning.message) for warning in caught)
    assert GOFAR().fit(X, Y.assign(b=Y.b.map({yes: 1, no: 0}))).family_[3] == "bernoulli"
    assert GOFAR({"b": "gaussian"}, robust=False).fit(X, Y).family_[3] == "gaussian"


@pytest.mark.parametrize(
    "blanked",
    [
        lambda frame: frame.astype(object).fillna(""),
        lambda frame: frame.astype(object).fillna(" ").astype(str),
        lambda frame: pl.from_pandas(frame.astype(object).fillna("").astype(str)),
        lambda frame: frame.astype(object).fillna("").to_numpy(),
    ],
)
def test_a_blank_cell_is_missing(table, blanked):
    X, Y, _ = table
    X.iloc[5], Y.iloc[7] = np.nan, np.nan
    expected = GOFAR(impute_predictors=True).fit(X, Y)
    model = GOFAR(impute_predictors=True).fit(blanked(X), blanked(Y))
    assert_same_fit(model, expected)
    assert model.score(blanked(X)[10:], blanked(Y)[10:]) == pytest.approx(
        expected.score(X[10:], Y[10:])
    )


def test_a_category_of_counts_is_read_as_declared(table):
    X, Y, factor = table
    counts = np.random.default_rng(0).poisson(np.exp(0.5 * factor))
    model = GOFAR({"c": "poisson"})
    labelled = pd.Categorical(np.where(counts > 2, "3 or more", counts.astype(str)))
    with pytest.raises(
        ValueError, match=f"'3 or more'. The first is in row {(counts > 2).argmax()}. Replace"
    ):
        model.fit(X, Y.assign(c=labelled))
    expected = GOFAR({"c": "poisson"}).fit(X, Y.assign(c=np.minimum(counts, 3)))
    assert_same_fit(
        model.fit(X, Y.assign(c=labelled.rename_categories({"3 or more": 3}))), expected
    )


def test_one_row_as_a_series(table):
    X, Y, factor = table
    X["site"] = pd.Categorical(thirds(factor))
    model = GOFAR().fit(X, Y, controls=["x5"])
    np.testing.assert_allclose(model.predict(X.iloc[3]), model.predict(X)[[3]])
    np.testing.assert_allclose(model.transform(X.iloc[3]), model.transform(X)[[3]])


def screen():
    """Every knock-out but the last lowers the outcomes, so the control stands out most."""
    rng, effects = np.random.default_rng(0), {"a": -1, "b": -1, "control": 0, "d": -1, "e": -2}
    target = pd.Series(rng.choice(list(effects), 1000))
    Y = target.map(effects).to_numpy()[:, None] + 0.5 * rng.standard_normal((1000, 3))
    return pd.DataFrame({"target": target, "batch": rng.choice(["x", "y", "z"], 1000)}), Y


@pytest.mark.parametrize("kind", ["GOFAR", "BayesianGOFAR", "MixedRRR", "MarginalGLM"])
def test_effects_are_contrasts_with_the_reference_level(kind, tmp_path):
    (X, Y), references = screen(), {"target": "Control", "batch": "z"}
    getattr(gofar, kind)(reference_levels=references).fit(X, Y, controls="batch").save(
        tmp_path / "m"
    )
    model = gofar.load(tmp_path / "m")
    assert model.predictor_names_.tolist() == [f"target={level}" for level in "abde"]
    assert model.control_names_.tolist() == ["batch=x", "batch=y"]
    np.testing.assert_allclose(model.coef_.mean(axis=0), [-1, -1, -1, -2], atol=0.15)
    assert np.abs(model.predict(X[X.target == "control"])).max() < 0.25


@pytest.mark.parametrize(
    ("references", "message"),
    [
        ({"target": "wild type"}, "no row has that level.* 'control'"),
        ({"guide": "a"}, "names 'guide', but neither"),
        ({"dose": 0}, "'dose', which holds numbers"),
        ("control", "must be None or a dict"),
    ],
)
def test_a_reference_level_that_is_not_there(references, message):
    X, Y = screen()
    with pytest.raises(ValueError, match=message):
        gofar.GOFAR(reference_levels=references).fit(X.assign(dose=np.arange(1000) % 3), Y)


@pytest.mark.parametrize("ordered", [True, False])
def test_a_category_that_pandas_keeps_in_arrow(ordered):
    pa, (X, Y) = pytest.importorskip("pyarrow"), screen()
    usual = pd.Categorical(X.batch.where(X.index > 0), ["z", "x", "y"], ordered)
    array = pa.array(pd.Series(usual))
    found, right = (
        gofar.MarginalGLM(impute_predictors=True).fit(X.assign(batch=column), Y)
        for column in (pd.arrays.ArrowExtensionArray(array), usual)
    )
    assert found.predictor_names_.tolist() == right.predictor_names_.tolist()
    np.testing.assert_array_equal(found.coef_, right.coef_)
