"""Fits three planted factors in continuous, yes/no and count outcomes with gaps."""

import gofar

data = gofar.datasets.make_cosparse(
    500, 100, 18, family=["gaussian", "bernoulli", "poisson"], missing=0.2
)
model = gofar.GOFAR(family=data.family).fit(data.X, data.Y)
print(model.summary())

false, missed = gofar.metrics.support_errors(data.U, data.V, model.U_, model.V_)
print(f"\nFound rank {model.rank_}: {false:.1f}% false positives, {missed:.1f}% false negatives.")
