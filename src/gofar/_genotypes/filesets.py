"""Finds a PLINK file set, reads its people and variants, and checks that its files agree."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import calls, lines
from gofar._genotypes.calls import Bed, CallFile, Pgen
from gofar._genotypes.packed import COUNTS

Person = tuple[str, str]  # FID and IID
Variants = dict[str, Array]  # id, chromosome, position, allele (the counted one) and other

NO_FAMILY = "0"
_COMPANIONS = {
    ".bed": ((".bim",), (".fam",)),
    ".pgen": ((".pvar", ".pvar.zst", ".bim"), (".psam", ".fam")),
}
_SUFFIXES = {".bed": (".bed", ".bim", ".fam"), ".pgen": (".pgen", ".pvar", ".pvar.zst", ".psam")}


@dataclass(frozen=True)
class FileSet:
    calls: CallFile
    people: list[Person]
    variants: Variants


def open_set(given: Path) -> FileSet:
    path, variant_path, people_path = _locate(given)
    with open(path, "rb") as file:
        start = file.read(3)
    if len(start) < 3 or not start.startswith(calls.MAGIC):
        raise ValueError(
            f"{str(path)!r} does not begin with PLINK's magic number, 6c 1b, but with "
            f"{start.hex(' ') or 'nothing'}. It is of another kind, such as a .bed of genomic "
            "intervals, or is damaged."
        )
    people = _people(people_path)
    variants, offsets = (_bim if variant_path.suffix == ".bim" else _pvar)(variant_path)
    counts = len(people), len(variants["id"])
    listed = (
        f"{people_path.name} has {counts[0]:,} people, and {variant_path.name} has {counts[1]:,} "
        "variants"
    )
    basics = os.path.abspath(path), *counts, path.stat().st_size
    if start[2] in (calls.SAMPLE_MAJOR, calls.VARIANT_MAJOR):
        return FileSet(_checked_bed(Bed(*basics, start[2]), listed), people, variants)
    if path.suffix == ".bed":
        raise ValueError(
            f"{str(path)!r} has the wrong magic number for a .bed: its third byte is "
            f"{start[2]:02x}, and not 00 or 01. If it is a .pgen, name it so."
        )
    return FileSet(_checked_pgen(Pgen(*basics, offsets), listed), people, variants)


def _locate(given: Path) -> tuple[Path, Path, Path]:
    """The calls, the variants and the people. A prefix may have dots of its own."""
    name = str(given)
    tries = [
        (name.removesuffix(suffix), kind)
        for kind, suffixes in _SUFFIXES.items()
        for suffix in suffixes
        if name.endswith(suffix)
    ]
    tries += [(name, kind) for kind in _SUFFIXES]
    for prefix, kind in tries:
        if os.path.isfile(prefix + kind):
            variants, people = (_companion(prefix, kind, own) for own in _COMPANIONS[kind])
            return Path(prefix + kind), variants, people
    looked = messages.listed(prefix + kind for prefix, kind in tries[: 1 if len(tries) > 2 else 2])
    raise FileNotFoundError(f"There is no PLINK file set at {name!r}: looked for {looked}.")


def _companion(prefix: str, kind: str, suffixes: Sequence[str]) -> Path:
    for suffix in suffixes:
        if os.path.isfile(prefix + suffix):
            return Path(prefix + suffix)
    raise FileNotFoundError(f"{prefix + kind!r} needs {prefix + suffixes[0]!r}, which is missing.")


def _checked_bed(bed: Bed, listed: str) -> Bed:
    problem = "One of the three is cut off, or belongs to another file set."
    if bed.size != bed.expected_size:
        raise ValueError(
            f"{bed.path!r} has {bed.size:,} bytes, but should have {bed.expected_size:,}: "
            f"{listed}. {problem}"
        )
    if bed.has_calls_in_its_padding():
        raise ValueError(f"{bed.path!r} has more calls than it should: {listed}. {problem}")
    return bed


def _checked_pgen(pgen: Pgen, listed: str) -> Pgen:
    with pgen.opened() as reader:
        people, variants = reader.get_raw_sample_ct(), reader.get_variant_ct()
    if (people, variants) != (pgen.people, pgen.variants):
        raise ValueError(
            f"{pgen.path!r} has {people:,} people and {variants:,} variants, but {listed}. One of "
            "the three is cut off, or belongs to another file set."
        )
    list(pgen.read(np.array([variants - 1]), COUNTS[None]))  # fails if it is cut off
    return pgen


def _fields(path: Path, found: list[lines.Line], widths: Sequence[int]) -> list[list[str]]:
    """Every line has as many as the first, which has one of ``widths``."""
    rows = [line.split() for _, line in found]
    if not rows:
        raise ValueError(f"{str(path)!r} has nothing but a header.")
    width = len(rows[0]) if len(rows[0]) in widths else widths[0]
    for (number, line), row in zip(found, rows, strict=True):
        if len(row) != width:
            raise ValueError(
                f"Line {number} of {str(path)!r} has {len(row)} fields, and not {width}: "
                f"{line[:80]!r}. The file is cut off or damaged."
            )
    return rows


def _people(path: Path) -> list[Person]:
    found = [line for line in lines.read(path) if not line[1].startswith("##")]
    header = found[0][1].upper().split() if found else []
    if header[:1] in (["#FID"], ["#IID"]):
        rows = _fields(path, found[1:], [len(header)])
    else:
        rows = _fields(path, found, range(6, 10_000) if len(header) != 5 else [5])
    is_alone = header[0] == "#IID"
    people = [(NO_FAMILY, row[0]) if is_alone else (row[0], row[1]) for row in rows]
    if twice := repeated(people):
        raise ValueError(
            f"{str(path)!r} has duplicate IDs: {messages.listed(map(' '.join, twice))}. Give each "
            "person an FID and IID of their own."
        )
    return people


def _bim(path: Path) -> tuple[Variants, None]:
    found = lines.read(path)
    rows = _fields(path, found, [6, 5])  # the genetic distance may be left out
    positions = []
    for (number, _), row in zip(found, rows, strict=True):
        try:
            positions.append(np.int64(float(row[-3])))  # R writes 1e+05
        except (ValueError, OverflowError):
            raise ValueError(
                f"Line {number} of {str(path)!r} has {row[-3]!r} where a position belongs."
            ) from None
    chromosomes, alleles, others = ([row[c] for row in rows] for c in (0, -2, -1))
    return _table([row[1] for row in rows], chromosomes, positions, alleles, others), None


def _pvar(path: Path) -> tuple[Variants, Array | None]:
    """A variant's other alleles are joined by commas, with REF first."""
    open_file = calls.pgenlib().PvarReader
    try:
        with open_file(os.fsencode(path)) as reader:
            every = range(reader.get_variant_ct())
            codes = [
                [reader.get_allele_code(j, k).decode() for k in range(reader.get_allele_ct(j))]
                for j in every
            ]
            variants = _table(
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
    sizes = np.array([len(own) for own in codes])
    if not (sizes > 2).any():
        return variants, None
    messages.warn(
        f"{path.name} has multi-allelic variants: {messages.listed(variants['id'][sizes > 2])}. "
        "Only the first ALT allele of each is counted. Split them first to count every allele."
    )
    return variants, np.cumsum([0, *sizes], dtype=np.uintp)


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


def repeated(items: Sequence) -> list:
    if len(set(items)) == len(items):
        return []
    return [item for item, count in Counter(items).items() if count > 1]


def require_same_people(sets: Sequence[FileSet]) -> None:
    first = sets[0]
    for other in sets[1:]:
        if other.people == first.people:
            continue
        paths = f"{first.calls.path!r} and {other.calls.path!r}"
        if apart := sorted(set(first.people) ^ set(other.people)):
            raise ValueError(
                f"{paths} have different people: only one has "
                f"{messages.listed(map(' '.join, apart))}. Keep those in all (plink2 --keep)."
            )
        raise ValueError(
            f"{paths} have their people in different orders. Sort them alike (plink2 --indiv-sort)."
        )


def joined_variants(sets: Sequence[FileSet]) -> Variants:
    variants = {
        key: np.concatenate([one.variants[key] for one in sets]) for key in sets[0].variants
    }
    if twice := repeated(variants["id"].tolist()):
        homes = [one.calls.path for one in sets if twice[0] in one.variants["id"]]
        raise ValueError(
            f"There are duplicate variant IDs, {messages.listed(twice)}, the first in "
            f"{messages.listed(homes)}. Models name and match variants by ID, so give each its own "
            "(plink2 --set-all-var-ids '@:#:$r:$a', or --rm-dup)."
        )
    return variants
