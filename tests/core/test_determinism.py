import numpy as np
import pytest
from problems import MIXED, genotypes, polygenic, quietly, small
from scipy import sparse

import gofar
from gofar._fit import problem

ESTIMATORS = {
    "sequential": gofar.GOFAR,
    "parallel": lambda **options: gofar.GOFAR(method="parallel", direct_effects=True, **options),
    "background": lambda **options: gofar.GOFAR(background=True, **options),
    "published": gofar.GOFAR.as_published,
    "reduced rank": gofar.MixedRRR,
}


def bits(model):
    return [getattr(model, name).tobytes() for name in ("coef_", "intercept_", "dispersion_")]


@pytest.fixture(autouse=True)
def _the_threads_really_differ(runtimes):
    """A fit takes fewer than it is given where there is too little work for them."""
    yield
    one, two, more = (runtime.threads for runtime in runtimes if runtime.passes)
    assert (one, two) == (1, 2)
    assert more > 2


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_same_bits_on_any_number_of_threads(name):
    data = small(
        n_samples=300, n_predictors=60, n_outcomes=20, family=[*MIXED, "negative_binomial"]
    )
    one, two, eight = (
        bits(quietly(ESTIMATORS[name](family=data.family, n_threads=n).fit, data.X, data.Y))
        for n in (1, 2, 8)
    )
    assert one == two == eight


def test_the_same_bits_for_a_dense_factor():
    data, _ = polygenic(0)
    models = [gofar.GOFAR(n_threads=n).fit(data.X, data.Y) for n in (1, 2, 8)]
    assert models[0].U_.all()
    assert bits(models[0]) == bits(models[1]) == bits(models[2])


@pytest.mark.parametrize(
    "layout",
    [np.asarray, np.ascontiguousarray, np.asfortranarray, sparse.csr_array, genotypes],
    ids=["not wide", "rows", "columns", "sparse rows", "genotypes"],
)
def test_the_same_bits_when_rows_outcomes_and_predictors_are_divided(layout, as_wide):
    if layout is not np.asarray:
        as_wide()
    data = small(n_samples=2500, n_predictors=1100, n_outcomes=15, rank=1, outcomes_per_factor=15)
    X = layout(data.X)
    one, two, eight = (
        bits(quietly(gofar.GOFAR(data.family, max_rank=1, cv=2, n_threads=n).fit, X, data.Y))
        for n in (1, 2, 8)
    )
    assert one == two == eight


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_same_bits_on_shortlists(name, as_wide):
    as_wide()
    data = small(n_samples=300, n_predictors=600, n_outcomes=12)
    one, two, eight = (
        bits(quietly(ESTIMATORS[name](family=data.family, n_threads=n).fit, data.X, data.Y))
        for n in (1, 2, 8)
    )
    assert one == two == eight


def test_the_same_bits_on_blocks_of_rows_whose_residuals_are_not_held(monkeypatch):
    monkeypatch.setattr(problem, "RESIDUAL_ROOM", 2**20)
    data = small(n_samples=30_000, n_outcomes=12)
    one, two, eight = (
        bits(gofar.GOFAR(data.family, n_threads=n).fit(data.X, data.Y)) for n in (1, 2, 8)
    )
    assert one == two == eight


def test_the_same_bits_on_merged_rows():
    data = small(n_samples=6000, n_outcomes=5, family="gaussian", missing=0.02)
    one, two, eight = (bits(gofar.GOFAR(n_threads=n).fit(data.X, data.Y)) for n in (1, 2, 8))
    assert one == two == eight
