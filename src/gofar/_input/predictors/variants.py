"""The columns of genotypes, which are known by their IDs, positions and alleles."""

from typing import cast

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes.variants import Variants
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.predictors import variant_match
from gofar._input.predictors.encoding import Encoding, Usage, VariantColumns


def learn(variants: Variants, names: Array, encoding: Encoding) -> None:
    columns = {key: values.tolist() for key, values in variants.items()}
    encoding.names = names.tolist()
    if columns["id"] == encoding.names:
        del columns["id"]
    encoding.variants = cast(VariantColumns, columns)
    if twice := messages.repeated(encoding.names):
        raise ValueError(f"X has the variants {messages.listed(twice)} more than once.")


def replay(matrix: GenotypeMatrix, encoding: Encoding, usage: Usage) -> Matrix:
    """After a fit to a frame, only the names can be matched."""
    if encoding.variants is not None:
        found = variant_match.VariantMatch(matrix, encoding, usage, usage.predictors_in_use())
        found.warn()
        found.warn_of_the_cohort()
        return found.matrix()
    names = encoding.names or []
    position = {name: j for j, name in enumerate(matrix.values._names())}
    if lacking := [name for name in names if name not in position]:
        raise ValueError(
            f"The columns must be those of the fit: X lacks {messages.listed(lacking)}."
        )
    messages.warn("The model was fitted to a data frame, so X's alleles cannot be checked.")
    return matrix.part([position[name] for name in names])
