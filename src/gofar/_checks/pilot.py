"""A quick lasso of a few outcomes, for the checks that ask what X accounts for."""

from collections.abc import Sequence
from dataclasses import replace

from gofar._fit import folds, results
from gofar._fit.effects import direct_effects
from gofar._fit.record import Fit
from gofar._fit.session import Session
from gofar._fit.tuning import Tuning
from gofar._input.data import Data

# A coarse path, chosen by one validation fold, costs a small part of the fit that follows.
_LASSO = Tuning(l1_ratio=1.0, lambdas=12, lambda_min_ratio=1e-3, max_predictors=128)


def fit(session: Session, data: Data, outcomes: Sequence[int]) -> Fit:
    """The result has only these outcomes, in this order."""
    data = replace(data.with_outcomes(outcomes), groups=None)
    weights = folds.fitting_weights(data)
    partition = folds.row_folds(data, weights, min(5, int((weights > 0).sum())), 0).first(1)
    setup = replace(session.setup, dispersion="per_outcome")
    problem = session.problem(data, partition, setup)
    found = problem.ensemble.fit_marginal(_LASSO.settings(problem))
    return results.collect(problem, direct_effects(problem, found))
