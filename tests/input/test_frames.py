import numpy as np
import pandas as pd
import polars as pl
import pytest
from problems import assert_same_fit, one_factor
from scipy import sparse

from gofar import GOFAR

FAMILY = {"y2": "poisson", "y5": "poisson", "y8": "poisson"}


@pytest.fixture
def tables(data):
    return pd.DataFrame(data.X).add_prefix("x"), pd.DataFrame(data.Y).add_prefix("y")


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(pd.SparseDtype(float)),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).to_arrow(),
    ],
)
def test_any_frame_gives_the_arrays_fit(tables, fitted, data, convert):
    X, Y = map(convert, tables)
    model = GOFAR(FAMILY).fit(X, Y)
    assert_same_fit(model, fitted)
    assert model.score(X, Y) == pytest.approx(fitted.score(data.X, data.Y))
    assert list(model.feature_names_in_) == list(model.predictor_names_) == list(tables[0])
    assert type(model.loadings()) is type(X)


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas])
@pytest.mark.parametrize(
    ("zero", "one", "dtype", "shown"),
    [
        (["no", " No", "NO "], ["yes", "Yes ", "YES"], object, "yes"),
        (["control"], ["case"], "string", "case"),
        (["well"], ["ill"], pd.CategoricalDtype(["well", "ill"], ordered=True), "ill"),
        (["alive"], ["dead"], object, "dead"),
        ([False], [True], "boolean", None),
    ],
)
def test_two_level_outcomes(tables, fitted, zero, one, dtype, shown, convert):
    X, Y = tables
    labels = [
        None if np.isnan(y) else (one if y else zero)[i % len(one)] for i, y in enumerate(Y["y1"])
    ]
    Y = convert(Y.assign(y1=pd.Series(labels, dtype=dtype)))
    if isinstance(Y, pl.DataFrame) and shown == "ill":
        Y = Y.with_columns(pl.col("y1").cast(pl.String).cast(pl.Enum(["well", "ill"])))
    model = GOFAR(FAMILY).fit(X, Y)
    assert_same_fit(model, fitted)
    assert shown is None or f"1 = {shown}" in model.summary()
    assert model.score(X, Y) > 0.2


def test_names_that_the_fit_never_saw_warn(tables, fitted):
    with pytest.warns(UserWarning, match="fitted without feature names"):
        fitted.predict(tables[0])


def test_a_series_gives_one_dimension(tables):
    X, Y = tables
    for y in (Y["y0"], pl.from_pandas(Y["y0"])):
        model = GOFAR().fit(X, y)
        assert model.predict(X).shape == (150,)
        assert list(model.outcome_names_) == ["y0"]


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas])
def test_categories_and_controls_by_name(tables, convert):
    X, Y = tables
    region, smokes = np.array(["north", "south", "west"])[np.arange(150) % 3], np.arange(150) % 2
    gene = np.array(["AA", "Aa", "aa"])[np.arange(150) // 50]
    table = X.assign(
        region=pd.Categorical(region), smokes=np.where(smokes, "Yes", "no "), gene=gene
    )
    model = GOFAR(FAMILY).fit(convert(table), Y, controls=["region", "x19"])
    assert list(model.control_names_) == ["region=south", "region=west", "x19"]
    assert list(model.predictor_names_[-4:]) == ["smokes=yes", "gene=AA", "gene=Aa", "gene=aa"]
    by_hand = np.c_[X.iloc[:, :19], smokes, gene[:, None] == ["AA", "Aa", "aa"]]
    Z = np.c_[region == "south", region == "west", X["x19"]]
    expected = GOFAR(FAMILY).fit(by_hand, Y, controls=Z)
    assert_same_fit(model, expected)
    few = convert(table.iloc[4:6, ::-1])  # not every level, and the columns reversed
    np.testing.assert_allclose(model.predict(few), expected.predict(by_hand, controls=Z)[4:6])
    np.testing.assert_allclose(model.transform(few), expected.transform(by_hand)[4:6])
    with pytest.raises(ValueError, match="'gene' has 'BB', unseen at fit"):
        model.predict(convert(table.assign(gene="BB")))


def test_columns_are_matched_by_name(tables):
    X, Y = tables
    offset = 0.1 * X.iloc[:, 11:].set_axis(Y.columns, axis=1)
    model = GOFAR(FAMILY, penalty_factor={"x0": np.inf}).fit(X, Y, offset=offset)
    assert not model.U_[0].any()
    assert model.score(
        X.iloc[:, ::-1], Y.iloc[:, ::-1], offset=offset.iloc[:, ::-1]
    ) == model.score(X, Y, offset=offset)
    with pytest.raises(ValueError, match="lacks 'x3' and has 'age'"):
        model.predict(X.rename(columns={"x3": "age"}), offset=offset)
    with pytest.warns(UserWarning, match="read by position"):
        model.predict(X.to_numpy(), offset=offset)


@pytest.mark.parametrize("name", ["y", "controls", "offset", "sample_weight", "groups"])
def test_indexes_that_disagree_are_refused(tables, name):
    X, Y = tables
    arguments = {"y": Y} | {name: Y[::-1] if name == "y" else X["x0"].abs()[::-1]}
    with pytest.raises(ValueError, match=f"index of {name} differs from that of X"):
        GOFAR(FAMILY).fit(X, **arguments)


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas])
@pytest.mark.parametrize("value", ["1,5", "n/a", "<0.1"])
@pytest.mark.parametrize("side", [0, 1])
def test_numbers_stored_as_text_are_refused(tables, side, value, convert):
    column = "xy"[side] + "3"
    tables[side][column] = tables[side][column].fillna(0).astype(str)
    tables[side].loc[7, column] = value
    with pytest.raises(ValueError, match=f"'{column}' should hold numbers.*'{value}'"):
        GOFAR(FAMILY).fit(*map(convert, tables))


def test_other_columns_that_cannot_be_read(tables):
    X, Y = tables
    for table, message in [
        (X.assign(day=pd.Timestamp("2020-01-01")), "'day' has type Datetime"),
        (X.assign(who=[f"person {i}" for i in range(150)]), "'who' .* identifier"),
        (X.rename(columns={"x1": "x0"}), "repeated column names"),
    ]:
        with pytest.raises(ValueError, match=message):
            GOFAR(FAMILY).fit(table, Y)
    for levels in (["yes", "no", "maybe"], ["yes", "yes", "n/a"]):
        with pytest.raises(ValueError, match=f"'y1' has the levels .*'{levels[2]}'"):
            GOFAR(FAMILY).fit(X, Y.assign(y1=levels * 50))


@pytest.mark.parametrize(
    "convert",
    [lambda frame: frame, pl.from_pandas, lambda frame: sparse.csr_array(frame.to_numpy())],
)
def test_missing_predictors_get_the_training_means(tables, convert):
    X, Y = tables
    X.iloc[::7, [1, 4]] = np.nan
    model = GOFAR(FAMILY, impute_predictors=True).fit(convert(X), Y)
    expected = GOFAR(FAMILY).fit(X.fillna(X.mean()), Y)
    assert_same_fit(model, expected)
    np.testing.assert_allclose(
        model.predict(convert(X[:2])), expected.predict(X.fillna(X.mean())[:2])
    )
    with pytest.raises(ValueError, match=r"columns 'x1', 'x4'\. Pass impute_predictors=True"):
        GOFAR(FAMILY).fit(X, Y)


def test_dicts_of_columns_are_frames():
    X, Y, _ = one_factor()
    X = X.assign(site=np.resize(["north", "south", "west"], len(X)))
    Y = Y.assign(g2=np.where(Y.g2 > 0, "yes", "no"))
    expected = GOFAR().fit(X, Y, controls=["x9"])
    model = GOFAR().fit(X.to_dict("list"), dict(Y.items()), controls=["x9"])
    assert_same_fit(model, expected)
    assert list(model.outcome_names_) == list(Y)
    np.testing.assert_allclose(model.predict(X.to_dict("list")), expected.predict(X))
    with pytest.raises(ValueError, match="y is a dict, so its values must be columns of one"):
        model.fit(X, {"a": Y.g0.to_numpy(), "b": 1.0})
