"""What a check is given."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gofar._checks import wild
from gofar._checks.variant_sample import VariantSample
from gofar._common.findings import Finding
from gofar._fit.problem import Problem
from gofar._fit.session import Session, Task
from gofar._input.data import Data


@dataclass
class Study:
    """One fit's data and settings. What takes a pass over X is made when it is first asked for."""

    data: Data
    task: Task
    session: Session
    findings: list[Finding] = field(default_factory=list)  # of the checks so far

    @cached_property
    def wild_values(self) -> wild.Verdict:
        if not self.task.is_robust:
            return wild.Verdict()
        return wild.find(self.session, self.data, self.task.folds.weights)

    @cached_property
    def variant_sample(self) -> VariantSample | None:
        used = np.flatnonzero(self.task.folds.weights)
        return VariantSample.of(self.data.X, used, self.task.has_heritabilities)

    @cached_property
    def repaired(self) -> Data:
        """The data that are fitted."""
        return self.wild_values.applied_to(self.data)

    @cached_property
    def problem(self) -> Problem:
        """Those data in the core, with only the controls fitted."""
        folds = self.task.folds.only(~wild.lost_rows(self.data, self.wild_values.predictors))
        return self.session.problem(self.repaired, folds)
