"""The kinds of shrinkage under which components are refitted together."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from gofar import _core
from gofar._fit.constants import (
    CONVEX_STEP,
    PRIOR_SHARE,
    SOFT_BELOW,
    START_OUTCOMES,
    START_PREDICTORS,
    STEP,
    SWEEPS,
    TIGHT,
)
from gofar._fit.problem import Problem


@dataclass(frozen=True)
class Kind:
    """Of the sparse components."""

    name: str
    concavity: float  # at 0.8, a score 1.25 times the threshold is not shrunk at all
    shrinks: bool  # whether a factor's predictors are paid for by a smaller factor
    learns: bool = False  # whether the outcomes' threshold comes from each factor's learned prior


CONCAVE = Kind("concave", 0.8, False, True)  # for a few strong effects
RELAXED = Kind("relaxed", 0.0, False)  # the lasso's direction, at its full size
LASSO = Kind("lasso", 0.0, True)  # for many weak effects
PRUNED = Kind("concave", 0.8, False)  # for a smaller model than the evidence asks for


@dataclass(frozen=True)
class Rule:
    kind: Kind
    multiple: float  # of the default thresholds
    dense_level: float = 0.0  # the penalty on dense components; 0 where there are none

    @property
    def is_convex(self) -> bool:
        """Whether the part that is being tuned has a convex penalty, and so many coefficients.

        Such a fit underrates its own variances, which would undo the penalty: they are held.
        """
        return self.dense_level > 0 or self.kind.concavity == 0

    @property
    def prior_multiple(self) -> float:
        """Of the learned thresholds; 0 where they are not used."""
        return self.kind.learns * PRIOR_SHARE * max(1.0, self.multiple / TIGHT)

    def scaled(self, steps: float) -> "Rule":
        """With so many steps more penalty, or less: on the dense components if there are any."""
        factor = (STEP if self.kind == CONCAVE and not self.dense_level else CONVEX_STEP) ** steps
        if self.dense_level:
            return replace(self, dense_level=self.dense_level * factor)
        return replace(self, multiple=self.multiple * factor)

    def thresholds(self, shape: tuple[int, int]) -> tuple[float, float]:
        """For predictors and for outcomes, in standard errors."""
        # A little under the largest score of pure noise. Where there are few predictors, one that
        # is not shrunk must still be convincing.
        on_predictors, on_outcomes = (
            max(least, math.sqrt(2 * math.log(size)) - 0.5)
            for least, size in zip((2.5 if self.kind.concavity else 1.5, 1.5), shape, strict=True)
        )
        if self.kind == PRUNED:  # a non-zero costs the reader the same on either side
            return self.multiple * on_predictors, self.multiple * on_predictors
        # Correlated predictors hide each other, and so need low thresholds. Outcomes do not.
        share = max(1.0, self.multiple) if self.kind.concavity else self.multiple
        if self.kind.shrinks:  # the loadings are then shrunk twice, so this is done by about half
            share *= 0.6
        return self.multiple * on_predictors, share * on_outcomes

    def for_core(self, shape: tuple[int, int], caps: tuple[int, int]) -> _core.ScoreRule:
        rule = _core.ScoreRule(
            *self.thresholds(shape), self.kind.concavity, self.kind.shrinks, self.dense_level
        )
        rule.max_predictors, rule.max_outcomes = caps
        if self.kind.learns:
            rule.prior_multiple, rule.soft_below = self.prior_multiple, SOFT_BELOW
        return rule


def start_rule(problem: Problem) -> tuple[_core.ScoreRule, _core.Control]:
    """That of a sparse start: a lasso that lets a few dozen irrelevant predictors through."""
    p, q = problem.shape
    on_predictors = np.sqrt(max(1, 2 * np.log(p / START_PREDICTORS)))
    on_outcomes = max(1, -ndtri(min(0.5, START_OUTCOMES / (2 * q))))
    return _core.ScoreRule(on_predictors, on_outcomes, 0.0), problem.search_control(SWEEPS)
