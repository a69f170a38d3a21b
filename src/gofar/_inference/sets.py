"""Credible sets of predictors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._fit.problem import Setup
from gofar._genotypes.variants import plain_chromosomes
from gofar._inference import mapping, reading
from gofar._input import parameters
from gofar._input.predictors.encoding import Encoding, VariantColumns
from gofar._input.predictors.penalties import penalty_factors

_FEWEST_FAMILIES = 2


@dataclass(frozen=True)
class CredibleSet:
    """Correlated predictors, one of which has an effect with at least the stated probability.

    Attributes
    ----------
    factor : int or None
        None for a direct effect.
    predictors : ndarray of int
        Column numbers, as in ``predictor_names_``, likeliest first.
    probabilities : ndarray
        That each is the one.
    outcome : int or None
        That of a direct effect.
    """

    factor: int | None
    predictors: Array
    probabilities: Array
    outcome: int | None = None


@dataclass(frozen=True)
class CredibleSets:
    """What ``credible_sets`` found.

    Attributes
    ----------
    sets : list of CredibleSet
        By factor, strongest first, and then those of direct effects.
    inclusion : ndarray of shape (p,)
        The probability that each predictor has any effect.
    diffuse : list of int
        The factors that are too diffuse, or too weak, to be described by sets.
    coverage : float
    predictor_names, outcome_names : ndarray of str
    """

    sets: list[CredibleSet]
    inclusion: Array
    diffuse: list[int]
    coverage: float
    predictor_names: Array = field(repr=False)
    outcome_names: Array = field(repr=False)
    _library: str | None = field(default=None, repr=False)
    _variants: VariantColumns | None = field(default=None, repr=False)

    def table(self, library: str | None = None) -> Any:
        """A tidy table, with a row for each member of each set.

        Its columns are ``set``, ``factor`` (-1 for a direct effect), ``outcome`` (of a direct
        effect, and else empty), ``predictor``, its ``probability`` within the set, its
        ``inclusion``, and the set's ``size``. ``library`` is "pandas", "polars" or "dict".
        """
        sets = self.sets
        sizes = np.array([len(one.predictors) for one in sets], dtype=int)
        members = np.array([j for one in sets for j in one.predictors], dtype=int)
        outcomes = ["" if one.outcome is None else self.outcome_names[one.outcome] for one in sets]
        factors = [-1 if one.factor is None else one.factor for one in sets]
        columns = {
            "set": np.repeat(np.arange(len(sets)), sizes),
            "factor": np.repeat(np.array(factors, dtype=int), sizes),
            "outcome": np.repeat(np.array(outcomes, dtype=object), sizes),
            "predictor": self.predictor_names[members],
            "probability": np.array([x for one in sets for x in one.probabilities], dtype=float),
            "inclusion": self.inclusion[members],
            "size": np.repeat(sizes, sizes),
        }
        return as_table(columns, library or self._library)


def credible_sets(
    model: reading.Regressor,
    X: Any,
    y: Any,
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    trials: Any = None,
    times: Any = None,
    coverage: float = 0.95,
    prior_weights: Any = None,
    chromosomes: Any = "auto",
) -> CredibleSets:
    """Find, for each factor, small sets of predictors that each hold a true one.

    A fit names one of several correlated predictors, and often the wrong one. A set names all that
    the data cannot tell apart. Every predictor is considered, whether the fit chose it or not.
    Each outcome that has direct effects gets sets too.

    The probabilities are Bayesian, and assume that a few of X's own columns carry each factor. A
    warning names any factor that is too diffuse for that.

    Parameters
    ----------
    model : fitted GOFAR, BayesianGOFAR, MixedRRR or MarginalGLM
    X, y, controls, offset, sample_weight, groups, trials, times
        The training data, as given to ``fit``. Rows of one group may share noise. The groups are by
        default those of the fit, or else the families of genotypes.
    coverage : float, default 0.95
        The least probability that a set holds a true predictor.
    prior_weights : array of shape (p,) or dict by name, optional
        How likely each predictor is beforehand, in any unit. Those that a dict does not name get
        1, and 0 excludes one.
    chromosomes : array of shape (p,), "auto" or None, default "auto"
        A label for each predictor. Each chromosome is then judged beside the polygenic effect of
        the others, which allows for relatives and ancestry. "auto" takes those of genotypes.

    Returns
    -------
    CredibleSets

    References
    ----------
    Wang, Sarkar, Carbonetto and Stephens (2020). A simple new approach to variable selection in
    regression, with application to genetic fine mapping. JRSS B 82, 1273-1300.
    """
    parameters.check({"coverage": coverage})
    fit, data, _ = reading.read(
        model,
        X,
        y,
        _FEWEST_FAMILIES,
        controls=controls,
        offset=offset,
        sample_weight=sample_weight,
        groups=groups,
        trials=trials,
        times=times,
    )
    predictors = fit.schema.predictors
    request = mapping.Request(
        _prior(model, prior_weights, predictors), _chromosomes(chromosomes, predictors), coverage
    )
    setup = Setup(np.ones(len(fit.U)), model.fit_intercept, n_threads=model.n_threads)
    mapped = mapping.fine_map(fit, data, setup, request)
    sets = [
        CredibleSet(one.factor, one.predictors, one.probabilities, one.outcome)
        for one in mapped.signals
    ]
    diffuse = [factor for factor in range(fit.rank) if mapped.is_diffuse(factor)]
    if diffuse:
        messages.warn(
            f"Factor{'s' * (len(diffuse) > 1)} {messages.listed(diffuse)}: too diffuse, or too "
            "weak, for credible sets. Most of the signal is in no set, so the sets do not describe "
            "it. confirm can still test a whole factor on new rows."
        )
    return CredibleSets(
        sets,
        mapped.inclusion,
        diffuse,
        float(coverage),
        fit.predictor_names,
        fit.outcome_names,
        data.schema.library,
        data.schema.predictors.variants,
    )


def _prior(model: reading.Regressor, given: Any, predictors: Encoding) -> Array:
    weights = penalty_factors(given, predictors, "prior_weights")
    if not np.isfinite(weights).all() or not weights.any():
        raise ValueError("prior_weights must be finite, and some must be above 0.")
    factors = penalty_factors(getattr(model, "penalty_factor", None), predictors)
    return np.asarray(weights / weights.max() * np.isfinite(factors))


def _chromosomes(given: Any, predictors: Encoding) -> Array | None:
    """Numbered from 0, unless there is only one."""
    if isinstance(given, str) and given == "auto":
        given = predictors.variants and plain_chromosomes(predictors.variants["chromosome"])[0]
    if given is None:
        return None
    if np.shape(given) != (count := len(predictors.encoded_names()),):
        raise ValueError(
            f"chromosomes must be 'auto', None, or a label for each of the {count} predictors, but "
            f"has shape {np.shape(given)}."
        )
    numbers = np.unique(np.asarray(given, dtype=str), return_inverse=True)[1]
    return numbers if numbers.any() else None
