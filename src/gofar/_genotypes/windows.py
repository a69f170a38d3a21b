"""The variants that lie near some loci."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes.variants import Variants, plain_chromosomes


def near(variants: Variants, chromosome: Any, position: Any, reach: float) -> sparse.csr_array:
    """Loci × variants."""
    if isinstance(reach, bool) or not (isinstance(reach, Real) and reach >= 0):
        raise ValueError(f"reach must be a number of bases, 0 or more, but is {reach!r}.")
    labels, loci = _loci(chromosome, position)
    chromosomes, own = plain_chromosomes(variants["chromosome"], labels)
    members = [np.empty(0, np.int32)] * len(loci)
    for label in set(own) - {""}:
        columns = np.flatnonzero(chromosomes == label).astype(np.int32)
        columns = columns[np.argsort(variants["position"][columns], kind="stable")]
        positions, rows = variants["position"][columns], np.flatnonzero(own == label)
        if len(columns) > 1 and positions[0] == positions[-1] == 0:
            raise ValueError(f"The variants of chromosome {labels[rows[0]]} have no positions.")
        firsts = np.searchsorted(positions, loci[rows] - reach)
        lasts = np.searchsorted(positions, loci[rows] + reach, "right")
        for k, first, last in zip(rows, firsts, lasts, strict=True):
            members[k] = np.sort(columns[first:last])
    sizes = np.array(list(map(len, members)))
    if not sizes.all():
        _report_empty(np.flatnonzero(sizes == 0), labels, loci, variants)
    parts = np.ones(sizes.sum(), bool), np.concatenate(members), np.r_[0, np.cumsum(sizes)]
    return sparse.csr_array(parts, (len(loci), len(chromosomes)))


def _loci(chromosome: Any, position: Any) -> tuple[list[str], Array]:
    try:
        loci = np.atleast_1d(np.asarray(position, float))
    except (TypeError, ValueError) as error:
        raise ValueError(f"position must be a number for each outcome: {error}.") from None
    given = np.asarray(chromosome, object)
    if loci.ndim != 1 or not len(loci) or given.shape not in ((), loci.shape):
        raise ValueError(
            "position must have one value for each outcome, and chromosome as many or one for all, "
            f"but they have shapes {loci.shape} and {given.shape}."
        )
    if len(unknown := np.flatnonzero(~np.isfinite(loci))):
        raise ValueError(
            f"position is missing for outcome {messages.listed(unknown.tolist())}. Leave such "
            "outcomes out, or give them chromosome 0 and any position for an empty window."
        )
    # A column of numbers that once had a gap is one of floats.
    labels = [str(one).strip().removesuffix(".0") for one in np.broadcast_to(given, loci.shape)]
    return labels, loci


def _report_empty(empty: Array, labels: list[str], loci: Array, variants: Variants) -> None:
    first = f"{labels[empty[0]]}:{loci[empty[0]]:.0f}"
    if len(empty) == len(loci):
        known = messages.listed(list(dict.fromkeys(variants["chromosome"])))
        raise ValueError(
            f"No variant lies within reach of any outcome, such as the first, at {first}. The "
            f"variants are on chromosome {known}. Check the labels, and that positions count bases."
        )
    messages.warn(
        f"No variant lies within reach of outcome {messages.listed(empty.tolist())}, the first of "
        f"which is at {first}. Those can have no direct effect."
    )
