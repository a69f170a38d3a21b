"""The unsupervised case, X = I."""

from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._checks.catalogue import check_and_fit
from gofar._common import messages
from gofar._common.types import Array
from gofar._estimators.constructor import with_constructor
from gofar._estimators.estimator import Estimator
from gofar._estimators.factors import FactorMixin
from gofar._families import means
from gofar._families.ordinal import Ordinal
from gofar._fit import folds
from gofar._fit.extraction import Plan
from gofar._fit.problem import Problem
from gofar._fit.procedure import fit_factors
from gofar._fit.record import CoSparseFit
from gofar._fit.session import Task, solve
from gofar._fit.tuning import Tuning
from gofar._input import parameters
from gofar._input.outcomes import by_outcome
from gofar._input.outcomes import reading as outcomes
from gofar._input.outcomes.times import Given
from gofar._input.reading import read_unsupervised, without_predictors
from gofar._input.rows.pairing import paired
from gofar._input.tables import frames
from gofar._input.tables.outcome_table import OutcomeTable


@with_constructor
class CoSparsePCA(FactorMixin, Estimator):
    """Sparse factors of a matrix with columns of mixed types, and completion of its gaps.

    The model is ``Θ = intercept + U diag(d) V'``, with one row of ``U`` for each row of the data.
    Folds hold out entries, and each learns its own start.

    Parameters
    ----------
    family : str, list or dict, default "auto"
    max_rank : int, default 10
    cv : int, default 5
    method, l1_ratio, gamma, selection, lambdas, lambda_min_ratio, dispersion, \
tweedie_power, fit_intercept, tol, max_iter, n_threads, random_state, verbose
        As for ``GOFAR``.

    Attributes
    ----------
    rank_, U_, d_, V_, intercept_, dispersion_, family_, explained_deviance_, paths_
        As for ``GOFAR``, with the training rows in place of the predictors.
    """

    _record = CoSparseFit

    family: Any = "auto"
    _: KW_ONLY
    max_rank: int = 10
    method: str = "sequential"
    l1_ratio: float = 0.95
    gamma: float = 1.0
    cv: int = 5
    selection: str | float = "min"
    lambdas: Any = 20
    lambda_min_ratio: float = 1e-6
    dispersion: Any = "per_outcome"
    tweedie_power: Any = "auto"
    fit_intercept: bool = True
    tol: float = 1e-3
    max_iter: int = 1000
    n_threads: int | None = None
    random_state: Any = 0
    verbose: int = 0

    def fit(self, Y: Any, y: None = None, *, trials: Any = None) -> "CoSparsePCA":
        """Fit to an array or data frame of shape (n, q), with NaN where it is missing.

        ``trials`` is as for ``GOFAR.fit``, here and in the other methods.
        """
        parameters.check(vars(self))
        data = read_unsupervised(Y, self.family, trials, self.tweedie_power)
        if data.schema.outcomes.one_dimensional:
            problem = "Y is one-dimensional, so it has no columns that could share a factor."
            if y is not None:
                raise ValueError(f"{problem} To predict y from it, use GOFAR.")
            messages.warn(problem)
        partition = folds.entry_folds(data, folds.fitting_weights(data), self.cv, self.random_state)
        tuning = Tuning.from_parameters(vars(self))
        plan = Plan(tuning, self.max_rank, parallel=self.method == "parallel")
        setup = self._setup(data, self.max_rank)
        procedure = partial(fit_factors, plan=plan, refine=False)
        self._adopt(check_and_fit(data, Task(partition, setup, procedure, takes_groups=False)))
        return self

    def fit_transform(self, Y: Any, y: None = None, *, trials: Any = None) -> Array:
        """``fit`` and then ``transform``, both with the trials."""
        return self.fit(Y, y, trials=trials).transform(Y, trials=trials)

    def transform(self, Y: Any, *, trials: Any = None) -> Array:
        """The scores of any rows, new or not, of shape (n, rank).

        They are posterior modes under a normal prior as wide as ``U_``, so they are not sparse.
        """
        return self._scores(*self._read(Y, trials))

    def impute(self, Y: Any, *, trials: Any = None) -> Any:
        """A copy of ``Y``, new rows or not, with each gap filled by its fitted mean.

        A yes/no column is returned as 0 and 1, with probabilities in its gaps. An ordinal one is
        returned as numbers, as ``GOFAR.predict`` gives it. A binomial one stays counts,
        proportions or percentages. A data frame comes back as one of the same library, with the
        same index and order of columns.
        """
        (values, tried), fit = self._read(Y, trials), self._fitted()
        families, coding = fit.families(), fit.schema.outcomes
        fitted = means(fit.intercept + self._scores(values, tried) * fit.d @ fit.V.T, families)
        for k, family in enumerate(families):
            if isinstance(family, Ordinal):
                positions = np.arange(len(family.levels))
                values[:, k] = (
                    np.interp(values[:, k], positions, family.values()) + 0 * values[:, k]
                )
        filled = np.where(np.isnan(values), fitted, values)
        trials = paired(None, Y=frames.row_as_frame(Y, coding.names), trials=trials)["trials"]
        given = by_outcome.each(trials, "trials", len(filled), coding)
        for k, family in enumerate(families):
            if family.has_trials and k not in (coding.proportions or ()):
                own = given[k] if k in given else tried[:, k % tried.shape[1]]
                counts = filled[:, k] * (coding.whole(k) or own)
                filled[:, k] = np.where(np.isnan(values[:, k]), counts, counts.round(9))
        frame = frames.as_frame(frames.row_as_frame(Y, coding.names), "Y")
        if frame is None:
            return filled
        names = coding.names or frames.names_of(frame)
        columns = {name: filled[:, names.index(str(name))] for name in frame.columns}
        result = nw.from_dict(columns, backend=frame.implementation).to_native()
        if (index := nw.maybe_get_index(frame)) is not None:
            result.index = index
        return result

    def _read(self, Y: Any, trials: Any) -> tuple[Array, Array]:
        coding, owner = self._fitted().schema.outcomes, type(self).__name__
        Y, trials = paired(None, Y=frames.row_as_frame(Y, coding.names), trials=trials).values()
        read = outcomes.replay(Y, coding, trials, Given(), owner)
        return read.Y.to_numpy(), read.trials

    def _scores(self, Y: Array, trials: Array) -> Array:
        fit = self._fitted()
        if fit.rank == 0 or len(Y) == 0:
            return np.zeros((len(Y), fit.rank))
        centre, B = fit.U.mean(axis=0), fit.V * fit.d
        offset = np.broadcast_to(fit.intercept + B @ centre, Y.shape)
        own = [list(family.parameters) for family in fit.families()]
        data = replace(
            without_predictors(OutcomeTable(Y), trials, own, fit.schema.outcomes), offset=offset
        )
        setup = replace(
            self._setup(data, fit.rank),
            fit_intercept=False,
            dispersion=fit.dispersion,
            scale_outcomes=False,
            holds_parameters=True,
            verbose=0,
        )

        def procedure(problem: Problem) -> Array:
            for b in B.T:
                problem.ensemble.start_given(np.zeros(len(Y)), b.tolist())
            problem.record(problem.ensemble.fit_scores(problem.control))
            scores = np.zeros((len(Y), fit.rank))
            for k in range(fit.rank):
                (rows, values), _ = problem.ensemble.component(k)
                scores[rows, k] = values
            return scores + centre

        return solve(data, folds.no_folds(data.weights), setup, procedure)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags
