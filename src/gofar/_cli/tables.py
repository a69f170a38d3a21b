"""The text tables that the flags name, with their rows in the order of X's."""

import os
from argparse import Namespace
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from gofar._cli.flags import split_at_commas
from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import plain_tables
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.phenotypes import TableFile


class Tables:
    """A file that several flags name is read once."""

    def __init__(self, flags: Namespace, G: Genotypes | None) -> None:
        if G is None and not flags.predictors:
            raise ValueError("There are no predictors: give --bfile, --pfile or --predictors.")
        self._G, self._missing = G, flags.input_missing_phenotype
        self._files: dict[str, TableFile] = {}  # by their paths. A table of predictors is first.
        self.predictors = self._opened(flags.predictors) if flags.predictors else None
        self.pheno = self._opened(flags.pheno) if flags.pheno else self.predictors
        self.covar = self._opened(flags.covar) if flags.covar else self.pheno

    def _opened(self, path: str) -> TableFile:
        if (key := os.path.realpath(path)) in self._files:
            return self._files[key]
        if self._G is None:
            first = next(iter(self._files.values()), None)
            file = plain_tables.opened(Path(path), self._missing, first)
        else:
            everyone = self._G._cohort.people
            file = TableFile.of_people(Path(path), everyone, self._missing).of_rows(self._G._rows)
        return self._files.setdefault(key, file)

    @cached_property
    def outcomes(self) -> TableFile:
        """As for PLINK, it is by default the .fam or the .psam."""
        if self.pheno is not None:
            return self.pheno
        assert self._G is not None
        return self._opened(str(self._G._cohort.people_path))

    def has(self, name: str) -> bool:
        return any(file.has(name) for file in self._files.values())

    def having(self, name: str, flag: str) -> TableFile:
        files = [one for one in (self.pheno, self.covar, self.predictors) if one] or [self.outcomes]
        for file in files:
            if file.has(name):
                return file
        known = messages.listed(dict.fromkeys(one for file in files for one in file.columns))
        raise ValueError(f"{flag} names {name!r}, but the tables' columns are {known}.")

    def ids(self) -> dict[str, Array]:
        """The columns that say whose each row is. Without any, the rows are numbered from 0."""
        if self.predictors is None:
            assert self._G is not None
            return {name.upper(): own for name, own in self._G.people("dict").items()}
        table, ids = self.predictors.table, self.predictors.ids
        names = [(table.header or [])[c].lstrip("#") or "ID" for c in ids]
        columns = (np.array(table.column(c), object) for c in ids)
        return dict(zip(names, columns, strict=True)) or {"row": np.arange(len(table.numbers))}


def chosen(file: TableFile, given: Sequence[str], flag: str) -> list[str]:
    """Spaces or commas part the names, and A-B is the columns from A to B."""
    names: list[str] = []
    for word in given:
        for part in [word] if word in file.columns else split_at_commas([word]):
            names += _range(part, list(file.columns)) or file.require([part], flag)
    return list(dict.fromkeys(names))


def _range(word: str, columns: list[str]) -> list[str]:
    """Nothing, unless it is one. A name may have hyphens of its own."""
    for cut in (i for i, sign in enumerate(word) if sign == "-" and word not in columns):
        first, last = word[:cut], word[cut + 1 :]
        if first in columns and last in columns:
            return columns[columns.index(first) : columns.index(last) + 1]
    return []
