import numpy as np
import pytest
from problems import assert_same_fit, on_threads, small
from scipy import sparse

import gofar
from gofar import _core
from gofar._input import matrices


def standardised(X, weights):
    X = X - np.average(X, axis=0, weights=weights)
    return X / np.sqrt(np.average(X**2, axis=0, weights=weights))


def check_products(X, level, build, wide=True):
    on_threads(lambda runtime: check_products_on(runtime, X, level, build, wide), 2)


def check_products_on(runtime, X, level, build, wide):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0, 2, len(X)) * (rng.random(len(X)) < 0.9)
    built = build(_core.DesignSettings(runtime, level, weights, True, True, wide))
    expected = standardised(X.astype(float), weights)
    for width in (1, 3, 17):  # the last goes through BLAS
        a = rng.standard_normal((X.shape[1], width)) * (rng.random((X.shape[1], 1)) < 0.3)
        np.testing.assert_allclose(built.multiply(a), expected @ a, atol=1e-9)
        r = rng.standard_normal((len(X), width)) * (weights > 0)[:, None]
        np.testing.assert_allclose(built.cross(r), expected.T @ r, atol=1e-9)


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, np.uint8])
@pytest.mark.parametrize(("order", "copy"), [("C", False), ("F", False), ("C", True)])
def test_dense_products(level, dtype, order, copy):
    values = np.random.default_rng(1).integers(0, 200, (301, 1031)) - 100 * (dtype != np.uint8)
    X = np.array(values, dtype, order=order)
    check_products(X, level, lambda settings: _core.dense_design(X, copy, settings))


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("container", [sparse.csc_array, sparse.csr_array])
@pytest.mark.parametrize("wide", [False, True])
def test_sparse_products(index, container, wide, as_wide):
    if wide:
        as_wide()
    rng = np.random.default_rng(2)
    X = rng.standard_normal((200, 300)) * (rng.random((200, 300)) < 0.1)
    X[:, 0] = 1e4 + rng.standard_normal(200)
    columns = container(X)
    columns.indices, columns.indptr = columns.indices.astype(index), columns.indptr.astype(index)
    check_products(X, "baseline", matrices.sparse.Sparse(columns).design, wide)


@pytest.mark.parametrize(
    "container", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_matrix]
)
@pytest.mark.parametrize(
    "options", [{}, {"method": "parallel"}, {"fit_intercept": False}, {"direct_effects": True}]
)
def test_sparse_equals_dense(container, options):
    rng = np.random.default_rng(3)
    data = small(X=rng.standard_normal((200, 40)) * (rng.random((200, 40)) < 0.4))
    fits = [gofar.GOFAR(data.family, **options).fit(X, data.Y) for X in (data.X, container(data.X))]
    assert_same_fit(*fits)
    np.testing.assert_allclose(fits[1].predict(container(data.X)), fits[0].predict(data.X), 1e-6)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.int8, np.float32])
def test_a_memory_map_is_fitted_in_place(order, dtype, tmp_path, monkeypatch, as_wide):
    as_wide()
    data = small(X=np.random.default_rng(4).integers(3, size=(300, 80)).astype(float))
    expected = gofar.GOFAR(data.family).fit(data.X, data.Y)
    np.save(tmp_path / "X.npy", np.array(data.X, dtype, order=order))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    seen, build = [], _core.dense_design
    monkeypatch.setattr(_core, "dense_design", lambda *given: seen.append(given) or build(*given))
    assert_same_fit(gofar.GOFAR(data.family).fit(mapped, data.Y), expected)
    [(passed, copied, *_)] = seen
    assert np.shares_memory(passed, mapped)
    assert not copied


def test_offsets_are_64_bit(tmp_path):
    rows, stride = 40, 2**26  # the last rows lie beyond 2³¹ elements, in a file that is all holes
    X = np.memmap(tmp_path / "X", np.int8, "w+", shape=(rows, stride))[:, :5]
    X[:] = np.random.default_rng(5).integers(-9, 9, X.shape)
    check_products(np.array(X), "baseline", lambda settings: _core.dense_design(X, False, settings))
