"""People whose genotyping failed."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import binom

from gofar import _core
from gofar._common import messages
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.matrices.genotypes import GenotypeMatrix

SAMPLED_VARIANTS = 256  # they show a person's call rate to within 0.03
_BY_CHANCE = 0.01  # that anybody lacks so many calls, at the cohort's own rate of missing ones


def uncalled_people(
    X: GenotypeMatrix, runtime: _core.Runtime | None = None, used: Array | bool = True
) -> Iterator[Finding]:
    """Those who lack most of the calls at these variants. ``used`` marks the rows that count."""
    n, count = X.shape
    missing = X.missing_calls(runtime)
    chance = n * binom.sf(missing - 1, count, missing.mean() / count)
    is_failed = (2 * missing > count) & ((chance < _BY_CHANCE) | (missing == count) & (count > 4))
    if len(rows := np.flatnonzero(is_failed & used)):
        ids = [person[1] for person in X.values[rows]._people()]
        yield Finding(
            "call rate",
            Where("X", rows=rows.tolist()),
            f"Most calls are missing in {len(rows):,} of X's people: {messages.listed(ids)} "
            f"({messages.named('row', rows)}).",
            "A missing call is read as its variant's mean, so their scores are near the average.",
            "Leave those people out, as plink2 --mind does.",
        )
