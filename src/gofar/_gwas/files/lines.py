"""What is kept of a trait's files."""

from collections import Counter
from dataclasses import dataclass

from gofar._common.types import Array
from gofar._genotypes.variants import Variants


@dataclass(frozen=True)
class Lines:
    variants: Variants  # with the effect allele as the counted one
    numbers: dict[str, Array]  # by role, with NaN for a gap. A p-value is only there as -log10.
    counts: Counter[str]  # of all lines, and of those left out
    example: str  # of a variant, kept or not
