"""A sparse Y gives the results of a dense one, and is never made dense as a whole."""

import numpy as np
import pytest
from problems import assert_same_fit, measures_memory, quietly, run_python, small
from scipy import sparse

import gofar
from gofar._common import batches

FAMILY = ["poisson", "negative_binomial", "bernoulli", "gaussian", "tweedie"]


@pytest.fixture(params=[sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def layout(request, monkeypatch):
    """With a few outcomes to a block."""

    def convert(Y):
        monkeypatch.setattr(batches, "ENTRIES_AT_ONCE", 3 * len(Y))
        return request.param(Y)

    return convert


@pytest.fixture(scope="module")
def halves():
    data = small(n_samples=1200, n_outcomes=10, family=FAMILY, outcomes_per_factor=5)
    Y = np.where(np.abs(data.Y) < 0.5, 0, data.Y)
    return data.family, (data.X[:600], Y[:600]), (data.X[600:], Y[600:])


@pytest.fixture(scope="module")
def model(halves):
    family, (X, Y), _ = halves
    return quietly(gofar.GOFAR(family).fit, X, Y)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_fit(halves, layout, weighted):
    family, (X, Y), _ = halves
    extras = {"sample_weight": np.arange(600) % 3, "controls": X[:, -1] ** 2} if weighted else {}
    expected = quietly(gofar.GOFAR(family).fit, X, Y, **extras)
    found = quietly(gofar.GOFAR(family).fit, X, layout(Y), **extras)
    assert_same_fit(found, expected)
    for name in ("cv_score_", "explained_deviance_"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-9)


def test_the_score(halves, model, layout):
    X, Y = halves[2]
    expected = model.score(X, Y)
    assert expected > 0.1
    assert model.score(X, layout(Y)) == pytest.approx(expected)


def test_confirmation(halves, model, layout):
    X, Y = halves[2]
    expected = quietly(gofar.confirm, model, X, Y).p_value
    assert expected.min() < 1e-6
    np.testing.assert_allclose(quietly(gofar.confirm, model, X, layout(Y)).p_value, expected, 1e-6)


def test_credible_sets(halves, model, layout):
    X, Y = halves[1]
    expected = quietly(gofar.credible_sets, model, X, Y).inclusion
    assert expected.max() > 0.9
    found = quietly(gofar.credible_sets, model, X, layout(Y)).inclusion
    np.testing.assert_allclose(found, expected, atol=1e-6)


@measures_memory
def test_no_call_takes_the_memory_of_a_dense_copy():
    printed = run_python("""
        import re, warnings, numpy as np, gofar
        from scipy import sparse
        from gofar._common import batches
        from gofar._fit import problem
        def status(key):
            return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
        warnings.simplefilter("ignore")
        problem.RESIDUAL_ROOM, batches.ENTRIES_AT_ONCE = 2**24, 2**19
        (n, q), rng = (15_000, 3000), np.random.default_rng(0)
        X = rng.standard_normal((n, 5))
        moved = sparse.csc_array(rng.poisson(np.exp(np.outer(X[:, 0], [0.5] * 10) - 1)))
        places = rng.integers(n, size=300_000), rng.integers(q - 10, size=300_000)
        Y = sparse.hstack([moved, sparse.csc_array((np.ones(300_000), places), (n, q - 10))])
        before = status("VmRSS")
        model = gofar.GOFAR("poisson", cv=2, max_rank=1, n_threads=2).fit(X, Y)
        model.score(X, Y), gofar.confirm(model, X, Y), gofar.credible_sets(model, X, Y)
        print(model.rank_, (status("VmHWM") - before) / (8 * n * q))
    """)
    rank, share = map(float, printed.split())
    assert rank == 1
    assert share < 0.85
