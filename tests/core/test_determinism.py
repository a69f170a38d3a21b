import numpy as np
import pytest
from problems import MIXED, polygenic, quietly, small

import gofar
from gofar._fit import design

ESTIMATORS = {
    "sequential": gofar.GOFAR,
    "parallel": lambda **options: gofar.GOFAR(method="parallel", direct_effects=True, **options),
    "background": lambda **options: gofar.GOFAR(background=True, **options),
    "published": gofar.GOFAR.as_published,
    "reduced rank": gofar.MixedRRR,
}


def bits(model):
    return [getattr(model, name).tobytes() for name in ("coef_", "intercept_", "dispersion_")]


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


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_same_bits_when_rows_outcomes_and_predictors_are_divided(order, monkeypatch):
    monkeypatch.setattr(design, "PACKED_BYTES", 0)
    data = small(n_samples=2500, n_predictors=1100, n_outcomes=15, rank=1, outcomes_per_factor=15)
    X = np.asarray(data.X, order=order)
    one, two, eight = (
        bits(quietly(gofar.GOFAR(data.family, max_rank=1, cv=2, n_threads=n).fit, X, data.Y))
        for n in (1, 2, 8)
    )
    assert one == two == eight
