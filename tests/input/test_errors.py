"""Bad input gets an error that names the argument, the column and the value."""

import numpy as np
import pandas as pd
import pytest
from problems import assert_same_fit
from scipy import sparse
from sklearn.model_selection import KFold

import gofar
from gofar import GOFAR


def changed(array, place, value):
    array = np.array(array, dtype=object if isinstance(value, str) else float)
    array[place] = value
    return array


def corrupted(X, kind, part, value):
    matrix = kind(X)
    getattr(matrix, part)[3] = value
    return matrix


ONES = np.ones((150, 2))
ARGUMENTS = [
    (
        lambda d: {"y": changed(d.Y, np.s_[:, 1], d.Y[:, 1] + 1)},
        r"y column 1 is bernoulli.* has 2\.",
    ),
    (lambda d: {"y": changed(d.Y, (5, 4), -9)}, r"y column 4 is bernoulli.* has -9\."),
    (lambda d: {"y": changed(d.Y, (5, 2), -1)}, r"y column 2 is poisson.* has -1\."),
    (lambda d: {"y": changed(d.Y, (5, 3), np.inf)}, r"y has infinity \(inf\) in column 3"),
    (lambda d: {"y": changed(d.Y, (5, 3), "n/a")}, r"y column 3 .*'n/a'"),
    (lambda d: {"y": changed(d.Y, np.s_[:, 6], np.nan)}, "y column 6: never observed"),
    (lambda d: {"y": d.Y[:-1]}, "X has 150 rows, but y has 149"),
    (lambda d: {"y": d.Y[:, :4]}, "family has 9 entries, but y has 4"),
    (lambda d: {"y": d.Y[:, :, None]}, r"y must have shape"),
    (lambda d: {"X": changed(d.X, (5, 7), -np.inf)}, r"X has infinity \(inf\) in column 7"),
    (
        lambda d: {"X": sparse.csr_array(changed(d.X, (5, 7), np.inf))},
        r"X has infinity \(inf\) in column 7",
    ),
    (
        lambda d: {"X": changed(d.X, (5, [2, 7]), np.nan)},
        r"columns 2, 7\. Pass impute_predictors=True",
    ),
    (
        lambda d: {"X": np.ma.masked_greater(changed(d.X, (0, 1), 99), 50)},
        "missing values .* column 1",
    ),
    (lambda d: {"X": changed(d.X, (5, 7), 1e200)}, "too large to square in column 7"),
    (lambda d: {"X": changed(d.X, (5, 7), "1,5")}, "X column 7 holds the text '1,5'"),
    (lambda d: {"X": d.X[:, 0]}, "X must have rows and columns"),
    (
        lambda d: {"X": corrupted(d.X, sparse.csr_array, "indices", 20)},
        "X .* index 20, out of range",
    ),
    (
        lambda d: {"X": corrupted(d.X, sparse.csc_matrix, "indices", -1)},
        "X .* index -1, out of range",
    ),
    (lambda d: {"X": corrupted(d.X, sparse.coo_matrix, "row", 10**6)}, "X .* index 1000000"),
    (
        lambda d: {"X": corrupted(d.X, sparse.csr_array, "indptr", 10**6)},
        "X .* indptr is not valid",
    ),
    (lambda d: {"controls": ONES[1:]}, "controls has 149 rows"),
    (
        lambda d: {"controls": changed(ONES, (0, 1), np.nan)},
        "controls has missing values .* column 1",
    ),
    (lambda d: {"controls": ["age"]}, "X must be a data frame"),
    (lambda d: {"offset": ONES}, r"offset has shape \(150, 2\)"),
    (lambda d: {"offset": changed(ONES[:, 0], 3, -np.inf)}, "offset has infinity"),
    (lambda d: {"sample_weight": changed(ONES[:, 0], 3, -2)}, "sample_weight .* -2.0 in row 3"),
    (lambda d: {"sample_weight": np.zeros(150)}, "sample_weight is zero"),
    (lambda d: {"groups": np.zeros(150)}, "at least 2 groups"),
    (lambda d: {"groups": [1, 2]}, r"groups has shape \(2,\)"),
]


@pytest.mark.parametrize(("change", "message"), ARGUMENTS)
def test_bad_arguments(data, change, message):
    with pytest.raises(ValueError, match=message):
        GOFAR(data.family).fit(**({"X": data.X, "y": data.Y} | change(data)))


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        *(("X", value) for value in (np.nan, np.inf, 1e200, "1,5")),
        *(("y", value) for value in (2, np.inf, "n/a")),
        *((name, value) for name in ("controls", "offset") for value in (np.nan, -np.inf, "?")),
    ],
)
@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame])
def test_an_error_names_the_row(data, argument, value, convert):
    given = {
        "X": data.X,
        "y": np.nan_to_num(data.Y),
        "controls": data.X[:, :2],
        "offset": np.zeros((150, 9)),
    }
    given[argument] = convert(changed(given[argument], (17, 1), value))
    with pytest.raises(ValueError, match=rf"^{argument} .*row 17\b"):
        GOFAR(data.family).fit(**given)


def test_the_advice_about_gaps_is_what_the_call_can_take(data, fitted):
    X = changed(data.X, (3, 1), np.nan)
    with pytest.raises(ValueError, match="fit again with impute_predictors=True"):
        fitted.predict(X)
    assert np.isfinite(
        GOFAR(data.family, impute_predictors=True).fit(data.X, data.Y).predict(X)
    ).all()
    for call in (
        lambda: gofar.unit_rank_path(X, data.Y, data.family),
        lambda: gofar.unit_rank_path(data.X, data.Y, data.family, controls=X),
        lambda: GOFAR(data.family).fit(data.X, data.Y, offset=pd.Series(X[:, 1])),
    ):
        with pytest.raises(ValueError, match=r"column 1?0?\. Fill them, or drop their rows"):
            call()


def test_the_advice_about_indexes_works(data, fitted):
    X, Y = pd.DataFrame(data.X), pd.DataFrame(data.Y)
    with pytest.raises(
        ValueError, match=r"row 0 is 149, and not 0\. Align them \(y.loc\[X.index\]\)"
    ):
        GOFAR(data.family).fit(X, Y[::-1])
    assert_same_fit(GOFAR(data.family).fit(X, Y[::-1].loc[X.index]), fitted)
    with pytest.raises(ValueError, match=r"not 0\. Reset both indexes"):  # .loc would fail
        GOFAR(data.family).fit(X, Y.set_axis(Y.index + 1))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("family", "beta"),
        ("family", {"weight": "poisson"}),
        ("max_rank", 0),
        ("max_rank", 2.5),
        ("method", "both"),
        ("refine", "no"),
        ("l1_ratio", 0),
        ("gamma", float("nan")),
        ("cv", 1),
        ("cv", "five"),
        ("cv", []),
        ("cv", [([0, 1], [1, 2])]),
        ("cv", [([0, 1], [150])]),
        ("lambdas", [1, -1]),
        ("fixed_lambda", -1),
        ("dispersion", "each"),
        ("dispersion", [1, 2]),
        ("penalty_factor", [1, 2]),
        ("penalty_factor", -np.ones(20)),
        ("weight_kind", "survey"),
        ("n_threads", 0),
        ("tol", 0),
    ],
)
def test_bad_parameters(data, name, value):
    with pytest.raises(ValueError, match=name):
        GOFAR(**{"family": data.family, name: value}).fit(data.X, data.Y)


def test_a_splitter_that_ignores_the_groups_is_refused(data):
    with (
        pytest.raises(ValueError, match="groups on both sides"),
        pytest.warns(UserWarning, match="ignored"),
    ):
        GOFAR(data.family, cv=KFold(3)).fit(data.X, data.Y, groups=np.arange(150) % 10)


@pytest.mark.parametrize("name", ["controls", "offset"])
def test_what_the_fit_had_is_needed_at_predict(data, name):
    model = GOFAR(data.family).fit(data.X, data.Y, **{name: data.X[:, 19] ** 2})
    for call in (model.predict, model.linear_predictor, lambda X: model.score(X, data.Y)):
        with pytest.raises(ValueError, match=f"fitted with {name}"):
            call(data.X)


def test_bad_rows_at_predict(data, fitted):
    with pytest.raises(ValueError, match="without controls"):
        fitted.predict(data.X, controls=ONES)
    with pytest.raises(ValueError, match="column 19"):
        fitted.predict(changed(data.X, (0, 19), np.nan))


def test_fractional_counts_warn(data):
    with pytest.warns(UserWarning, match="y column 2 are fractional"):
        GOFAR(data.family).fit(data.X, changed(data.Y, (0, 2), 1.5))


def test_auto_never_guesses_counts_but_says_so_once(data):
    with pytest.warns(UserWarning, match="columns 2, 5, 8 look like counts.*'poisson'") as caught:
        model = GOFAR(robust=False).fit(data.X, data.Y)
    assert len(caught) == 1
    assert model.family_ == ["gaussian", "bernoulli", "gaussian"] * 3
    assert (
        GOFAR({2: "Poisson", 5: "POISSON", 8: "poisson", 1: "binomial"}).fit(data.X, data.Y).family_
        == data.family
    )


def test_bad_arguments_of_the_functions(data):
    with pytest.raises(ValueError, match="initial"):
        gofar.unit_rank_path(data.X, data.Y, data.family, initial=([1], [1]))
    with pytest.raises(ValueError, match="fraction"):
        gofar.stability_selection(GOFAR(), data.X, data.Y, fraction=1)
