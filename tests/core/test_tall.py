"""Tall Gaussian data, whose rows are merged into a few with the same moments."""

from dataclasses import replace

import numpy as np
import pytest
from problems import assert_same_fit, quietly, small
from sklearn.base import clone

import gofar
from gofar._fit import units

DRAWS = np.random.default_rng(0).integers(3000, size=(3, 3000))
ESTIMATORS = {
    "default": gofar.GOFAR(),
    # Its folds overlap, and count some rows twice.
    "bootstraps": gofar.GOFAR(cv=[(rows, np.setdiff1d(range(3000), rows)) for rows in DRAWS]),
    "no intercept": gofar.GOFAR(fit_intercept=False),
    "paths": gofar.GOFAR(refine=False, method="parallel"),
    "direct": gofar.GOFAR(direct_effects=True),
    "lasso": gofar.MarginalGLM(),
    "reduced rank": gofar.MixedRRR(),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_merged_rows_give_the_fit_of_the_rows_themselves(name, monkeypatch):
    data = small(n_samples=3000, n_predictors=12, n_outcomes=6, family="gaussian", missing=0.02)
    rng = np.random.default_rng(0)
    X = np.column_stack([data.X, data.X[:, 10] + data.X[:, 11]]) + 3
    extras = {"controls": rng.random((3000, 2)), "sample_weight": rng.integers(3, size=3000)}
    merged = quietly(clone(ESTIMATORS[name]).fit, X, data.Y, **extras)
    convert = units.outcome_units

    def with_an_offset(*arguments):
        """Rows that have one are never merged."""
        found = convert(*arguments)
        return replace(found, offset=np.full((3000, 1), 1e-200))

    monkeypatch.setattr(units, "outcome_units", with_an_offset)
    plain = quietly(clone(ESTIMATORS[name]).fit, X, data.Y, **extras)
    assert merged.coef_.tobytes() != plain.coef_.tobytes()
    assert_same_fit(merged, plain, 2e-3)
    np.testing.assert_allclose(merged.cv_score_, plain.cv_score_, atol=1e-3)
