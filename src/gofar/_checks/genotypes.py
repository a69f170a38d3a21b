"""Checks of a cohort's genotypes: missing calls, and population structure."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from gofar import _core
from gofar._checks.study import Study
from gofar._common import evidence, messages
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.predictors import call_rates

_BATCHED = 0.7  # the correlation of two variants' gaps
_LEAST_MISSING = 0.02  # of the calls; a heritability falls by about as much

_LEAST_STRUCTURE = 0.02  # of an outcome's variance
_FEWEST_VARIANTS = 256
# Linkage could pass for structure if this share of the common variants has such a squared
# correlation with one that is over so many positions away in the sample.
_FAR_LINKED, _LINKED, _FAR = 1 / 3, 0.25, 8
_COMMON = 0.1  # a variance


def uncalled_people(study: Study) -> Iterator[Finding]:
    if (sample := study.variant_sample) and isinstance(sample.X, GenotypeMatrix):
        is_used = study.task.folds.weights > 0
        yield from call_rates.uncalled_people(sample.X, study.session.runtime, is_used)


def batches_of_missing_calls(study: Study) -> Iterator[Finding]:
    if not ((sample := study.variant_sample) and isinstance(sample.X, GenotypeMatrix)):
        return
    gaps = np.isnan(sample.calls)
    gaps = gaps[~gaps.all(axis=1)]
    if not len(gaps):
        return
    rates = gaps.mean(axis=0)
    some = np.flatnonzero((rates > _LEAST_MISSING) & (rates < 1) & (gaps.sum(axis=0) > 4))
    if len(some) < 2 or rates[some].sum() < _LEAST_MISSING * len(rates):
        return
    correlations = np.corrcoef(gaps[:, some].T) - np.eye(len(some))
    batched = some[correlations.max(axis=0) > _BATCHED]
    if (missing := rates[batched].sum() / len(rates)) >= _LEAST_MISSING:
        names = sample.X.values._names()[batched].tolist()
        yield Finding(
            "missing by batch",
            Where("X", names),
            f"About {missing:.0%} of X's calls are missing by batch, as where arrays were merged: "
            f"the same people lack variants such as {messages.listed(names)}.",
            "A missing call is read as its variant's mean, so heritabilities and scores are too "
            "small, and a difference between the batches can pass for an effect.",
            "Impute the calls, or keep the variants that all have, as plink2 --geno does.",
        )


def population_structure(study: Study) -> Iterator[Finding]:
    """Structure that no outcome follows does no harm."""
    sample = study.variant_sample
    if sample is None or sample.X.shape[1] < _FEWEST_VARIANTS or _has_far_linkage(sample.calls):
        return
    problem, weights = study.problem, study.problem.folds.weights
    design = sample.design(problem)
    rows = _core.Rows(design, weights, problem.basis.Z)
    directions = _core.shared_directions(design, rows, sample.X.shape[1], 0)
    shares, (n, q) = weights / weights.sum(), problem.units.Y.shape
    if not (count := directions.shape[1]):
        return
    explained, per_weight = np.zeros(q), 1 / np.where(weights > 0, weights, np.inf)[:, None]
    for block in problem.units.Y.blocks():
        residuals = rows.beyond_controls(problem.ensemble.residuals(block) * per_weight)
        explained[block] = np.sum(((directions.T * shares) @ residuals) ** 2, axis=0)
        explained[block] /= np.maximum(shares @ residuals**2, 1e-300)
    by_chance = chi2.isf(evidence.FALSE_ALARM / q, count) * (shares @ shares)
    if len(found := np.flatnonzero(explained > max(by_chance, _LEAST_STRUCTURE + count / n))):
        yield Finding(
            "population structure",
            where := study.data.schema.outcomes.at(found),
            f"{where}: up to {explained.max():.0%} of the variance follows population structure, "
            "such as ancestry or families, that the controls do not cover.",
            "It is taken for genetic effects, even if its cause is the environment.",
            f"Give {count} or more principal components of X as controls.",
        )


def _has_far_linkage(calls: Array) -> bool:
    """As in a single locus, or in an array whose variants are out of order."""
    counts = np.maximum(np.sum(~np.isnan(calls), axis=0), 1)
    values = np.nan_to_num(calls - np.nansum(calls, axis=0) / counts).astype(np.float32)
    common = np.flatnonzero((spreads := values.std(axis=0)) ** 2 > _COMMON)
    values, tried = values[:, common] / spreads[common], slice(None, None, 4)
    is_linked = (values[:, tried].T @ values / len(values)) ** 2 > _LINKED
    is_linked &= np.abs(common[tried, None] - common) > _FAR
    return bool(is_linked.any(axis=1).sum() > _FAR_LINKED * len(is_linked))
