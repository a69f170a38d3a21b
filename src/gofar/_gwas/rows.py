"""Rows that have the same statistics as some variants have in the studies.

The variants' scores are first made a regression with independent errors. Each of its
rows is then divided into copies with added noise, whose sum is that row. The copies are as
independent as people are, so folds can hold them out (Neufeld et al., 2024).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gofar import _core
from gofar._common.types import Array
from gofar._gwas.gwas import Gwas
from gofar._input.data import Data
from gofar._input.reading import read_training

_FEWEST_COPIES, _FEWEST_ROWS = 20, 200


@dataclass(frozen=True)
class Rows:
    data: Data
    variants: Array  # its columns, as indices among the modelled ones
    splits: list[tuple[Array, Array]]
    units: Array  # of each trait's coefficients, in its standard deviations


def rows_of(gwas: Gwas, chosen: Array, folds: int, seed: int) -> Rows:
    variants, starts, columns, values, scores, shares = _core.whiten(gwas._statistics(), chosen)
    (count, q), rng = scores.shape, np.random.default_rng(seed)
    copies = folds * -(-max(_FEWEST_COPIES, _FEWEST_ROWS // count) // folds)
    # An entry with less information than its trait's best is missing in some copies.
    best = np.maximum(shares.max(axis=0), 1e-12)
    order = (np.arange(copies)[:, None] + np.arange(count)) % copies
    is_seen = order[:, :, None] < np.ceil(copies * shares / best - 1e-6)
    is_seen[:, :, ~is_seen.any(axis=(0, 1))] = True  # as scores of 0
    noise = rng.standard_normal((copies, count, q)) @ np.linalg.cholesky(gwas.noise).T
    noise -= (noise * is_seen).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)
    Y = np.where(is_seen, scores * np.sqrt(best / copies) + noise, np.nan).reshape(-1, q)
    root = sparse.csr_array((values, columns, starts), shape=(count, count)).T
    X = sparse.csc_array(sparse.vstack([root * np.sqrt(count)] * copies))
    data = read_training(X, Y, "gaussian")
    schema = replace(data.schema, outcomes=gwas._schema.outcomes)
    fold_of = np.repeat(np.arange(copies) % folds, count)
    return Rows(
        replace(data, schema=schema, is_checked=True),
        np.array(variants, int),
        [(np.flatnonzero(fold_of != f), np.flatnonzero(fold_of == f)) for f in range(folds)],
        np.sqrt(count * copies / (best * gwas._people())),
    )
