"""Whether X'Y shows signal that the factors leave."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._fit.record import LeftoverFlags


@dataclass(frozen=True)
class Leftover:
    """Scores in standard errors, which are near 0 or below where nothing is left."""

    single: Array  # for each outcome, that of its best predictor
    diffuse: Array  # for each outcome, that of all the predictors together
    pooled: float  # the diffuse score of all the outcomes together

    def is_promising(self, is_wide: bool) -> bool:
        """Whether a dense factor is worth its many passes over X. Noise passes one time in 25, or
        in 1000 where they would cost far more than the rest of the fit."""
        chance = 5e-4 if is_wide else 0.02
        strongest = self.diffuse.max()
        return bool(self.pooled > -ndtri(chance) or strongest > -ndtri(chance / len(self.diffuse)))

    def flags(self) -> LeftoverFlags:
        """The outcomes with a score of each kind that chance gives in one fit of a thousand."""
        bound = -ndtri(1e-3 / len(self.single))
        return {"single": self.single > bound, "diffuse": self.diffuse > bound}


def measure(problem: Problem) -> Leftover:
    """Half of the rows point to the signal, and the others test it."""
    folds = problem.folds
    tested = folds.test[:, : (folds.count + 1) // 2].sum(axis=1) > 0
    if tested[folds.weights > 0].all():  # entries, or repeated folds
        tested = np.arange(len(tested)) % 2 == 0 if folds.entries.size else folds.test[:, 0] > 0
    groups = [] if folds.groups is None else folds.groups.tolist()
    problem.tidy()
    return Leftover(*problem.ensemble.leftover(tested, groups))
