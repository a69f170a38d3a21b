"""The contract that every kind of Matrix keeps: each is held to the same values in an array."""

import inspect
from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
from plink_files import write_bed, write_pgen
from problems import on_threads
from scipy import sparse

import gofar
from gofar import _core
from gofar._input import matrices
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.identity import Identity

ROWS, COLUMNS = 83, 150


def counts(gaps=False):
    rng = np.random.default_rng(0)
    values = rng.binomial(2, 0.3, (ROWS, COLUMNS)).astype(float)
    values[:, 5] = 0
    if gaps:
        values[[3, 40, 40, 82], [7, 7, 90, 149]] = np.nan
    return values


def mapped(values, folder):
    np.save(folder / "X.npy", values)
    return np.load(folder / "X.npy", mmap_mode="r")


def two_files_and_some_people(values, folder):
    more, ids = np.vstack([np.ones((6, COLUMNS)), values[::-1]]), [f"v{j}" for j in range(COLUMNS)]
    one = write_pgen(folder / "one", more[:, :60], ids=ids[:60])
    two = write_bed(folder / "two", more[:, 60:], ids=ids[60:], by_sample=True)
    return gofar.read_plink([one, two])[:5:-1]


# From an array and a folder, to what a user passes.
WITH_GAPS = {
    "rows": lambda X, _: X,
    "columns": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: np.repeat(np.repeat(X, 2, 0), 2, 1)[::2, ::2],
    "single": lambda X, _: X.astype(np.float32),
    "memory map": mapped,
    "sparse rows": lambda X, _: sparse.csr_array(X),
    "sparse columns": lambda X, _: sparse.csc_array(X.astype(np.float32)),
    "dask": lambda X, _: dask.array.from_array(X, (30, 70)),
    "bed": lambda X, folder: gofar.read_plink(write_bed(folder / "x", X)),
    "distributed bed": lambda X, folder: gofar.read_plink(write_bed(folder / "x", X)).distribute(),
    "two files": two_files_and_some_people,
}
WHOLE = {
    "bytes": lambda X, _: X.astype(np.int8),
    "dask bytes": lambda X, _: dask.array.from_array(X.astype(np.uint8), (-1, 75)),
}
KINDS = [*WITH_GAPS, *WHOLE, "identity"]


def made(kind, folder, values):
    if kind == "identity":
        return SimpleNamespace(matrix=Identity.of(ROWS), values=np.eye(ROWS))
    matrix = matrices.read((WITH_GAPS | WHOLE)[kind](values, folder), "X")
    return SimpleNamespace(matrix=matrix, values=values.copy())


@pytest.fixture(params=["narrow", "wide"])
def _either_width(request, as_wide):
    if request.param == "wide":
        as_wide()


@pytest.fixture(params=KINDS)
def given(request, tmp_path, _either_width):
    """Nothing may change its values."""
    case = made(request.param, tmp_path, counts())
    yield case
    np.testing.assert_array_equal(case.matrix.to_numpy(), case.values)


@pytest.fixture(params=WITH_GAPS)
def with_gaps(request, tmp_path, _either_width):
    case = made(request.param, tmp_path, counts(gaps=True))
    yield case
    np.testing.assert_array_equal(case.matrix.to_numpy(), case.values)


def test_every_kind_is_here(tmp_path):
    def below(kind):
        return {one for child in kind.__subclasses__() for one in (child, *below(child))}

    tried = {type(made(kind, tmp_path, counts()).matrix) for kind in KINDS}
    assert tried == {kind for kind in below(Matrix) if not inspect.isabstract(kind)}


def test_sizes(given):
    X = given.matrix
    assert X.shape == given.values.shape
    assert np.count_nonzero(given.values) <= X.size <= given.values.size
    assert X.size // 4 <= X.nbytes <= 16 * X.size
    assert 0 <= X.extra_bytes() <= max(16 * X.size, 2 * X.kept_bytes)


@pytest.mark.parametrize("chosen", [[], [9], [70, 2, 2, 61]], ids=str)
def test_parts(given, chosen):
    X, values = given.matrix, given.values
    columns = X.columns(chosen)
    assert columns.dtype == np.float64
    np.testing.assert_array_equal(columns, values[:, chosen])
    columns += 1  # it is the caller's own
    np.testing.assert_array_equal(np.ravel(list(X.each_column(chosen))), values.T[chosen].ravel())
    rows = X.rows(np.array(chosen, np.intp))
    assert rows.shape == (len(chosen), X.shape[1])
    np.testing.assert_array_equal(rows.to_numpy(), values[chosen])
    np.testing.assert_allclose(rows.product(values.T[:, :2]), values[chosen] @ values.T[:, :2])


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("share", [0, 0.1, 1])
def test_products(given, container, share):
    rng, p = np.random.default_rng(1), given.matrix.shape[1]
    coefficients = rng.standard_normal((p, 3)) * (rng.random((p, 1)) < share)
    product = given.matrix.product(container(coefficients))
    assert (type(product), product.dtype) == (np.ndarray, np.float64)
    np.testing.assert_allclose(product, given.values @ coefficients, atol=1e-12)


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("standardize", [False, True])
def test_the_cores_design(given, level, standardize):
    X, values, rng = given.matrix, given.values, np.random.default_rng(2)
    X = X.filled(values.mean(axis=0)) if X.may_have_gaps() else X  # as before any fit
    weights = rng.uniform(0.5, 2, ROWS) * (rng.random(ROWS) < 0.9)
    if standardize and not isinstance(X, Identity):  # which is always taken as it is
        values = values - np.average(values, axis=0, weights=weights)
        spread = np.sqrt(np.average(values**2, axis=0, weights=weights))
        values = values / np.where(spread > 0, spread, 1)
    a = rng.standard_normal((X.shape[1], 3)) * (rng.random((X.shape[1], 1)) < 0.3)
    r = rng.standard_normal((ROWS, 3)) * (weights > 0)[:, None]

    def products(runtime):
        settings = runtime, level, weights, standardize, standardize, X.is_wide, X.kept_bytes
        design = X.design(_core.DesignSettings(*settings))
        return design.multiply(a), design.cross(r), design.rough_multiply(a), design.rough_cross(r)

    forward, backward, *rough = on_threads(products, 2)
    np.testing.assert_allclose(forward, values @ a, atol=1e-10)
    np.testing.assert_allclose(backward, values.T @ r, atol=1e-10)
    for found, exact in zip(rough, (forward, backward), strict=True):
        np.testing.assert_allclose(found, exact, atol=1e-3 * np.abs(exact).max())


def test_a_repair_makes_a_copy(given):
    rows, columns, new = np.array([0, 50, 82]), np.array([0, 75, 3]), np.array([2.0, 0, 1])
    expected = given.values.copy()
    expected[rows, columns] = new
    np.testing.assert_array_equal(given.matrix.with_values(rows, columns, new).to_numpy(), expected)


def test_whole_values_are_sound(given):
    X = given.matrix
    X.require_finite("X", None, "")
    assert len(X.columns_with(np.isnan)) == len(X.columns_with(np.isinf)) == 0
    limits = on_threads(lambda runtime: X.wild_limits(runtime, np.ones(ROWS, bool), False), 2)
    assert limits.shape == (0, 3)


def test_gaps_are_found_named_and_filled(with_gaps):
    X, values = with_gaps.matrix, with_gaps.values
    assert X.may_have_gaps()
    assert X.columns_with(np.isnan).tolist() == [7, 90, 149]
    assert len(X.columns_with(np.isinf)) == 0
    with pytest.raises(ValueError, match=r"columns 7, 90, 149\. Fill\. .* row 3 of column 7"):
        X.require_finite("X", None, "Fill.")
    weights, means = np.linspace(0, 2, ROWS), np.linspace(0.1, 1.9, COLUMNS)
    expected = weights @ np.nan_to_num(values), weights @ ~np.isnan(values)
    np.testing.assert_allclose(X.observed_sums(weights), expected, atol=1e-10)
    filled = X.filled(means)
    assert not filled.may_have_gaps()
    np.testing.assert_array_equal(filled.to_numpy(), np.where(np.isnan(values), means, values))


@pytest.mark.parametrize(
    "kind", [kind for kind in WITH_GAPS if not kind.endswith(("bed", "files"))]
)
@pytest.mark.usefixtures("_either_width")
def test_typos_and_infinity_are_found_where_they_can_be_stored(kind, tmp_path):
    values = counts()
    values[11, 100] = 999
    X, used = made(kind, tmp_path, values).matrix, np.ones(ROWS, bool)
    [(column, median, reach)] = on_threads(lambda runtime: X.wild_limits(runtime, used, False), 2)
    assert (column, median) == (100, np.median(values[:, 100]))
    assert 2 < reach < 990
    infinite = X.with_values(np.array([4]), np.array([80]), np.array([-np.inf]))
    with pytest.raises(ValueError, match=r"infinity .* row 4 of column 80"):
        infinite.require_finite("X", None, "")
