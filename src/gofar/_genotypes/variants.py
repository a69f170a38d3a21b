"""The variants of a file set, from a .bim or a .pvar, and the names that models give them."""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import calls, lines

Variants = dict[str, Array]  # id, chromosome, position, allele (the counted one) and other

NO_ID = "."
_CHROMOSOMES = {"23": "X", "24": "Y", "25": "X", "26": "MT"} | {
    "XY": "X",
    "PAR1": "X",
    "PAR2": "X",
    "M": "MT",
}


def read(path: Path) -> Variants:
    """A variant's other alleles are joined by commas, with REF first."""
    with open(path, "rb") as file:
        is_pvar = file.read(1) == b"#" or {".pvar", ".zst", ".vcf"} & set(path.suffixes[-2:])
    return _pvar(path) if is_pvar and path.suffix != ".bim" else _bim(path)


def allele_counts(variants: Variants) -> Array:
    return np.array([2 + other.count(",") for other in variants["other"]])


def _bim(path: Path) -> Variants:
    found = lines.read(path)
    width = 5 if len(lines.fields(found[0][1])) == 5 else 6  # the genetic distance may be left out
    rows, positions = lines.rows(path, found, width), []
    for (number, _), row in zip(found, rows, strict=True):
        try:
            positions.append(np.int64(float(row[-3])))  # R writes 1e+05
        except (ValueError, OverflowError):
            raise ValueError(
                f"Line {number} of {str(path)!r} has {row[-3]!r} where a position belongs."
            ) from None
    chromosomes, alleles, others = ([row[c] for row in rows] for c in (0, -2, -1))
    return _table([row[1] for row in rows], chromosomes, positions, alleles, others)


def _pvar(path: Path) -> Variants:
    open_file = calls.pgenlib().PvarReader
    try:
        with open_file(os.fsencode(path)) as reader:
            every = range(reader.get_variant_ct())
            codes = [
                [reader.get_allele_code(j, k).decode() for k in range(reader.get_allele_ct(j))]
                for j in every
            ]
            return _table(
                [reader.get_variant_id(j).decode() for j in every],
                [reader.get_variant_chrom(j).decode() for j in every],
                [reader.get_variant_pos(j) for j in every],
                [own[1] for own in codes],
                [",".join([own[0], *own[2:]]) for own in codes],
            )
    except (RuntimeError, UnicodeDecodeError) as error:
        raise ValueError(
            f"{str(path)!r} is cut off or damaged. pgenlib says: {str(error).strip()}"
        ) from error


def _table(
    ids: list[str], chromosomes: list[str], positions: list, alleles: list[str], others: list[str]
) -> Variants:
    def shared(texts: list[str]) -> Array:
        return np.array(list(map(sys.intern, texts)), dtype=object)

    return {
        "id": np.array(ids, dtype=object),
        "chromosome": shared(chromosomes),
        "position": np.array(positions, dtype=np.int64),
        "allele": shared(alleles),
        "other": shared(others),
    }


def names(variants: Variants) -> Array:
    """Each one's ID, or chromosome:position:other:allele where that is absent or repeated."""
    ids = variants["id"]
    unfit = {NO_ID, *messages.repeated(ids.tolist())}
    if unfit.isdisjoint(ids):
        return ids
    found, taken = ids.copy(), Counter(name for name in ids if name not in unfit)
    for j in np.flatnonzero([name in unfit for name in ids]):
        chromosome, *rest = (variants[c][j] for c in ("chromosome", "position", "other", "allele"))
        name = ":".join(map(str, [chromosome.removeprefix("chr"), *rest]))
        taken[name] += 1
        found[j] = name if taken[name] == 1 else f"{name}#{taken[name]}"
    return found


def plain_chromosome(name: str) -> str:
    """The same for chr1, 01 and 1, and for X and 23. It is empty where PLINK has 0, for unknown."""
    plain = name.upper().removeprefix("CHR").lstrip("0")
    return _CHROMOSOMES.get(plain, plain)
