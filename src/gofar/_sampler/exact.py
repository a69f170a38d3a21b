"""Samples one block after another, each against the residuals of all the latest draws.

It assumes nothing of X, and reads all of it in each sweep.
"""

import numpy as np

from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._sampler.chain import Chain, Means
from gofar._sampler.division import Division
from gofar._sampler.part import Part
from gofar._sampler.prior import Conditional, Tally
from gofar._sampler.readers import readers
from gofar._sampler.start import first_prior

_MEMORY = 0.9  # of the largest stiffness, from one sweep to the next
_MOST_LEVERAGE = 0.8


class Exact(Chain):
    def __init__(self, problem: Problem, max_rank: int, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        working = self.working
        self._division = Division(problem, working, is_exact=True)
        [self._source] = self._division.shares.items
        self._part: Part = self._division.parts[0]
        self._blocks = np.arange(self._division.blocks)
        self._readers = [
            reader
            for block in self._blocks[:, None]
            for _, reader in readers(self.runtime, self._source, self._part.layout, block)
        ]
        self.prior = first_prior(
            self._part.moments(working.rows), self.noise, working, max_rank, rng
        )
        self._controls = working.basis[:, int(problem.basis.intercept) :]
        self._residuals, self._effects = working.residuals, np.zeros_like(working.residuals)
        self._stiffness = np.ones(len(self.noise))

    def _keep_factors(self, kept: Array) -> None:
        part = self._part
        part.keep_factors(kept)
        # The other factors leave the fit.
        drawn = self._drawn(part.sample, self.prior.loadings.T)
        self._move(self._times(drawn) - self._effects)

    def _drawn(self, sample: Array, loadings: Array) -> Array:
        return np.asarray(sample[..., : len(loadings)] @ loadings.astype(np.float32))

    def _times(self, values: Array) -> Array:
        self.runtime.count_pass()
        product = self._part.multiply(self.runtime, self._source, self._blocks, values)
        return self._division.shares.taken(product)

    def _move(self, change: Array) -> None:
        """Takes a change of the effects out of the residuals, and moves those towards the
        likelihood's. Where the curvature is uneven, a whole step would overshoot."""
        working, own = self.working, self.working.beyond_controls(change)
        self._effects += change
        working.follow(self._effects)
        earlier = 1 + _MEMORY * (self._stiffness - 1)
        self._stiffness = np.max([earlier, working.stiffness(own), working.reach(own)], axis=0)
        carried = self._residuals - own
        self._residuals = carried + (working.residuals - carried) / self._stiffness
        scales = np.sqrt(working.rows / self.prior.rng.chisquare(working.rows + 2, len(self.noise)))
        self.noise = working.noise(working.residuals) * np.outer(scales, scales)

    def run(self, sweeps: int, share: float, stage: str) -> None:
        working, prior = self.working, self.prior
        for _ in range(round(share * sweeps)):
            self.problem.status.begin(stage)
            precision, root = self.precision_and_root()
            tally, change = self._sweep(prior.conditional(precision))
            prior.learn(tally)
            if prior.rank:
                factors = self._times(self._part.sample[..., : prior.rank])
                own = working.beyond_controls(factors)
                weighted = working.weighted(own).T
                on_residuals = weighted @ (self._residuals - change)
                change += factors @ prior.draw_loadings(weighted @ own, on_residuals, root).T
            self._move(change)
            own = working.beyond_controls(self._effects)
            self.note(working.weighted(own).T @ own, self.noise.diagonal() * working.observed)

    def _sweep(self, given: Conditional) -> tuple[Tally, Array]:
        """Also returns the change of the effects."""
        part, division = self._part, self._division
        self.runtime.count_pass()
        sweep, tallies = given.for_core(self.runtime), []
        shares = division.shares.spread_out(self.working.shares)[:, None]
        residuals = division.sent(self._residuals)
        change, old = np.zeros_like(residuals), self._drawn(part.sample, given.loadings)
        # The design's columns still have their part in the controls, and so will the residuals.
        on_controls = np.zeros((self._controls.shape[1], part.outcomes), np.float32)
        for b, reader in enumerate(self._readers):
            pulls = reader.cross(residuals, False)[0] + part.on_controls[b] @ on_controls
            part.totals[b, :, : part.outcomes] = pulls * part.gains[b] + part.gram[b] @ old[b]
            tallies.append(part.sweep(sweep, given.seed, 1, slice(b, b + 1)))
            step = (self._drawn(part.sample[b], given.loadings) - old[b]) * part.gains[b]
            moved = reader.multiply(step[None])
            on_controls += part.on_controls[b].T @ step
            change += moved
            moved *= shares
            residuals -= moved
        return Tally.of(*tallies), division.shares.taken(change)

    def factor_variances(self) -> Array:
        factors = self._times(self._part.factor_sums) / len(self.trace)
        return np.asarray(self.working.shares @ self.working.beyond_controls(factors) ** 2)

    def means(self) -> Means:
        working, r = self.working, self.prior.rank
        means = self._part.means(len(self.trace))
        U, C = np.hsplit(self._part.flat(means).astype(float), [r])
        factors, effects = np.hsplit(self._times(means), [r])
        known = working.shares @ working.beyond_controls(effects) ** 2
        unknown = np.maximum(np.mean(self.trace.explained, axis=0) - known, 0)
        leverage = np.minimum(unknown / self.noise.diagonal(), _MOST_LEVERAGE)
        working.follow(effects)
        return Means(
            U, C, factors, effects - working.residuals * leverage / (1 - leverage), unknown
        )
