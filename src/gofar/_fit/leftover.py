"""Whether X'Y shows signal that the factors leave."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gofar._fit.problem import Problem
from gofar._types import Array

_BLOCK_ENTRIES = 2**22  # X'R is never held whole


@dataclass(frozen=True)
class Leftover:
    """Scores in standard errors, which are near 0 or below where nothing is left."""

    single: Array  # for each outcome, that of its best predictor
    diffuse: Array  # for each outcome, that of all the predictors together
    pooled: float  # the diffuse score of all the outcomes together

    @property
    def is_promising(self) -> bool:
        """Whether a dense factor is worth its many passes over X. Noise passes one time in 25."""
        return self.pooled > 2 or bool(self.diffuse.max() > -ndtri(0.02 / len(self.diffuse)))

    def flags(self) -> dict[str, Array]:
        """The outcomes with a score of each kind that chance gives in one fit of a thousand."""
        bound = -ndtri(1e-3 / len(self.single))
        return {"single": self.single > bound, "diffuse": self.diffuse > bound}


def measure(problem: Problem) -> Leftover:
    """Half of the rows point to the signal, and the others test it. A score's variance is summed
    over those rows, so m of them can give no more than √m, however wild they are."""
    folds, design = problem.folds, problem.design
    residuals, (p, q) = problem.ensemble.residuals(), problem.shape
    tested = folds.test[:, : (folds.count + 1) // 2].sum(axis=1) > 0
    if tested[folds.weights > 0].all():  # entries, or repeated folds
        tested = np.arange(len(tested)) % 2 == 0 if folds.entries.size else folds.test[:, 0] > 0
    usable = (design.spread > 0) & np.isfinite(problem.setup.penalty_factor)
    unit = np.divide(1, design.spread, np.zeros(p), where=usable)[:, None]
    single, diffuse, pooled = np.zeros(q), np.zeros(q), np.zeros(len(tested))
    width = max(1, _BLOCK_ENTRIES // max(p, len(tested)))
    for first in range(0, q, width):
        block = slice(first, first + width)
        held = residuals[:, block] * tested[:, None]
        scores = design.cross(residuals[:, block] - held) * unit
        terms = held * design.multiply_all(scores * unit)
        diffuse[block], spread = _standard_scores(problem, terms)
        pooled += terms @ np.divide(1, spread, np.zeros(len(spread)), where=spread > 0)
        best = np.abs(scores).argmax(axis=0)
        signs = np.sign(scores[best, np.arange(len(best))])
        single[block], _ = _standard_scores(problem, held * design.columns(best.tolist()) * signs)
    return Leftover(single, diffuse, float(_standard_scores(problem, pooled[:, None])[0][0]))


def _standard_scores(problem: Problem, terms: Array) -> tuple[Array, Array]:
    spread = np.sqrt(problem.folds.variance(terms))
    return np.divide(terms.sum(axis=0), spread, np.zeros(len(spread)), where=spread > 0), spread
