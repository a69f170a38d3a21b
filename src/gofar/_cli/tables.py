"""The columns that the flags name, as the library's arguments."""

import os
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gofar._cli.flags import BY_OUTCOME, by_name, number_or_word
from gofar._common import messages
from gofar._common.types import Array
from gofar._families import family_named
from gofar._genotypes import plain_tables
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.phenotypes import TableFile
from gofar._input.data import Schema
from gofar._input.tables.columns import Column, as_labels

_BY_OUTCOME = [flag[2:] for flag, _, _ in BY_OUTCOME]


class Tables:
    """Their rows are in X's order. With a model's ``schema``, its columns need not be named."""

    def __init__(self, flags: Namespace, G: Genotypes | None, schema: Schema | None) -> None:
        self._flags, self._G, self._schema, self._files = flags, G, schema, dict[str, TableFile]()
        if G is None and not flags.predictors:
            raise ValueError("There are no predictors: give --bfile, --pfile or --predictors.")
        self._first = None
        self._first = self._opened(flags.predictors)
        self._pheno = self._opened(flags.pheno) or self._first
        self._covar = self._opened(flags.covar) or self._pheno
        encodings = (schema.predictors, schema.controls) if schema else ()
        self._categories = set(_words(flags.categories)).union(*(e.levels for e in encodings if e))
        self._cases = _words(flags.case_control)
        for flag, names in (("--categories", flags.categories), ("--case-control", self._cases)):
            for name in _words(names):
                self._file_with(name, flag)

    def _opened(self, path: str | None) -> TableFile | None:
        if path is None:
            return None
        missing, key = self._flags.input_missing_phenotype, os.path.realpath(path)
        if key in self._files:
            return self._files[key]
        if self._G is None:
            return self._files.setdefault(
                key, plain_tables.opened(Path(path), missing, self._first)
            )
        file = TableFile.of_people(Path(path), self._G._cohort.people, missing)
        return self._files.setdefault(key, file)

    @property
    def _outcome_file(self) -> TableFile:
        if self._pheno is None:
            assert self._G is not None
            self._pheno = self._opened(str(self._G._cohort.people_path))
        assert self._pheno is not None
        return self._pheno

    def _file_with(self, name: str, flag: str) -> TableFile:
        files = [one for one in (self._pheno, self._covar, self._first) if one]
        for file in (files := files or [self._outcome_file]):
            if file.has(name):
                return file
        known = messages.listed(dict.fromkeys(one for file in files for one in file.columns))
        raise ValueError(f"{flag} names {name!r}, but the tables' columns are {known}.")

    def _taken(self, values: Array) -> Array:
        """A table of genotypes has a row for everyone in their files."""
        return values if self._G is None else values[self._G._rows]

    def _column(self, file: TableFile, name: str, may_be_coded: bool) -> Column:
        if name in self._categories or (file.is_discrete(name) and name not in self._cases):
            return as_labels(self._taken(file.labels(name)).tolist(), [])
        is_open = may_be_coded and self._G is not None and not self._cases
        return self._taken(file.values(name, None if is_open else name in self._cases))

    def _named_by_flags(self) -> set[str]:
        """The columns that are times, weights and the like."""
        flags = self._flags
        words = [word for name in _BY_OUTCOME for word in getattr(flags, name) or ()]
        names = {word.rpartition("=")[2] for word in words}
        return names | {*_words(flags.strata), flags.groups, flags.sample_weight}

    def _control_names(self) -> list[str]:
        flags, schema = self._flags, self._schema
        fitted = schema.controls.names if schema and schema.controls else None
        if flags.covar_name:
            return _chosen(self._covar or self._outcome_file, flags.covar_name, "--covar-name")
        if self._covar is None or (schema and schema.columns):
            return []
        if fitted:
            return self._covar.require(fitted, "The model") if flags.covar else fitted
        if not flags.covar:
            return []
        is_shared = self._covar is self._pheno or self._covar is self._first
        if is_shared and (self._covar is self._first or not flags.pheno_name):
            raise ValueError("--covar names a file that has other columns too: give --covar-name.")
        others = {*self._named_by_flags(), *(self.outcome_names() if is_shared else ())}
        return [name for name in self._covar.columns if name not in others]

    def outcome_names(self) -> list[str]:
        file, flags = self._outcome_file, self._flags
        if flags.pheno_name:
            return _chosen(file, flags.pheno_name, "--pheno-name")
        if self._schema and self._schema.outcomes.names:
            return file.require(self._schema.outcomes.names, "The model")
        if file is self._first:
            raise ValueError("There are no outcomes: give --pheno, or --pheno-name.")
        others = self._named_by_flags() | set(self._control_names())
        others |= {name for name in file.columns if name.upper() == "SEX" and not flags.pheno}
        if not (names := [name for name in file.columns if name not in others]):
            raise ValueError(f"{file.table.path!r} has no outcome: give a --pheno that has one.")
        return names

    def outcomes(self, family: Any) -> dict[str, Column]:
        """``family`` is one for all, or a dict. A count or a rating of 1 and 2 is not recoded."""
        names, columns = self.outcome_names(), {}
        for name in names:
            own = family.get(name, "auto") if isinstance(family, dict) else family
            may_be_coded = own == "auto" or family_named(own).is_yes_no
            is_plain = getattr(self._flags, "1") or not may_be_coded
            columns[name] = self._column(self._outcome_file, name, not is_plain)
        return columns

    def controls(self) -> dict[str, Column] | None:
        file, names = self._covar or self._pheno, self._control_names()
        if not names or (file is not None and not self._flags.covar and not file.has(names[0])):
            return None
        file = file or self._outcome_file
        return {name: self._column(file, name, True) for name in file.require(names, "The model")}

    def predictors(self) -> Any:
        if self._first is None:
            return self._G
        flags, fitted = self._flags, self._schema.features[1] if self._schema else None
        if flags.predictor_name:
            names = _chosen(self._first, flags.predictor_name, "--predictor-name")
        elif fitted:
            names = self._first.require(fitted, "The model")
        else:
            outcomes = [] if flags.command == "predict" else self.outcome_names()
            others = {*self._named_by_flags(), *outcomes, *self._control_names()}
            names = [name for name in self._first.columns if name not in others]
        return {name: self._column(self._first, name, False) for name in names}

    def row_arguments(self, outcomes: Sequence[str]) -> dict[str, Any]:
        """All that ``fit`` takes beside X and y, as far as it is given."""
        flags, found = self._flags, dict[str, Any](controls=self.controls())
        for name in _BY_OUTCOME:
            for_all, named = by_name(getattr(flags, name), f"--{name}")
            each = {} if for_all is None else dict.fromkeys(outcomes, for_all)
            read = {
                word: self._numbers(word, f"--{name}") for word in {*each.values(), *named.values()}
            }
            found[name] = (
                {k: read[word] for k, word in (each | named).items()}
                if named
                else read.get(for_all)
            )
        if flags.sample_weight:
            found["sample_weight"] = self._numbers(flags.sample_weight, "--sample-weight")
        if flags.strata:
            labels = [self._labels(name, "--strata") for name in _words(flags.strata)]
            found["strata"] = np.column_stack(labels)
        if flags.groups:
            is_family = flags.groups == "FID" and self._G is not None
            found["groups"] = (
                self._G._families()
                if self._G and is_family
                else self._labels(flags.groups, "--groups")
            )
        return {name: value for name, value in found.items() if value is not None}

    def _numbers(self, word: str, flag: str) -> Any:
        if not isinstance(number := number_or_word(word), str) and not any(
            file.has(word) for file in self._files.values()
        ):
            return number
        return self._taken(self._file_with(word, flag).values(word))

    def _labels(self, name: str, flag: str) -> Array:
        return self._taken(self._file_with(name, flag).labels(name))

    def ids(self) -> dict[str, Array]:
        """The columns that say whose each row is. Without any, the rows are numbered from 0."""
        if self._first is None:
            assert self._G is not None
            return {name.upper(): own for name, own in self._G.people("dict").items()}
        table = self._first.table
        names = [(table.header or [])[c].lstrip("#") or "ID" for c in self._first.ids]
        columns = (np.array(table.column(c), object) for c in self._first.ids)
        return dict(zip(names, columns, strict=True)) or {"row": np.arange(len(table.numbers))}


def _words(given: Sequence[str] | None) -> list[str]:
    return [name for word in given or () for name in word.split(",") if name]


def _chosen(file: TableFile, given: Sequence[str], flag: str) -> list[str]:
    """Spaces or commas part the names, and A-B is the columns from A to B."""
    every, names = list(file.columns), list[str]()
    for word in (w for one in given for w in ([one] if one in file.columns else _words([one]))):
        cuts = (i for i, sign in enumerate(word) if sign == "-" and word not in file.columns)
        ends = next(
            (
                (word[:i], word[i + 1 :])
                for i in cuts
                if {word[:i], word[i + 1 :]} <= file.columns.keys()
            ),
            None,
        )
        span = every[every.index(ends[0]) : every.index(ends[1]) + 1] if ends else []
        names += span or file.require([word], flag)
    return list(dict.fromkeys(names))
