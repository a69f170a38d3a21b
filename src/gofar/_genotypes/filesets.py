"""Finds PLINK file sets, and checks that their files agree."""

import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import calls, pgen_header, samples, variants
from gofar._genotypes.calls import Bed, CallFile, Pgen
from gofar._genotypes.packed import COUNTS
from gofar._genotypes.samples import Person
from gofar._genotypes.stamps import Stamp
from gofar._genotypes.variants import Variants

# By the suffix of the calls: those of the variants, and of the people. The usual ones come first.
_COMPANIONS = {
    ".bed": ((".bim", ".pvar", ".pvar.zst"), (".fam", ".psam")),
    ".pgen": ((".pvar", ".pvar.zst", ".bim"), (".psam", ".fam")),
}
_SUFFIXES = {
    ".bed": (".bed", ".bim", ".fam"),
    ".pgen": (".pgen", ".pvar", ".pvar.zst", ".psam", ".bim", ".fam"),
}
# The arguments with which plink2 reads other formats, and what a user may have to change in them.
_CONVERTIBLE = {
    **dict.fromkeys((".vcf", ".vcf.gz", ".vcf.bgz", ".vcf.zst"), "--vcf {path}"),
    ".bcf": "--bcf {path}",
    ".bgen": "--bgen {path} ref-first --sample {prefix}.sample",
}
_NOTES = {
    **dict.fromkeys(
        ("--vcf", "--bcf"), "For imputed dosages, put dosage=DS after the file's name."
    ),
    "--bgen": "That is for UK Biobank's order of alleles; for others it may be ref-last. Leave out "
    "--sample if the file has the people's IDs.",
}
_CUT_OFF = "One of the three is cut off, or belongs to another file set."


@dataclass(frozen=True)
class Paths:
    calls: Path
    variants: Path
    people: Path


@dataclass(frozen=True)
class Cohort:
    """The same people in one or more file sets, whose variants are end to end."""

    files: tuple[CallFile, ...]
    people: list[Person]
    families: Array
    variants: Variants
    people_path: Path | None = None  # of the first .fam or .psam


def locate(given: Path, variant_path: Path | None, people_path: Path | None) -> Paths:
    """The companions that are None lie beside the calls. A prefix may have dots of its own."""
    name = str(given)
    tries = [
        (name.removesuffix(suffix), kind)
        for kind, suffixes in _SUFFIXES.items()
        for suffix in suffixes
        if name.endswith(suffix)
    ]
    for prefix, kind in [*tries, *((name, kind) for kind in _SUFFIXES)]:
        if os.path.isfile(prefix + kind):
            if kind == ".bed" and prefix == name:
                _warn_of_dosages(prefix)
            return Paths(
                Path(prefix + kind),
                variant_path or _companion(prefix, kind, _COMPANIONS[kind][0], "variants"),
                people_path or _companion(prefix, kind, _COMPANIONS[kind][1], "people"),
            )
    for suffix, flags in _CONVERTIBLE.items():
        if os.path.isfile(path := name.removesuffix(suffix) + suffix):
            prefix = path.removesuffix(suffix)
            raise FileNotFoundError(
                f"There is no PLINK file set at {name!r}, and gofar reads no {suffix} file. "
                f"Convert it, and then read {prefix!r}: plink2 "
                f"{flags.format(path=shlex.quote(path), prefix=shlex.quote(prefix))} --make-pgen "
                f"--out {shlex.quote(prefix)}\n{_NOTES[flags.split()[0]]}"
            )
    looked = [prefix + kind for prefix, kind in tries] or [name + kind for kind in _SUFFIXES]
    raise FileNotFoundError(
        f"There is no PLINK file set at {name!r}: looked for {messages.listed(looked)}."
    )


def _companion(prefix: str, kind: str, suffixes: Sequence[str], argument: str) -> Path:
    for suffix in suffixes:
        if os.path.isfile(prefix + suffix):
            return Path(prefix + suffix)
    raise FileNotFoundError(
        f"{prefix + kind!r} needs {prefix + suffixes[0]!r}, which is missing. If it is elsewhere, "
        f"pass its path as {argument}=."
    )


def _warn_of_dosages(prefix: str) -> None:
    with suppress(OSError, ValueError):
        if pgen_header.read(Path(f"{prefix}.pgen")).has_dosages:
            messages.warn(
                f"{prefix + '.bed'!r} is read, which has only hard calls, though "
                f"{prefix + '.pgen'!r} has dosages. To choose, name one of the two in full."
            )


def open_all(sets: Sequence[Paths]) -> Cohort:
    if twice := messages.repeated([os.path.realpath(one.calls) for one in sets]):
        raise ValueError(
            f"paths names the file set of {twice[0]!r} twice, and so would give duplicate variant "
            "IDs. One name stands for all three files of a set."
        )
    (people, families), files, tables = samples.read(sets[0].people), [], []
    for one in sets:
        if one.people != sets[0].people:
            both = f"{str(sets[0].calls)!r} and {str(one.calls)!r}"
            samples.require_same(people, samples.read(one.people)[0], both)
        tables.append(variants.read(one.variants))
        files.append(_checked(one, len(people), tables[-1]))
    joined = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
    return Cohort(tuple(files), people, families, joined, sets[0].people)


def _checked(paths: Paths, people: int, table: Variants) -> CallFile:
    with open(paths.calls, "rb") as file:
        start = file.read(3)
    if len(start) < 3 or not start.startswith(calls.MAGIC):
        raise ValueError(
            f"{str(paths.calls)!r} does not begin with PLINK's magic number, 6c 1b, but with "
            f"{start.hex(' ') or 'nothing'}. It is of another kind, such as a .bed of genomic "
            "intervals, or is damaged."
        )
    count = len(table["id"])
    listed = (
        f"{paths.people.name} has {people:,} people, and {paths.variants.name} has {count:,} "
        "variants"
    )
    if start[2] in (calls.SAMPLE_MAJOR, calls.VARIANT_MAJOR):
        return _checked_bed(Bed(Stamp.of(paths.calls), people, count, start[2]), listed)
    if paths.calls.suffix == ".bed":
        raise ValueError(
            f"{str(paths.calls)!r} has the wrong magic number for a .bed: its third byte is "
            f"{start[2]:02x}, and not 00 or 01. If it is a .pgen, name it so."
        )
    return _checked_pgen(paths, people, table, listed)


def _checked_bed(bed: Bed, listed: str) -> Bed:
    if bed.stamp.size != bed.expected_size:
        raise ValueError(
            f"{bed.path!r} has {bed.stamp.size:,} bytes, but should have {bed.expected_size:,}: "
            f"{listed}. {_CUT_OFF}"
        )
    if bed.has_calls_in_its_padding():
        raise ValueError(f"{bed.path!r} has more calls than it should: {listed}. {_CUT_OFF}")
    return bed


def _checked_pgen(paths: Paths, people: int, table: Variants, listed: str) -> Pgen:
    header, alleles = pgen_header.read(paths.calls), variants.allele_counts(table)
    if (header.people, header.variants) != (people, len(alleles)) or not len(alleles):
        raise ValueError(
            f"{str(paths.calls)!r} has {header.people:,} people and {header.variants:,} variants, "
            f"but {listed}. {_CUT_OFF}"
        )
    if len(short := header.multi_allelic[alleles[header.multi_allelic] == 2]):
        raise ValueError(
            f"{str(paths.calls)!r} has more than two alleles of "
            f"{messages.listed(table['id'][short])}, but {paths.variants.name} has two. It belongs "
            "to another file set."
        )
    offsets = None
    if (alleles > 2).any():
        offsets = np.cumsum([0, *alleles], dtype=np.uintp)
        messages.warn(
            f"{paths.variants.name} has multi-allelic variants: "
            f"{messages.listed(table['id'][alleles > 2])}. Only the first ALT allele of each is "
            "counted. Split them first to count every allele."
        )
    pgen = Pgen(Stamp.of(paths.calls), people, len(alleles), offsets)
    list(pgen.read(np.array([pgen.variants - 1]), COUNTS[None]))  # fails if it is cut off
    return pgen
