"""The tables' columns, as the library's arguments."""

from argparse import Namespace
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gofar._cli.flags import BY_OUTCOME, by_name, number_or_word, split_at_commas
from gofar._cli.tables import Tables, chosen
from gofar._common import messages
from gofar._common.types import Array
from gofar._families import family_named
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.phenotypes import Coding, TableFile
from gofar._input.data import Schema
from gofar._input.tables.columns import Column, as_labels


class Arguments:
    """A column that no flag names has the use of its file. With a model's ``schema``, it has the
    use that it had at the fit."""

    def __init__(self, flags: Namespace, G: Genotypes | None, schema: Schema | None) -> None:
        self._flags, self._G, self._schema, self.tables = flags, G, schema, Tables(flags, G)
        self._categories = set(split_at_commas(flags.categories))
        for name in self._categories:
            self.tables.having(name, "--categories")
        for encoding in filter(None, (schema.predictors, schema.controls) if schema else ()):
            self._categories.update(encoding.levels)
        words = [word for name in BY_OUTCOME for word in getattr(flags, name) or ()]
        self._reserved = {word.rpartition("=")[2] for word in words}
        self._reserved |= {*split_at_commas(flags.strata), flags.groups, flags.sample_weight}

    def _rest(self, file: TableFile, used: Sequence[str]) -> list[str]:
        others = {*self._reserved, *used}
        return [name for name in file.columns if name not in others]

    def _column(self, file: TableFile, name: str, coding: Coding) -> Column:
        if name in self._categories or (file.is_discrete(name) and coding != Coding.CASE_CONTROL):
            return as_labels(file.labels(name).tolist(), [])
        return file.values(name, coding)

    @cached_property
    def outcome_names(self) -> list[str]:
        flags, file = self._flags, self.tables.outcomes
        if flags.pheno_name:
            return chosen(file, flags.pheno_name, "--pheno-name")
        if self._schema and self._schema.outcomes.names:
            return file.require(self._schema.outcomes.names, "The model")
        if file is self.tables.predictors:
            raise ValueError("There are no outcomes: give --pheno, or --pheno-name.")
        names = self._rest(file, [*self._control_names, *["SEX"] * (not flags.pheno)])
        if not names:
            raise ValueError(f"{file.table.path!r} has no outcome: give a --pheno that has one.")
        return names

    def outcomes(self, family: Any) -> dict[str, Column]:
        """``family`` is one for all, or a dict. A count or a rating of 1 and 2 is not recoded."""
        cases, columns = split_at_commas(self._flags.case_control), {}
        if others := [name for name in cases if name not in self.outcome_names]:
            raise ValueError(
                f"--case-control names {messages.listed(others)}, which is no outcome."
            )
        is_stated = self._G is None or cases or getattr(self._flags, "1")
        for name in self.outcome_names:
            own = family.get(name, "auto") if isinstance(family, dict) else family
            coding = Coding.CASE_CONTROL if name in cases else Coding.PLAIN
            if not is_stated and (own == "auto" or family_named(own).is_yes_no):
                coding = Coding.UNSTATED
            columns[name] = self._column(self.tables.outcomes, name, coding)
        return columns

    @cached_property
    def _control_names(self) -> list[str]:
        flags, schema, file = self._flags, self._schema, self.tables.covar
        if flags.covar_name:
            return chosen(file or self.tables.outcomes, flags.covar_name, "--covar-name")
        if file is None or (schema and schema.columns):  # which have the controls among them
            return []
        if fitted := schema and schema.controls and schema.controls.names:
            return file.require(fitted, "The model") if flags.covar or file.has(fitted[0]) else []
        if not flags.covar:
            return []
        if file is self.tables.predictors or (file is self.tables.pheno and not flags.pheno_name):
            raise ValueError("--covar names a file that has other columns too: give --covar-name.")
        return self._rest(file, self.outcome_names if file is self.tables.pheno else [])

    def predictors(self) -> Any:
        if (file := self.tables.predictors) is None:
            return self._G
        if self._flags.predictor_name:
            names = chosen(file, self._flags.predictor_name, "--predictor-name")
        elif self._schema and (fitted := self._schema.features[1]):
            names = file.require(fitted, "The model")
        else:
            outcomes = [] if self._flags.command == "predict" else self.outcome_names
            names = self._rest(file, [*outcomes, *self._control_names])
        return {name: self._column(file, name, Coding.PLAIN) for name in names}

    def by_row(self, outcomes: Sequence[str]) -> dict[str, Any]:
        """All that ``fit`` takes beside X and y, as far as it is given."""
        flags = self._flags
        found = {name: self._by_outcome(name, outcomes) for name in BY_OUTCOME if vars(flags)[name]}
        if names := self._control_names:
            file = self.tables.covar or self.tables.outcomes
            coding = Coding.PLAIN if self._G is None else Coding.OF_A_CONTROL
            found["controls"] = {name: self._column(file, name, coding) for name in names}
        if flags.sample_weight:
            found["sample_weight"] = self._numbers(flags.sample_weight, "--sample-weight")
        if names := split_at_commas(flags.strata):
            found["strata"] = np.column_stack([self._labels(name, "--strata") for name in names])
        if flags.groups == "FID" and self._G is not None:
            found["groups"] = self._G._families()
        elif flags.groups:
            found["groups"] = self._labels(flags.groups, "--groups")
        return found

    def _by_outcome(self, argument: str, outcomes: Sequence[str]) -> Any:
        flag = f"--{argument}"
        for_all, named = by_name(
            vars(self._flags)[argument], flag, lambda w: self._numbers(w, flag)
        )
        if not named:
            return for_all
        return named if for_all is None else dict.fromkeys(outcomes, for_all) | named

    def _numbers(self, word: str, flag: str) -> Any:
        """A column, or one number."""
        if isinstance(number := number_or_word(word), str) or self.tables.has(word):
            return self.tables.having(word, flag).values(word, Coding.PLAIN)
        return number

    def _labels(self, name: str, flag: str) -> Array:
        return self.tables.having(name, flag).labels(name)
