"""The variants of a file set, from a .bim or a .pvar, and the names that models give them."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from gofar._common import messages, words
from gofar._common.types import Array
from gofar._genotypes import calls, lines

Variants = dict[str, Array]  # id, chromosome, position, allele (the counted one) and other

NO_ID = "."
PLACEHOLDERS = {f(one) for one in words.MISSING_IDS for f in (str, str.upper, str.title)} | {"NaN"}
_OTHER_NAMES = {"XY": "X", "PAR1": "X", "PAR2": "X", "M": "MT"}
_HUMAN_NUMBERS = {"23": "X", "24": "Y", "25": "X", "26": "MT"}
_BIM_COLUMNS = ("CHROM", "ID", "POS", "ALT", "REF")


def read(path: Path) -> Variants:
    """A variant's other alleles are joined by commas, with REF first."""
    with open(path, "rb") as file:
        is_pvar = file.read(1) == b"#" or {".pvar", ".zst", ".vcf"} & set(path.suffixes[-2:])
    return _pvar(path) if is_pvar and path.suffix != ".bim" else _bim(path)


def allele_counts(variants: Variants) -> Array:
    return np.array([2 + other.count(",") for other in variants["other"]])


def _bim(path: Path) -> Variants:
    """As in PLINK 2, it may have a header, more columns, or no genetic distance."""
    found = lines.read(path)
    comments = list(takewhile(lambda line: line[1].startswith("#"), found))
    header = lines.fields(comments[-1][1][1:].upper()) if comments else []
    body = found[len(comments) :]
    width = len(lines.fields(body[0][1])) if body else 0
    if set(_BIM_COLUMNS) <= set(header):
        indices = list(map(header.index, _BIM_COLUMNS))
    else:
        indices = [0, 1, 2, 3, 4] if width == 5 else [0, 1, 3, 4, 5]
    rows = lines.rows(path, body, max(width, max(indices) + 1))
    chromosomes, ids, texts, alleles, others = ([row[c] for row in rows] for c in indices)
    positions = []
    for (number, _), text in zip(body, texts, strict=True):
        try:
            positions.append(np.int64(float(text)))  # R writes 1e+05
        except (ValueError, OverflowError):
            raise ValueError(
                f"Line {number} of {str(path)!r} has {text!r} where a position belongs."
            ) from None
    return _table(ids, chromosomes, positions, alleles, others)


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
    unfit = {*PLACEHOLDERS, *messages.repeated(ids.tolist())}
    if unfit.isdisjoint(ids):
        return ids
    found, taken = ids.copy(), Counter(name for name in ids if name not in unfit)
    for j in np.flatnonzero([name in unfit for name in ids]):
        chromosome, *rest = (variants[c][j] for c in ("chromosome", "position", "other", "allele"))
        name = ":".join(map(str, [chromosome.removeprefix("chr"), *rest]))
        taken[name] += 1
        found[j] = name if taken[name] == 1 else f"{name}#{taken[name]}"
    return found


def plain_chromosomes(*cohorts: Sequence[str] | Array) -> list[Array]:
    """The same for chr1, 01 and 1, and empty where PLINK has 0, for unknown. 23 is X, as in humans,
    unless a cohort shows more autosomes: by a number above 26, or by having both 23 and X."""
    plain = [
        {name: name.upper().removeprefix("CHR").lstrip("0") for name in set(one)} for one in cohorts
    ]
    seen = [set(one.values()) for one in plain]
    is_human = not any(
        {"23", "X"} <= one or any(name.isdigit() and int(name) > 26 for name in one) for one in seen
    )
    aliases = _OTHER_NAMES | (_HUMAN_NUMBERS if is_human else {})
    tables = [{name: aliases.get(own, own) for name, own in one.items()} for one in plain]
    return [
        np.array(list(map(table.get, one)), object)
        for table, one in zip(tables, cohorts, strict=True)
    ]


def chromosome_rank(chromosome: str) -> tuple[float, bool, str]:
    """A key that sorts the numbered ones first, and the mitochondrion last."""
    plain = chromosome.upper().removeprefix("CHR")
    return (int(plain) if plain.isdecimal() else np.inf), plain in ("M", "MT"), plain


def genome_order(chromosomes: Array, positions: Array) -> Array:
    """The variants' numbers, along each chromosome in turn. Ties keep their order."""
    plain = plain_chromosomes(chromosomes)[0].tolist()
    ranks = {name: rank for rank, name in enumerate(sorted(set(plain), key=chromosome_rank))}
    return np.lexsort((positions, np.fromiter(map(ranks.__getitem__, plain), int)))


def described(variants: Variants) -> str:
    """The first two, for a message."""
    first = zip(*(variants[key][:2] for key in ("id", "chromosome", "position")), strict=True)
    each = (f"{name!r} at {chromosome}:{position}" for name, chromosome, position in first)
    return " and ".join(each) or "nothing"
