"""Which files have which trait, and each trait's study from those."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gofar._common import messages
from gofar._common.progress import tracked
from gofar._genotypes.genotypes import listed_paths
from gofar._gwas import checks, sizes
from gofar._gwas.files import columns, formats
from gofar._gwas.files.columns import Source
from gofar._gwas.files.table import Table
from gofar._gwas.reference import Panel
from gofar._gwas.study import Study, aligned

_ENDINGS = re.compile(
    r"(\.(b?gz|bz2|xz|zst|zip|tsv|csv|txt|tbl|vcf|h|ma|sumstats|stats|regenie|fastgwa|glm|linear"
    r"|logistic|hybrid|firth))+$",
    re.IGNORECASE,
)


def located(files: Any, named: Any) -> dict[str, list[Source]]:
    """Reads only the headers, so that a fault in the last file shows at once."""
    if not isinstance(named, Mapping) or not set(named) <= set(formats.ROLES):
        raise ValueError(
            f"columns must be a dict from roles to names, but is {named!r:.200}. The roles are "
            f"{', '.join(formats.ROLES)}."
        )
    if isinstance(files, Mapping) and files:
        by_name = [(str(name), _paths(own)) for name, own in files.items()]
    else:
        paths = _paths(files)
        by_name = [(name, [path]) for name, path in zip(_names(paths), paths, strict=True)]
    traits = []
    for name, paths in by_name:
        by_file = [_sources(path, named) for path in paths]
        if len(set(map(len, by_file))) > 1:
            raise ValueError(f"The files of {name!r} do not have the same traits.")
        for parts in zip(*by_file, strict=True):
            own = f"{name}.{parts[0].layout.part}" if len(by_file[0]) > 1 else name
            traits.append((own, list(parts)))
    if twice := messages.repeated([name for name, _ in traits]):
        raise ValueError(f"files has {messages.listed(twice)} more than once.")
    is_named = [one.layout.format == formats.NAMED for _, parts in traits for one in parts]
    if named and not any(is_named):
        raise ValueError(f"No file has all the columns {messages.listed(named.values())}.")
    return dict(traits)


def _paths(given: Any) -> list[Path]:
    try:
        paths = [] if hasattr(given, "columns") else listed_paths(given)
    except TypeError:
        paths = []
    if not paths:
        raise ValueError(f"files must name at least one file, but has {given!r:.100}.")
    return paths


def _names(paths: list[Path]) -> list[str]:
    """Without their endings and folders, unless those tell them apart."""
    shared = os.path.commonpath([path.absolute().parent for path in paths])
    whole = [os.path.relpath(path.absolute(), shared) for path in paths]
    choices = [_ENDINGS.sub("", path.name) for path in paths], [_ENDINGS.sub("", n) for n in whole]
    return next((names for names in choices if not messages.repeated(names)), whole)


def _sources(path: Path, named: Mapping[str, str]) -> list[Source]:
    table = Table(path)
    return [Source(table, one) for one in formats.layouts_of(table.header, named, table.text.name)]


def studies_of(
    traits: dict[str, list[Source]], panel: Panel, n: Any, threads: int, verbose: int
) -> list[Study]:
    arguments, wanted = sizes.given(n, list(traits)), columns.Wanted(panel.variants)

    def study_of(trait: str, parts: list[Source], argument: sizes.Stated | None) -> Study:
        table, layout = parts[-1]
        metadata = sizes.in_metadata(table.text.path, table.comments, layout.part)
        study = aligned(trait, columns.read(parts, wanted, threads), panel, argument, metadata)
        checks.require_every_test(study)
        checks.of_the_end(study, panel, table.text, table.ends_in_a_line)
        return study

    studies = map(study_of, traits, traits.values(), arguments)
    return list(tracked(studies, verbose, "reading", len(traits), "traits"))
