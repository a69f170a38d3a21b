"""A chain follows every rounding error. So a small problem is first put in one form, in which
neither the order of its rows matters, nor whether a row is repeated or has a weight."""

from dataclasses import replace

import numpy as np

from gofar._fit.folds import no_folds
from gofar._fit.problem import Problem
from gofar._fit.session import design_of
from gofar._input.matrices.dense import Dense

_MOST_VALUES = 2**16  # of X and y


def rows_of(problem: Problem) -> Problem:
    """With each distinct row once, in order."""
    data, weights = problem.data, problem.folds.weights
    if len(weights) * sum(problem.shape) > _MOST_VALUES or data.groups is not None:
        return problem
    used, X = np.flatnonzero(weights), data.X.to_numpy()
    tables = X, data.Y.to_numpy(), data.controls, data.offset, data.trials, data.follow_up.table()
    whole = np.hstack(tables)[used]
    _, firsts, positions = np.unique(
        np.nan_to_num(whole, nan=np.inf), return_index=True, return_inverse=True, axis=0
    )
    weights = np.bincount(positions.ravel(), weights[used])
    data = replace(replace(data, X=Dense(X)).subset(used[firsts]), weights=weights)
    design = design_of(data.X, weights, problem.setup, problem.runtime)
    return Problem(data, no_folds(weights), problem.setup, design, problem.status)
