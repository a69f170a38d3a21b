"""Notices people whose genotypes are in X twice, under any IDs."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from gofar import _core
from gofar._checks.repeats import evenly_spaced
from gofar._checks.study import Study
from gofar._checks.variant_sample import VariantSample
from gofar._common import evidence
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.tables.outcome_table import OutcomeTable

# Two rows are compared if they agree in all the variants of some band. So a few wrong or missing
# calls do not hide a pair, and not all pairs need be tried.
_BANDS, _BAND_WIDTH, _FEWEST_BANDS = 16, 32, 4
_MOST_PAIRS, _RANDOM_PAIRS = 4096, 256
_SAME = 0.1  # of the mean squared difference between two people
_MANY_CHROMOSOMES = 10  # on so many, not even siblings are alike


def duplicated_people(study: Study) -> Iterator[Finding]:
    """Within a short region many people are alike, so there the outcomes must be alike too."""
    sample, groups = study.variant_sample, study.data.groups
    if sample is None or any(one.check == "repeated rows" for one in study.findings):
        return
    pairs = _agreeing_in_a_band(sample, study.session.runtime)
    if groups is not None and study.task.folds.count:  # the folds keep a group together
        pairs = pairs[:, groups[pairs[0]] != groups[pairs[1]]]
    if not pairs.size:
        return
    others = np.random.default_rng(0).choice(sample.used, (2, _RANDOM_PAIRS))
    others = others[:, others[0] != others[1]]
    own, usual = (_distances(*map(sample.calls_of, one)) for one in (pairs, others))
    pairs = pairs[:, own < _SAME * np.median(np.nan_to_num(usual))]
    if pairs.size and (
        sample.chromosomes >= _MANY_CHROMOSOMES or _are_alike(study.data.Y, pairs, others)
    ):
        rows, X = np.unique(pairs).tolist(), sample.X
        names = [f"rows {a} and {b}" for a, b in pairs.T[:3]]
        if isinstance(X, GenotypeMatrix):
            names = [" and ".join(one[1] for one in X.values[two]._people()) for two in pairs.T[:3]]
        yield Finding(
            "duplicated people",
            Where("X", rows=rows),
            f"At least {len(rows):,} of X's rows have the same genotypes as another, as duplicated "
            f"people or identical twins do: such as {'; '.join(names)}.",
            "They are kept, so all that they share is taken for genetic effects.",
            "Keep one of each, as plink2 --king-cutoff 0.354 does.",
        )


def _agreeing_in_a_band(sample: VariantSample, runtime: _core.Runtime) -> Array:
    """2 × pairs of rows, those that agree in the most bands first. A band is of common variants."""
    n, count = sample.X.shape
    if (bands := min(_BANDS, count // _BAND_WIDTH)) < _FEWEST_BANDS:
        return np.empty((2, 0), int)
    variances = np.nan_to_num(_distances(sample.calls.T, np.roll(sample.calls, 1, axis=0).T))
    common = np.sort(np.argsort(-variances, kind="stable")[: bands * _BAND_WIDTH])
    weights, rng = np.zeros((count, bands)), np.random.default_rng(0)
    weights[common, np.arange(len(common)) % bands] = rng.integers(2**40, size=len(common))
    hashes = sample.sums(weights, runtime)  # whole numbers, so without rounding
    found = [np.empty(0, int)] * bands

    def pair_up(band: int) -> None:
        own = hashes[sample.used, band]
        values = np.sort(own)
        rows = sample.used[np.isin(own, values[1:][np.diff(values) == 0])]
        rows = rows[np.argsort(hashes[rows, band], kind="stable")]
        found[band] = (rows[:-1] * n + rows[1:])[np.diff(hashes[rows, band]) == 0]

    runtime.for_each(bands, pair_up)
    pairs, agreeing = np.unique(np.concatenate(found), return_counts=True)
    return np.array(np.divmod(pairs[np.argsort(-agreeing, kind="stable")[:_MOST_PAIRS]], n))


def _distances(one: Array, other: Array) -> Array:
    """Each row's mean squared difference, where both have a value. NaN if they have none."""
    squares = (one - other) ** 2
    counts = np.sum(~np.isnan(squares), axis=1)
    return np.asarray(np.nansum(squares, axis=1) / np.where(counts > 0, counts, np.nan))


def _are_alike(Y: OutcomeTable, pairs: Array, others: Array) -> bool:
    """Whether their outcomes are far more so than the others', by Fisher's sum of log ranks."""
    Y = Y.outcomes(evenly_spaced(Y.shape[1]))
    scales = np.fmax(Y.summary.highest - Y.summary.lowest, 1e-300)
    own, usual = (
        _distances(*(Y.rows(rows).to_numpy() / scales for rows in one)) for one in (pairs, others)
    )
    own, usual = own[~np.isnan(own)], np.sort(usual[~np.isnan(usual)])
    if not len(own) or not len(usual) or own.mean() > usual.mean() / 4:
        return False
    ranks = (1 + np.searchsorted(usual, own, side="right")) / (1 + len(usual))
    return bool(chi2.sf(-2 * np.log(ranks).sum(), 2 * len(own)) < evidence.FALSE_ALARM)
