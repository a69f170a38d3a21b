"""Ordinary data that trips numerical code must fit, with finite results."""

import numpy as np
import pytest
from problems import assert_finite, assert_same_fit, quietly, small
from scipy import sparse

import gofar
from gofar import GOFAR

KINDS = {
    "default": GOFAR,
    "parallel": lambda family: GOFAR(family, method="parallel", direct_effects=True),
    "background": lambda family: GOFAR(family, background=True),
    "published": GOFAR.as_published,
    "reduced rank": gofar.MixedRRR,
    "marginal": gofar.MarginalGLM,
    "sampled": lambda family: gofar.BayesianGOFAR(family, n_sweeps=16, max_iter=1),
    "in blocks": lambda family: gofar.BayesianGOFAR(family, n_sweeps=16, sampler="blocks"),
}
every_estimator = pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
FIRST = np.arange(150) == 0


def fit(kind, family, X, Y, **extras):
    model = quietly(kind(family).fit, X, Y, **extras)
    assert_finite(model)
    rows = {name: extras[name] for name in ("controls", "offset") if name in extras}
    assert np.isfinite(model.predict(X, **rows)).all()
    return model


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("value", [0, 0.1, 1e8])
def test_a_constant_predictor_is_named_and_unused(data, value, container):
    data.X[:, 19] = value
    with pytest.warns(UserWarning, match="constant in column 19"):
        model = GOFAR(data.family).fit(container(data.X), data.Y)
    assert model.rank_ == 2
    assert not model.U_[19].any()


@every_estimator
def test_duplicate_and_collinear_predictors(kind, data):
    X = np.c_[data.X, data.X[:, 0], data.X[:, 1] - data.X[:, 2]]
    expected = fit(kind, data.family, data.X, data.Y).score(data.X, data.Y)
    assert fit(kind, data.family, X, data.Y).score(X, data.Y) == pytest.approx(expected, abs=0.03)


def test_redundant_controls_are_named_and_change_nothing(data):
    z = np.random.default_rng(0).normal(50, 10, (150, 2))
    Z = np.c_[np.ones(150), z, z @ [1, 2] + 3, z[:, 0]]
    with pytest.warns(UserWarning, match="controls columns 0, 3, 4"):
        model = GOFAR(data.family).fit(data.X, data.Y, controls=Z)
    expected = GOFAR(data.family).fit(data.X, data.Y, controls=z)
    np.testing.assert_allclose(
        model.predict(data.X, controls=Z), expected.predict(data.X, controls=z), 1e-8
    )


@every_estimator
def test_controls_that_are_a_predictor_an_outcome_or_rare(kind, data):
    Z = np.c_[data.X[:, 0], np.nan_to_num(data.Y[:, 0]), FIRST]
    model = fit(kind, data.family, data.X, data.Y, controls=Z)
    assert model.control_coef_[0] == pytest.approx([0, 1, 0], abs=1e-3)


@every_estimator
@pytest.mark.parametrize(
    ("n", "p", "q"),
    [(150, 1, 9), (150, 20, 1), (150, 1, 1), (25, 1500, 6), (9, 20, 9), (3, 4, 3), (2, 2, 2)],
)
def test_any_shape(kind, n, p, q):
    data = small(n_samples=n, n_predictors=p, n_outcomes=q, rank=1, missing=0)
    model = fit(kind, data.family, data.X, data.Y)
    assert model.rank_ <= min(p, q)
    if n == 150:
        assert model.score(data.X, data.Y) > 0.05


OUTCOMES = {
    "constant": ("gaussian", lambda X: np.full(150, 0.1), 0.1),
    "all zero, binary": ("bernoulli", lambda X: np.zeros(150), 0),
    "all one": ("bernoulli", lambda X: np.ones(150), 1),
    "all zero, counts": ("poisson", lambda X: np.zeros(150), 0),
    "all zero, over-dispersed": ("negative_binomial", lambda X: np.zeros(150), 0),
    "constant counts": ("negative_binomial", lambda X: np.full(150, 4), 4),
    "one positive": ("bernoulli", lambda X: FIRST, None),
    "constant within a fold": ("gaussian", lambda X: 5.0 * FIRST, None),
    "observed once": ("gaussian", lambda X: np.where(FIRST, 2, np.nan), 2),
    "separable": ("bernoulli", lambda X: X[:, 15] > 0, None),
    "a predictor": ("gaussian", lambda X: X[:, 15], None),
}


@every_estimator
@pytest.mark.parametrize("case", OUTCOMES)
def test_a_degenerate_outcome_is_predicted_as_it_is(kind, case, data):
    family, make, constant = OUTCOMES[case]
    model = fit(kind, [*data.family, family], data.X, np.c_[data.Y, make(data.X)])
    predicted = model.predict(data.X)
    if constant is not None:
        np.testing.assert_allclose(predicted[:, -1], constant, atol=1e-4)
    if kind is GOFAR and case in ("separable", "a predictor"):
        assert np.mean(np.abs(predicted[:, -1] - make(data.X))) < 0.05


@pytest.mark.parametrize("case", OUTCOMES)
def test_one_degenerate_outcome_does_not_spoil_the_rest(case):
    (family, make, _), ratios = OUTCOMES[case], []
    for data in map(small, range(9)):
        model = fit(GOFAR, [*data.family, family], data.X, np.c_[data.Y, make(data.X)])
        assert model.converged_
        errors = (
            model.coef_[:-1] - data.coef,
            fit(GOFAR, data.family, data.X, data.Y).coef_ - data.coef,
        )
        ratios.append(np.sum(errors[0] ** 2) / np.sum(errors[1] ** 2))
    assert np.median(ratios) < 1.2


def test_a_constant_outcome_is_named(data):
    data.Y[:, 4] = 0
    with pytest.warns(UserWarning, match="y column 4: constant"):
        assert not GOFAR(data.family).fit(data.X, data.Y).coef_[4].any()


@pytest.mark.parametrize("by_weight", [True, False])
def test_rows_with_no_weight_or_no_outcome_are_as_if_absent(data, fitted, by_weight):
    X = np.r_[data.X, 1e3 * data.X[:20]]
    Y = np.r_[data.Y, data.Y[:20] if by_weight else np.full((20, 9), np.nan)]
    weights = np.r_[np.ones(150), np.full(20, not by_weight)]
    assert_same_fit(GOFAR(data.family).fit(X, Y, sample_weight=weights), fitted)


@pytest.mark.parametrize("scale", [1e-6, 1 / 150, 1234.5])
def test_fractional_weights_are_relative(data, fitted, scale):
    assert_same_fit(
        GOFAR(data.family).fit(data.X, data.Y, sample_weight=np.full(150, scale)), fitted
    )


@every_estimator
def test_95_percent_missing(kind):
    data = small(n_samples=2000, missing=0.95)
    assert fit(kind, data.family, data.X, data.Y).score(data.X, data.Y) > 0.1


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_in_the_millions(family):
    data = small(family="poisson", strengths=[1, 0.7])
    Y = np.random.default_rng(0).poisson(np.exp(15 + data.X @ data.coef.T))
    model = fit(GOFAR, family, data.X, Y)
    np.testing.assert_allclose(model.coef_, data.coef, atol=2e-3)
    assert model.converged_


@pytest.mark.parametrize("shift", [-700, 50, 1e4])
def test_a_large_offset_only_moves_the_intercept(data, fitted, shift):
    model = GOFAR(data.family).fit(data.X, data.Y, offset=np.full(150, shift))
    np.testing.assert_allclose(model.coef_, fitted.coef_, atol=1e-6)
    np.testing.assert_allclose(model.intercept_ + shift, fitted.intercept_, atol=1e-6)


@every_estimator
def test_a_wild_offset(kind, data):
    fit(
        kind, data.family, data.X, data.Y, offset=30 * np.random.default_rng(0).standard_normal(150)
    )


def read_only(array):
    array = array.copy(order="K")
    array.flags.writeable = False
    return array


def unsorted_with_duplicates(X):
    rows = sparse.csr_array(X)
    order = np.concatenate(
        [
            np.tile(np.arange(a, b)[::-1], 2)
            for a, b in zip(rows.indptr, rows.indptr[1:], strict=False)
        ]
    )
    return sparse.csr_array((rows.data[order] / 2, rows.indices[order], 2 * rows.indptr), X.shape)


CONTAINERS = {
    "int64": lambda X: X.astype(np.int64),
    "bool": lambda X: X.astype(bool),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "strided": lambda X: np.repeat(np.repeat(X[::-1], 2, 0), 3, 1)[::-2, ::3],
    "unaligned": lambda X: np.frombuffer(b"x" + X.tobytes(), offset=1).reshape(X.shape),
    "read-only": read_only,
    "masked": np.ma.masked_invalid,
    "objects": lambda X: X.astype(object),
    "lists": lambda X: X.tolist(),
    "csr with duplicates": unsorted_with_duplicates,
    "csc with duplicates": lambda X: unsorted_with_duplicates(X.T).T,
    "bsr": lambda X: sparse.bsr_array(X, blocksize=(2, 2)),
    "sparse bool": lambda X: sparse.csr_matrix(X.astype(bool)),
}


def snapshot(value):
    parts = (value.data, value.indices, value.indptr) if sparse.issparse(value) else [value]
    return [np.array(part, dtype=float).tobytes() for part in parts]


@pytest.mark.parametrize("name", CONTAINERS)
def test_any_container_gives_the_same_fit_and_is_not_changed(name):
    X = np.random.default_rng(0).integers(2, size=(300, 20)).astype(float)
    data = small(X=X, family="bernoulli", n_outcomes=8, missing=0)
    given = CONTAINERS[name](X), CONTAINERS[name](data.Y)
    before = [snapshot(value) for value in given]
    model = GOFAR().fit(*given)
    assert_same_fit(model, GOFAR().fit(X, data.Y))
    np.testing.assert_allclose(model.predict(given[0]), model.predict(X))
    assert [snapshot(value) for value in given] == before


def test_masked_outcomes_are_missing(data, fitted):
    masked = np.ma.array(np.nan_to_num(data.Y, nan=-9), mask=np.isnan(data.Y))
    assert_same_fit(GOFAR(data.family).fit(data.X, masked), fitted)


def test_no_other_argument_is_changed(data):
    rng = np.random.default_rng(0)
    extras = {
        "controls": rng.random((150, 2)),
        "offset": np.asfortranarray(rng.random((150, 9))),
        "sample_weight": rng.random(150),
    }
    Y = read_only(np.asfortranarray(data.Y))
    assert (
        GOFAR(data.family).fit(data.X, Y, **{k: read_only(v) for k, v in extras.items()}).rank_ == 2
    )
