"""The genotypes and the summary statistics that the flags name."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from gofar._cli.flags import by_name, number_or_word
from gofar._genotypes import lists
from gofar._genotypes.genotypes import Genotypes, read_plink
from gofar._gwas.gwas import Gwas
from gofar._gwas.reading import read_gwas
from gofar._gwas.reference import Linkage

_FILTERS = "keep", "remove", "extract", "exclude", "chr"
_OF_PEOPLE = "predictors pheno pheno_name covar covar_name times entry trials offset strata groups"


def genotypes(flags: Namespace) -> Genotypes | None:
    """PLINK's modifier vzs is not needed, since a compressed .pvar is found anyway."""
    paths = [_calls(prefix, ".bed") for prefix in flags.bfile or ()]
    paths += [_calls(prefix, ".pgen") for prefix in flags.pfile or () if prefix != "vzs"]
    if not (paths := paths + (flags.bed or [])):
        refuse(flags, (*_FILTERS, "bim", "fam"), "needs genotypes, as --bfile or --pfile")
        return None
    refuse(flags, ("predictors", "predictor_name", "linkage"), "takes the place of genotypes")
    G = read_plink(paths, variants=flags.bim, people=flags.fam)
    for name in (name for name in _FILTERS if getattr(flags, name)):
        given, is_of_people = getattr(flags, name), name in ("keep", "remove")
        if is_of_people:
            marks = lists.people_in(Path(given), G._people())
        elif name == "chr":
            marks = lists.on_chromosomes(given, G._variants()["chromosome"])
        else:
            marks = lists.variants_in(Path(given), G._variants()["id"])
        marks = ~marks if name in ("remove", "exclude") else marks
        if not marks.any():
            raise ValueError(f"--{name} leaves no {'people' if is_of_people else 'variants'}.")
        G = G[marks] if is_of_people else G[:, marks]
    return G


def _calls(prefix: str, suffix: str) -> str:
    """Where a prefix has both kinds, the flag says which is meant."""
    return prefix + suffix if os.path.isfile(prefix + suffix) else prefix


def refuse(flags: Namespace, names: Any, reason: str) -> None:
    """A flag that would have no effect is a mistake."""
    for name in (name for name in names if getattr(flags, name, None)):
        raise ValueError(f"--{name.replace('_', '-')} {reason}.")


def gwas(flags: Namespace, G: Genotypes | None, verbose: int) -> Gwas:
    refuse(
        flags, (*_OF_PEOPLE.split(), "sample_weight"), "is for people's rows, and not for --gwas"
    )
    if G is None and not flags.linkage:
        raise ValueError("--gwas needs a reference panel: --bfile, --pfile or --linkage.")
    for_all, n = by_name(flags.n, "--n", _size)
    if for_all is not None and n:
        raise ValueError("--n takes one size for all the studies, or TRAIT=N, and not both.")
    files = _files(flags.gwas)
    return read_gwas(
        files,
        Linkage.load(flags.linkage) if G is None else G,
        n=[for_all] * len(files) if isinstance(for_all, tuple) else n or for_all,
        columns=by_name(flags.columns, "--columns")[1],
        n_threads=flags.threads,
        verbose=verbose,
    )


def _files(words: list[str]) -> list[str] | dict[str, list[str]]:
    """The files that follow TRAIT=FILE are further parts of that trait's."""
    files: dict[str, list[str]] = {}
    for word in words:
        if "=" in word and not os.path.exists(word):
            trait, _, word = word.partition("=")
        elif not files:
            return words
        files.setdefault(trait, []).append(word)
    return files


def _size(word: str) -> Any:
    return tuple(map(number_or_word, word.split("/"))) if "/" in word else number_or_word(word)
