"""Takes each factor, and each outcome's own effects, through the core's fine-mapping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit import folds
from gofar._fit.problem import Setup
from gofar._fit.record import Fit
from gofar._fit.session import Session, run
from gofar._inference import loci, signals
from gofar._inference import parts as fitted_parts
from gofar._inference.parts import Part
from gofar._inference.regression import Linearised, Regression
from gofar._inference.residuals import Fitted, Residuals
from gofar._inference.signals import FineMapping
from gofar._input.data import Data

_BATCH_ENTRIES = 2**24  # of the regressions that share their passes over X
_VECTORS = 16  # that a regression needs beside its controls, with a usual number of effects
_FAVOURED, _MOST_FAVOURED = 10, 256  # times the mean weight, from which a predictor is a candidate


@dataclass(frozen=True)
class Request:
    weights: Array  # the prior's; 0 excludes a predictor
    chromosomes: Array | None  # numbered from 0
    coverage: float


def fine_map(fit: Fit, data: Data, setup: Setup, request: Request) -> FineMapping:
    mapping = _Mapping(fit, data, request)
    return run(data, mapping.division, setup, mapping.work)


class _Mapping:
    def __init__(self, fit: Fit, data: Data, request: Request) -> None:
        self.data, self.request, self.weights = data, request, request.weights.copy()
        self.division = folds.no_folds(folds.fitting_weights(data))
        self.parts = fitted_parts.of(fit, data)
        self._scale = fit.outcome_scale
        self._null: Fitted | None = None  # of a Y that is too large to be dense
        self._quiet = np.ones(data.Y.shape[1], bool)
        if fit.leftover is not None:
            self._quiet = ~(fit.leftover["single"] | fit.leftover["diffuse"])

    def work(self, session: Session) -> FineMapping:
        def stage(chosen: list[Part], is_draft: bool) -> None:
            for wave in fitted_parts.waves(chosen, self._scale):
                self._map(wave, is_draft, self._linearised(session))

        if len(list(self.data.Y.blocks())) > 1:
            self._null = Fitted(session.problem(self.data, self.division))
        shared = [one for one in self.parts if one.factor is not None]
        # A fitted part can stand in for some of another, so the factors are first cleaned up.
        # The draft also shows what is left to be polygenic.
        if self.request.chromosomes is not None and self.parts:
            stage(self.parts, True)
            if found := self._polygenic(self._linearised(session, expected=True)):
                return found
        elif len(self.parts) > 1:
            stage(shared, True)
        if self.data.groups is not None and self.data.Y.shape[1] > 1 and self._idle():
            self.parts += self._missed(self._linearised(session))
        stage([one for one in self.parts if one.factor is None], False)
        stage(shared, False)
        return signals.of_parts(self.parts, self.weights, self._scale)

    def _linearised(self, session: Session, expected: bool = False) -> Linearised:
        """With all the parts in the offset."""
        held = np.arange(self.data.Y.shape[1])
        if self._null:  # a fit needs an outcome, so the first is always held
            held = np.union1d(0, np.setdiff1d(held, self._idle()))
        data = self.data.with_outcomes(held.tolist())
        offset = np.zeros(data.Y.shape, order="F")
        offset += data.offset if data.offset.size else 0
        for part in self.parts:
            places = np.flatnonzero(part.loadings[held])
            offset[:, places] += np.outer(part.z, part.loadings[held[places]])
        problem = session.problem(replace(data, offset=offset), self.division)
        self.weights[problem.inverse_scale == 0] = 0
        return Linearised(problem, Residuals(Fitted(problem), held, self._null, expected))

    def _polygenic(self, linearised: Linearised) -> FineMapping | None:
        request = self.request
        if (traits := loci.outcomes_as_traits(linearised, self.parts)) is None:
            pairs = list(self._regressions(linearised, [p for p in self.parts if p.belief == 1]))
            traits = loci.Traits([one for _, one in pairs], [part for part, _ in pairs], None)
        assert request.chromosomes is not None
        return loci.find(linearised, traits, request.chromosomes, self.weights, request.coverage)

    def _idle(self) -> list[int]:
        outcomes = range(self.data.Y.shape[1])
        return [k for k in outcomes if not any(part.loadings[k] for part in self.parts)]

    def _missed(self, linearised: Linearised) -> list[Part]:
        """Folds of whole groups can miss an effect that is plain within the groups."""
        problem, idle, found = linearised.problem, self._idle(), []
        p, q = problem.shape[0], self.data.Y.shape[1]
        width = max(1, _BATCH_ENTRIES // (_VECTORS * max(p, len(self.data.Y))))
        for first in range(0, len(idle), width):
            alone = [fitted_parts.blank(k, self.data) for k in idle[first : first + width]]
            if not (pairs := list(self._regressions(linearised, alone))):
                continue
            outcomes = np.array([part.loadings.argmax() for part, _ in pairs])
            information, variance = np.transpose(
                [(one.h.sum(), one.squares / one.count) for _, one in pairs]
            )
            scores = problem.design.cross(np.array([one.r for _, one in pairs]).T)
            scores *= (self.weights > 0)[:, None] / np.sqrt(information * variance)
            for j, own in fitted_parts.shared_scores(scores):
                loadings = np.zeros(q)
                loadings[outcomes] = own * np.sqrt(variance / information)
                found.append(fitted_parts.of_one(j, loadings, problem.inverse_scale, self.data))
        return found

    def _map(self, chosen: Sequence[Part], is_draft: bool, linearised: Linearised) -> None:
        n, controls = (problem := linearised.problem).basis.Z.shape
        width = max(1, _BATCH_ENTRIES // (n * (controls + _VECTORS) + 3 * problem.shape[0]))
        for first in range(0, len(chosen), width):
            batch = list(self._regressions(linearised, chosen[first : first + width]))
            regressions = [one for _, one in batch]
            maps = _core.fine_map(
                problem.design, regressions, self.weights, self.request.coverage, is_draft
            )
            for (part, regression), found in zip(batch, maps, strict=True):
                part.found, part.explained, part.cost = found, regression.explained, regression.cost
            fitted_parts.follow([part for part, _ in batch], problem.inverse_scale, self.data)

    def _regressions(
        self, linearised: Linearised, parts: Sequence[Part]
    ) -> Iterator[tuple[Part, Regression]]:
        problem, usable = linearised.problem, self.weights > 0
        scale = np.divide(1, problem.inverse_scale, np.zeros(len(usable)), where=usable)
        favoured = np.argsort(-self.weights, kind="stable")[:_MOST_FAVOURED]
        favoured = favoured[self.weights[favoured] > _FAVOURED * self.weights.mean()]
        factors = [one for one in self.parts if one.factor is not None]
        for part in parts:
            problem.runtime.check()
            start = part.coefficients.toarray().ravel() * scale
            is_direct = part.factor is None
            beside = [one.z for one in factors if is_direct and one.loadings @ part.loadings]
            quiet = self._quiet & (not is_direct)
            if regression := linearised.regression(part.z, part.loadings, start, quiet, beside):
                yield part, replace(regression, wanted=favoured[usable[favoured]])
