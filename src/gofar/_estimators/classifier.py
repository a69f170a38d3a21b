"""GOFAR for yes/no outcomes, as a scikit-learn classifier."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.base import ClassifierMixin

from gofar._checks import new_rows
from gofar._common import messages
from gofar._common.types import Array
from gofar._estimators.gofar import GOFAR
from gofar._families import BERNOULLI, family_named
from gofar._input.data import Data
from gofar._input.outcomes import reading as outcomes
from gofar._input.outcomes import splitting
from gofar._input.outcomes.times import Given
from gofar._input.rows import weights
from gofar._input.rows.pairing import paired
from gofar._input.tables import arrays, frames
from gofar._input.tables.outcome_table import Needed


class GOFARClassifier(ClassifierMixin, GOFAR):
    """``GOFAR`` for yes/no outcomes, with the methods that scikit-learn's scorers need.

    ``y`` is one outcome with any two labels, or a table of such outcomes. NaN and None are missing.
    It has the other methods and attributes of ``GOFAR`` too.

    Parameters
    ----------
    family : {"auto", "bernoulli"}, default "auto"
        Both make every outcome Bernoulli.
    max_rank, method, solver, refine, direct_effects, background, robust, l1_ratio, gamma, cv, \
holdout, selection, start, lambdas, lambda_min_ratio, fixed_lambda, max_predictors, max_outcomes, \
penalty_factor, fit_intercept, standardize, impute_predictors, reference_levels, weight_kind, tol, \
max_iter, n_threads, random_state, verbose
        As for ``GOFAR``.
    dispersion, tweedie_power, ties
        No Bernoulli outcome has those.

    Attributes
    ----------
    outcome_classes_ : list of ndarray of shape (2,)
        Each outcome's labels, sorted. The second is the one that ``coef_`` and
        ``decision_function`` speak for: of "case" and "control", that is "control".
    classes_ : ndarray
        For scikit-learn: one outcome's labels, or the numbers of three or more outcomes. Two
        outcomes have ``[[0, 1], [0, 1]]``, since it would take their numbers for one's labels.
    """

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        *,
        controls: Any = None,
        offset: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
    ) -> "GOFARClassifier":
        """Fit the model. The arguments are those of ``GOFAR.fit``."""
        given = paired(
            X, y=y, controls=controls, offset=offset, sample_weight=sample_weight, groups=groups
        )
        data = self._read(X, **given)
        self._adopt(replace(self._solve(data), groups=data.groups))
        self.outcome_classes_, q = _classes(given["y"]), data.Y.shape[1]
        self.classes_ = {1: self.outcome_classes_[0], 2: np.tile([0, 1], (2, 1))}.get(
            q, np.arange(q)
        )
        return self

    def fit_gwas(self, gwas: Any) -> NoReturn:
        """Raise ValueError: a classifier needs people's rows."""
        raise ValueError("Summary statistics give no probabilities. Use GOFAR.fit_gwas.")

    def _read(self, X: Any, y: Any, **arguments: Any) -> Data:
        name = self.family
        if not isinstance(name, str) or (name != "auto" and family_named(name) is not BERNOULLI):
            raise ValueError(f"A classifier's family is 'bernoulli', and not {name!r}. Use GOFAR.")
        arguments = paired(X, y=y, **arguments)
        labels = [
            None if own.tolist() == [0, 1] else [str(label).strip().lower() for label in own]
            for own in _classes(arguments["y"])
        ]
        return super()._read(X, classes=labels, **arguments)

    def decision_function(self, X: Any, *, controls: Any = None, offset: Any = None) -> Array:
        """The log odds of the second class, of shape (n,), or (n, q) for several outcomes."""
        theta = self.linear_predictor(X, controls=controls, offset=offset)
        return theta.ravel() if len(self.outcome_classes_) == 1 else theta

    def predict_proba(self, X: Any, *, controls: Any = None, offset: Any = None) -> Array:
        """Both classes' probabilities, of shape (n, 2). For several, the second's, (n, q)."""
        theta = self.decision_function(X, controls=controls, offset=offset)
        return expit(theta if theta.ndim == 2 else np.column_stack([-theta, theta]))

    def predict(self, X: Any, *, controls: Any = None, offset: Any = None) -> Array:
        """The likelier label, of shape (n,), or (n, q) for several outcomes."""
        log_odds = self.decision_function(X, controls=controls, offset=offset)
        positions = (log_odds > 0).astype(np.intp)
        if positions.ndim == 1:
            return self.classes_[positions]
        is_alike = len({own.dtype.kind for own in self.outcome_classes_}) == 1
        table = np.array(self.outcome_classes_, dtype=None if is_alike else object)
        return table[np.arange(len(table)), positions]

    def score(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        controls: Any = None,
        offset: Any = None,
    ) -> float:
        """The accuracy: the share of rows in which every observed label is predicted."""
        y, sample_weight, controls, offset = paired(
            X, y=y, sample_weight=sample_weight, controls=controls, offset=offset
        ).values()
        Y = outcomes.replay(y, self._fitted().schema.outcomes, None, Given()).Y
        row_weights, is_right = weights.read(sample_weight, Y), np.ones(len(Y), bool)
        rows = self._rows(X, controls, offset, Needed(Y, row_weights))
        for block, theta in new_rows.thetas(self._fitted(), rows, Y.blocks()):
            labels = Y.outcomes(block).to_numpy()
            is_right &= (np.equal(labels, theta > 0) | np.isnan(labels)).all(axis=1)
        return float(np.average(is_right, weights=row_weights * Y.observed_rows))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags = None
        tags.classifier_tags.multi_class, tags.classifier_tags.multi_label = False, True
        return tags


def _classes(y: Any) -> list[Array]:
    """Each outcome's two labels, sorted, in their own type."""
    split = splitting.into_columns(y, None)
    count, names = len(split.columns), split.names
    columns: Iterable[Any]
    if split.columns.numbers.is_sparse:
        kind, table = (y if sparse.issparse(y) else y.values).dtype, split.columns.numbers
        columns = (own[~np.isnan(own)].astype(kind) for own in map(table.column, range(count)))
    elif frames.is_dict(y):
        columns = map(list, y.values())
    elif (frame := frames.as_frame(y, "y")) is not None:
        columns = (one.to_list() for one in frame.iter_columns())
    else:
        given = y.toarray() if sparse.issparse(y) else y
        array = np.asanyarray(given, object if isinstance(y, list) else None)
        columns = array.reshape(len(array), count).T
    return [_two_labels(own, f"y {messages.columns([k], names)}") for k, own in enumerate(columns)]


def _two_labels(column: Any, where: str) -> Array:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        labels = np.unique(np.ma.compressed(column[~np.isnan(column)]))
    else:
        seen = {label for label in column if not arrays.is_missing(label) and str(label).strip()}
        if len({isinstance(label, str) for label in seen}) > 1:
            raise ValueError(f"{where} has both texts and numbers as its labels.")
        labels = np.array(sorted(seen))
    if labels.dtype.kind in "biuf" and np.isin(labels, (0, 1)).all():
        return np.array([0, 1], labels.dtype)  # a rare label may be absent from some rows
    if labels.dtype.kind == "f" and (labels != labels.round()).any():
        raise ValueError(
            f"Unknown label type: {where} is continuous, and has no classes. Use GOFAR."
        )
    if len(labels) != 2 or len({str(label).strip().lower() for label in labels}) != 2:
        raise ValueError(
            f"Only binary classification is supported. {where} has "
            f"{messages.counted(len(labels), 'class')}: {messages.listed(labels)}. "
            "Give it two, which differ by more than their letter case, or split it into yes/no "
            "columns."
        )
    return labels
