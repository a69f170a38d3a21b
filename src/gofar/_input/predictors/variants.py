"""The columns of genotypes, which are known by their IDs and alleles."""

from typing import cast

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import matching
from gofar._genotypes.filesets import repeated
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.predictors.encoding import Encoding, VariantColumns


def learn(matrix: GenotypeMatrix, encoding: Encoding) -> None:
    columns = {key: values.tolist() for key, values in matrix.values._variants().items()}
    encoding.names, encoding.variants = columns.pop("id"), cast(VariantColumns, columns)
    if twice := repeated(encoding.names):
        raise ValueError(f"X has the variants {messages.listed(twice)} more than once.")


def replay(matrix: GenotypeMatrix, encoding: Encoding, used: Array | None) -> Matrix:
    """By ID and alleles, or by ID alone after a fit to a frame."""
    names, new = encoding.names or [], matrix.values._variants()
    if encoding.variants is not None:
        used = np.ones(len(names), bool) if used is None else used
        match = matching.match(names, encoding.variants, new, used)
        return matrix.matched(match, np.array(encoding.means))
    place = {name: j for j, name in enumerate(new["id"])}
    if lacking := [name for name in names if name not in place]:
        raise ValueError(
            f"The columns must be those of the fit: X lacks {messages.listed(lacking)}."
        )
    messages.warn("The model was fitted to a data frame, so X's alleles cannot be checked.")
    return GenotypeMatrix.of(matrix.values[:, [place[name] for name in names]])
