"""What the regressors share: their arguments, predictions and scores."""

from dataclasses import replace
from os import PathLike
from typing import Any, TypeVar

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin

from gofar._checks import new_rows
from gofar._checks.catalogue import check_and_fit
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._estimators.estimator import Estimator
from gofar._families import means
from gofar._families.partial_likelihood import Ties
from gofar._fit import scoring
from gofar._fit.powers import fit_with_powers
from gofar._fit.record import Fit
from gofar._fit.session import Task
from gofar._genotypes.genotypes import Genotypes
from gofar._input import parameters
from gofar._input.data import Data, Rows
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.outcomes import reading as outcomes
from gofar._input.outcomes.times import Given
from gofar._input.predictors.variant_match import VariantMatch
from gofar._input.reading import read_new, read_predictors, read_training, row_arguments
from gofar._input.rows import weights
from gofar._input.rows.pairing import paired
from gofar._input.tables.outcome_table import Needed
from gofar._report import scores, tables
from gofar._report.curves import Curves

Self = TypeVar("Self", bound="Regressor")


class Regressor(MultiOutputMixin, RegressorMixin, Estimator):
    """A model of the form Θ = offset + intercept + controls β + X C."""

    def fit(
        self: Self,
        X: Any,
        y: Any,
        *,
        controls: Any = None,
        offset: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        trials: Any = None,
        times: Any = None,
        entry: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, sparse matrix, data frame, AnnData, Genotypes or Dask array of shape (n, p)
            The predictors. Category and text columns are encoded.
        y : array, sparse matrix, data frame or AnnData of shape (n, q) or (n,)
            The outcomes. NaN is missing.
        controls : array or data frame of shape (n, p_z), or names of X's columns, optional
            Always in the model, and never penalised.
        offset : number, array of shape (n,) or (n, q), or frame or dict by outcome, optional
            Added to Θ, such as the log of an exposure. Outcomes that are not named get none.
        sample_weight : array of shape (n,), optional
            Read as ``weight_kind`` says.
        groups : array of shape (n,), optional
            Rows of one group stay together in cross-validation.
        trials : number, array of shape (n,) or (n, q), or frame or dict by outcome, optional
            For "binomial" outcomes, which are counts of successes, or proportions. An entry with
            no trials is missing. The other families ignore it.
        times : array of shape (n,) or (n, q), or frame or dict by outcome, optional
            For "survival" outcomes, whose y is 1 for an event and 0 for a censored row: the time to
            that event, or to the end of follow-up, as numbers in any unit, durations or dates. The
            other families ignore it. scikit-survival's structured y has its own.
        entry : like times, optional
            A row is at risk after its entry, up to its time. For rows of start and stop, give each
            row's person as ``groups``.
        strata : array of shape (n,), optional
            Each label has a baseline hazard of its own. Several columns give one for each of their
            combinations.

        Returns
        -------
        self
        """
        data = self._read(X, y, **row_arguments(locals()))
        fit = fit_with_powers(data, self.tweedie_power, self._solve)
        self._adopt(replace(fit, groups=data.groups))
        return self

    def _read(self, X: Any, y: Any, **arguments: Any) -> Data:
        parameters.check(vars(self))
        return read_training(
            X,
            y,
            self.family,
            ties=self.ties,
            power=self.tweedie_power,
            impute=self.impute_predictors,
            weight_kind=self.weight_kind,
            threads=self.n_threads,
            references=self.reference_levels,
            **arguments,
        )

    def _task(self, data: Data) -> Task:
        raise NotImplementedError

    def _solve(self, data: Data) -> Fit:
        return check_and_fit(data, self._task(data))

    @property
    def coef_(self) -> Array:
        """The q × p coefficients, of all the parts together. Computed on access."""
        return self._fitted().coefficients()

    def effects(self, library: str | None = None) -> Any:
        """The non-zero entries of ``coef_`` without the background, as a tidy table, largest first.

        Its columns are ``predictor``, ``outcome``, ``coefficient``, ``standardized``, and
        ``direct``, the part of the coefficient that no factor carries. ``library`` is "pandas",
        "polars" or "dict".
        """
        fit = self._fitted()
        return as_table(tables.effects(fit), library or fit.schema.library)

    def write_scores(self, path: str | PathLike[str]) -> None:
        """Write the weights of a model of genotypes, for PLINK's ``--score``.

        The file has a variant's ID, its counted allele and a column for each outcome, for every
        variant that has an effect. For three outcomes, this gives the sums ``X @ coef_.T``::

            plink2 --bfile PREFIX --score FILE 1 2 header-read cols=scoresums --score-col-nums 3-5
        """
        scores.write(self._fitted(), path)

    def match_variants(self, X: Genotypes, library: str | None = None) -> Any:
        """What ``predict`` makes of each of the model's variants in another cohort.

        Parameters
        ----------
        X : Genotypes
        library : {"pandas", "polars", "dict"}, optional

        Returns
        -------
        data frame
            A row for each ``variant``, with its ``chromosome``, ``position``, counted ``allele``
            and ``other``, and these columns.

            ``status``
                "same", "swapped" or "other strand" if all is well. "absent", "other alleles" or
                "ambiguous strand" if it is read as its training mean. "not called", "constant",
                "other chromosome", "other frequency" or "reversed by frequency" if it is doubtful.
            ``matched_by``, ``new_id``, ``new_allele``, ``new_other``
                "id" or "position", and what X has there.
            ``sign``
                1 if X counts the model's allele, -1 if it counts the other, and 0 if it is unused.
            ``frequency``, ``new_frequency``, ``missing``
                Of the model's allele, at the fit and in X; and X's share of missing calls.
            ``variance_share``, ``variance_lost``
                Its share of the scores' variance, and how much of that X lacks. They are averaged
                over the outcomes, take no account of linkage, and can be summed.
        """
        fit = self._fitted()
        if fit.schema.predictors.variants is None or not isinstance(X, Genotypes):
            raise ValueError("X, and the X of the fit, must both be results of read_plink.")
        matrix, checked = GenotypeMatrix.of(X, self.n_threads), np.ones(len(fit.U), bool)
        match = VariantMatch(matrix, fit.schema.predictors, fit, checked)
        return as_table(match.table(), library or fit.schema.library)

    def _rows(self, X: Any, controls: Any, offset: Any, needed: Needed | None = None) -> Rows:
        fit = self._fitted()
        return read_new(
            X, controls, offset, fit.schema, type(self).__name__, fit, self.n_threads, needed
        )

    def _theta(self, X: Any, controls: Any, offset: Any, is_bounded: bool = True) -> Array:
        return new_rows.theta(self._fitted(), self._rows(X, controls, offset), is_bounded)

    def _shaped(self, values: Array) -> Array:
        return values[:, 0] if self._fitted().schema.outcomes.one_dimensional else values

    def linear_predictor(self, X: Any, *, controls: Any = None, offset: Any = None) -> Array:
        """Θ, of shape (n, q), or (n,) after a one-dimensional ``y``."""
        return self._shaped(self._theta(X, controls, offset, is_bounded=False))

    def predict(self, X: Any, *, controls: Any = None, offset: Any = None) -> Array:
        """The means, in the order of ``outcome_names_``.

        A yes/no or binomial outcome gets its probability. An ordinal one gets its expected level:
        that of the levels' numbers if they are numbers, and else that of their positions from 0. A
        survival outcome gets its hazard, relative to a row with the mean predictors and controls.

        A warning names any row that is far beyond the training rows. Under a log link, such a row's
        mean is held to ten times the largest fitted one, before its offset.
        """
        return self._shaped(means(self._theta(X, controls, offset), self._fitted().families()))

    def polygenic_scores(self, X: Any) -> Array:
        """``X @ coef_.T``: the effects of X alone, which need no controls and no offset.

        Genotypes are matched to the model's variants, as by ``predict``.
        """
        fit = self._fitted()
        matrix = read_predictors(X, fit.schema, type(self).__name__, fit, self.n_threads)
        return self._shaped(new_rows.robustly(fit, matrix, fit.effects_of))

    def level_probabilities(
        self, X: Any, *, controls: Any = None, offset: Any = None
    ) -> dict[str, Array]:
        """For each ordinal or yes/no outcome, by name, an array of shape (n, levels).

        Its columns are in the order of ``outcome_levels_``, or are 0 and 1.
        """
        fit, theta = self._fitted(), self._theta(X, controls, offset)
        each = (f.level_probabilities(own) for f, own in zip(fit.families(), theta.T, strict=True))
        pairs = zip(fit.outcome_names, each, strict=True)
        return {name: values for name, values in pairs if values is not None}

    def survival_probabilities(
        self,
        X: Any,
        at: Any,
        *,
        controls: Any = None,
        offset: Any = None,
        entry: Any = None,
        strata: Any = None,
    ) -> dict[str, Array]:
        """For each survival outcome, by name, the chance of no event up to each time.

        Where another event can prevent this one, use ``cumulative_incidence``.

        Parameters
        ----------
        X, controls, offset
            As for ``predict``.
        at : number or array of shape (m,)
            Times, in the unit of the fit's. Beyond the longest of those the curves stay level, and
            a warning says so.
        entry : number, or as for ``fit``, optional
            The chances are those of a row that has had no event by then.
        strata : label, or array of shape (n,)
            Needed if the fit had any, and among those.

        Returns
        -------
        dict of ndarray of shape (n, m)
        """
        return self._curves(X, at, controls, offset, entry, strata).survival()

    def cumulative_incidence(
        self,
        X: Any,
        at: Any,
        competing: Any,
        *,
        controls: Any = None,
        offset: Any = None,
        entry: Any = None,
        strata: Any = None,
    ) -> dict[str, Array]:
        """For each competing outcome, by name, the chance that it has come first by each time.

        Parameters
        ----------
        X, at, controls, offset, entry, strata
            As for ``survival_probabilities``.
        competing : list of names
            Survival outcomes, of which only the first to happen is seen. At the fit, each was
            censored by the others.

        Returns
        -------
        dict of ndarray of shape (n, m)
            Their sum is at most 1.
        """
        curves = self._curves(X, at, controls, offset, entry, strata)
        return curves.incidence(competing, self.n_threads)

    def _curves(
        self, X: Any, at: Any, controls: Any, offset: Any, entry: Any, strata: Any
    ) -> Curves:
        entry, strata = paired(X, entry=entry, strata=strata).values()
        return Curves.of(self._fitted(), self._theta(X, controls, offset), at, entry, strata)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        controls: Any = None,
        offset: Any = None,
        trials: Any = None,
        times: Any = None,
        entry: Any = None,
        strata: Any = None,
    ) -> float:
        """The share of deviance explained, over observed entries, averaged over outcomes.

        The baseline has the offset and the best intercept for ``y``: without an offset, each
        outcome's own mean or its levels' shares. Outcomes that do not vary there are left out. For
        Gaussian outcomes this is R². A survival outcome has the deviance of the partial likelihood
        of these rows, and needs their ``times``, with ``entry`` and ``strata`` if the fit had
        those. ``trials`` may be left out if every training row had as many.
        """
        fit = self._fitted()
        given = paired(X, y=y, **row_arguments(locals()))
        coding, timing = fit.schema.outcomes, Given.among(given)
        read = outcomes.replay(given["y"], coding, given["trials"], timing, threads=self.n_threads)
        row_weights = weights.read(given["sample_weight"], read.Y)
        rows = self._rows(X, given["controls"], given["offset"], Needed(read.Y, row_weights))
        thetas = new_rows.thetas(fit, rows, read.Y.blocks())
        ties = Ties.of(coding.ties, weights.are_repeats(row_weights, self.weight_kind))
        return scoring.deviance_explained(fit, thetas, rows.offset, read, row_weights, ties)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = bool(self.impute_predictors)
        return tags
