"""Credible sets of predictors."""

from functools import partial
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._fit.problem import Setup
from gofar._fit.session import run
from gofar._genotypes.variants import plain_chromosomes
from gofar._gwas.gwas import Gwas
from gofar._inference import loci, reading
from gofar._inference.mapping import Mapping, Request
from gofar._inference.sets_found import CredibleSet, CredibleSets
from gofar._input import parameters
from gofar._input.predictors.encoding import Encoding
from gofar._input.predictors.penalties import penalty_factors
from gofar._input.reading import row_arguments
from gofar._input.windows import read_windows
from gofar._machine import running
from gofar._machine.cores import thread_count

__all__ = ["CredibleSet", "CredibleSets", "credible_sets"]  # older pickles look for all three here

_FEWEST_FAMILIES = 2


def credible_sets(
    model: reading.Regressor,
    X: Any,
    y: Any = None,
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    trials: Any = None,
    times: Any = None,
    entry: Any = None,
    strata: Any = None,
    coverage: float = 0.95,
    prior_weights: Any = None,
    chromosomes: Any = "auto",
) -> CredibleSets:
    """Find small sets of predictors that each hold a true one, and the outcomes that it moves.

    A fit names one of several correlated predictors, and often the wrong one. A set names all that
    the data cannot tell apart. Every predictor is considered, whether the fit chose it or not. An
    effect may have a factor's loadings, or its own, or move one outcome alone. Where the model has
    windows for its direct effects, each outcome's window is mapped too.

    The probabilities are Bayesian, and assume that a few of X's own columns carry each factor. A
    warning names any factor that is too diffuse for that.

    Parameters
    ----------
    model : fitted GOFAR, BayesianGOFAR, MixedRRR or MarginalGLM
    X, y, controls, offset, sample_weight, groups, trials, times, entry, strata
        The training data, as given to ``fit``. Rows of one group may share noise. The groups are by
        default those of the fit, or else the families of genotypes. After ``fit_gwas``, X is the
        ``Gwas``, and the others are left out.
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
    arguments = row_arguments(locals())
    if isinstance(X, Gwas):
        if given := [name for name, own in (arguments | {"y": y}).items() if own is not None]:
            raise ValueError(f"Summary statistics take no {messages.listed(given)}.")
        loci.require_same_variables(fit := reading.fit_of(model), X)
        schema, weights = fit.schema, _prior(model, prior_weights, fit.schema.predictors)
        work = partial(loci.mapped, fit, X, weights, coverage)
        mapped = running.with_progress(work, thread_count(model.n_threads), model.verbose)
    else:
        fit, data, _ = reading.read(model, X, y, _FEWEST_FAMILIES, **arguments)
        schema, predictors = data.schema, fit.schema.predictors
        request = Request(
            _prior(model, prior_weights, predictors),
            _chromosomes(chromosomes, predictors),
            read_windows(getattr(model, "direct_effects", False), fit.schema),
            coverage,
        )
        setup = Setup(
            np.ones(len(fit.U)),
            model.fit_intercept,
            n_threads=model.n_threads,
            verbose=model.verbose,
        )
        mapping = Mapping(fit, data, request)
        mapped = run(data, mapping.partition, setup, mapping.run)
    if unfinished := sorted(set(mapped.unfinished)):
        messages.warn(
            f"There are too many effects on {messages.listed(fit.outcome_names[unfinished])} to "
            "find them all, and so some of the sets may stand for several."
        )
    if mapped.left_out:
        messages.warn(
            "The factors' sets come from the outcomes with the largest loadings, and name none of "
            f"the other {mapped.left_out:,}. confirm can test those on new rows."
        )
    if diffuse := mapped.diffuse:
        messages.warn(
            f"{messages.named('Factor', diffuse)}: too diffuse, or too "
            "weak, for credible sets. Most of the signal is in no set, so the sets do not describe "
            "it. confirm can still test a whole factor on new rows."
        )
    return CredibleSets(
        sorted(mapped.sets, key=lambda one: (one.factor is None, one.factor, one.outcome)),
        np.clip(1 - mapped.excluded, 0, 1),
        diffuse,
        float(coverage),
        fit.predictor_names,
        fit.outcome_names,
        schema.library,
        schema.predictors.variants,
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
