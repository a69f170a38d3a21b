"""Samples all the blocks at once, each against its own X'X, between a few passes over X.

The even and the odd blocks are two waves. In its turn, a wave's mean is taken out of the residuals,
and the other wave's blocks hear of that. So neighbours never move at once, and linkage may cross
their edges. The residuals have the correction of approximate message passing.
"""

from functools import partial
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._input.matrices import passes
from gofar._sampler.chain import Chain, Means
from gofar._sampler.division import Division, each_summed
from gofar._sampler.part import Moments, Part
from gofar._sampler.prior import Tally
from gofar._sampler.readers import readers
from gofar._sampler.start import first_prior

TURNS = 8  # in a run. Each reads half of X twice.
# If a wave's blocks together move the fit so many times as far as they would apart, in squares,
# they are not independent enough. In families that gave 2, a heritability of 0.5 came out as 0.47,
# and in those that gave 5, as 0.41.
MOST_OVERLAP = 2.5
_MOST_STRETCH = 0.25  # of an outcome's effects, in one turn


class Entangled(Exception):
    """Distant blocks are correlated, as among relatives."""


class Rounds(Chain):
    def __init__(
        self, problem: Problem, max_rank: int, rng: np.random.Generator, may_give_up: bool
    ) -> None:
        super().__init__(problem, rng)
        working, self._may_give_up = self.working, may_give_up
        self._division = division = Division(problem, working, is_exact=False)
        moments = division.ask(partial(_moments, working.rows), Moments.of)
        self.prior = first_prior(moments, self.noise, working, max_rank, rng)
        self._waves, self._turn = min(2, division.blocks), 0
        self._others = 1 - 1 / division.blocks  # their share, as one block sees it
        self._fitted = np.zeros_like(working.residuals)
        # For each wave: the residuals that it last heard of; their echo in its fit; and the
        # posterior covariance of that fit.
        self._heard = [working.residuals] * self._waves
        self._echoes = [np.zeros_like(self._fitted)] * self._waves
        self._doubts = np.zeros((self._waves, *self.noise.shape))
        self._is_stale = False  # whether the next wave has yet to hear of the last
        self._firmness = np.ones(len(self.noise))  # see `Working.follow_and_probe`
        self.overlap = 1.0

    def _keep_factors(self, kept: Array) -> None:
        self._division.change(partial(_keep_factors, kept))

    def run(self, sweeps: int, share: float, stage: str) -> None:
        for turn in range(round(share * TURNS)):
            wave = self._turn % self._waves
            self._turn += 1
            if self._is_stale:
                self._heard[wave] = self.working.residuals
                sent = self._division.sent(self.working.residuals)
                self._division.change(partial(_hear, sent, wave, self._waves), reads=True)
            count = -(-sweeps // TURNS)
            squares = self._sweep(count, wave, stage)
            unrest = self._take_out(wave, count, squares)
            self.trace.unrest = np.maximum(unrest, self.trace.unrest * (turn > TURNS - self._waves))
            self._is_stale = True

    def _sweep(self, count: int, wave: int, stage: str) -> Array:
        """Returns the mean covariance that the wave's draws give."""
        prior, total = self.prior, np.zeros_like(self.noise)
        precision, root = self.precision_and_root()
        doubt = self._others * self._doubts.sum(axis=0).diagonal()
        own_noise = np.maximum(self.noise.diagonal() * self.working.observed - doubt, 0)
        for _ in range(count):
            self.problem.status.begin(stage)
            given, r = prior.conditional(precision), prior.rank
            tally = self._division.change(
                partial(Part.draw, given=given, waves=self._waves), Tally.of
            )
            by_wave = given.loadings.T @ tally.squares @ given.loadings
            total += by_wave[wave]
            self.note(by_wave.sum(axis=0), own_noise)
            prior.learn(tally)
            if r:
                squares = tally.squares.sum(axis=0)
                on_residuals = tally.on_totals.sum(axis=0) - squares[:r] @ given.loadings
                prior.draw_loadings(squares[:r, :r], on_residuals, root)
        return total / count

    def _take_out(self, wave: int, count: int, squares: Array) -> Array:
        """Returns the size of the step, beside the posterior's width."""
        working, division = self.working, self._division
        self.runtime.count_pass()
        change, apart, of_mean = division.change(
            partial(_propose, wave, self._waves, count), each_summed, reads=True
        )
        change = division.shares.taken(change)
        values, vectors = np.linalg.eigh(squares - of_mean)
        doubt = self._doubts[wave] = vectors * np.maximum(values, 0) @ vectors.T
        echo = self._heard[wave] @ (self._others * np.linalg.solve(self.noise, doubt))
        echo -= self._echoes[wave]
        # All the blocks fit the same noise, which is no overlap: the echo takes that back.
        own, floor = working.beyond_controls(change - echo), self.noise.diagonal() / working.rows
        overlap = working.shares @ own**2 / (apart.diagonal() + floor) * working.is_used
        self.overlap = max(self.overlap, overlap.max())
        if self._may_give_up and overlap.max() > MOST_OVERLAP:
            raise Entangled
        rates = 1 / np.maximum(np.maximum(1, overlap * working.stiffness(own)), working.reach(own))
        self._fitted += change * rates
        self._echoes[wave] = self._echoes[wave] + echo * rates
        stretch, distance = self._stretch(own * rates)
        division.change(partial(_accept, wave, self._waves, count, rates, stretch))
        self._fitted *= stretch
        self._echoes = [one * stretch for one in self._echoes]
        self._firmness = working.follow_and_probe(self._fitted - sum(self._echoes))
        self.noise = working.noise(working.residuals, (1 - self._others) * self._doubts.sum(axis=0))
        unrest = (rates * apart.diagonal() + distance) / (doubt.diagonal() + floor)
        self.problem.status.trace(
            f"  turn {self._turn}: step {unrest.max():.2f}, overlap {overlap.max():.2f}, "
            f"noise {self.noise.diagonal().mean():.4f}, rate {rates.min():.2f}"
        )
        return np.asarray(unrest)

    def _stretch(self, step: Array) -> tuple[Array, Array]:
        """What to multiply each outcome's effects by, and the square of that move at its curvature.

        The sweeps assume the mean curvature. Where there is less along the effects themselves, the
        part of a step that lies along them falls short, and this makes up for it.
        """
        if (self._firmness == 1).all():
            return self._firmness, np.zeros_like(self._firmness)
        working = self.working
        effects = working.beyond_controls(self._fitted - sum(self._echoes))
        squares = working.shares @ effects**2
        along = working.shares @ (step * effects) / np.where(squares > 0, squares, np.inf)
        extra = np.clip(along * (1 / self._firmness - 1), -_MOST_STRETCH, _MOST_STRETCH)
        return 1 + extra, self._firmness * extra**2 * squares

    def factor_variances(self) -> Array:
        squares = self._division.ask(_factor_squares, passes.summed)
        return np.asarray(squares.diagonal() / len(self.trace) ** 2)

    def means(self) -> Means:
        self.runtime.count_pass()
        count, r = len(self.trace), self.prior.rank
        coefficients, products = self._division.ask(partial(_means, count), _joined, reads=True)
        products = self._division.shares.taken(products)
        effects = products[:, r:] - sum(self._echoes)
        U, C = np.hsplit(coefficients.astype(float), [r])
        return Means(U, C, products[:, :r], effects, np.zeros(len(self.noise)))


def _moments(rows: float, part: Part, runtime: _core.Runtime) -> Moments:
    return part.moments(rows)


def _keep_factors(kept: Array, part: Part, runtime: _core.Runtime) -> None:
    part.keep_factors(kept)


def _hear(
    residuals: Array, wave: int, waves: int, part: Part, runtime: _core.Runtime, source: Any
) -> None:
    blocks = part.in_wave(wave, waves)
    for some, reader in readers(runtime, source, part.layout, blocks):
        totals = reader.cross(residuals, False) * part.gains[some]
        part.totals[some, :, : part.outcomes] = totals + part.times_gram(
            runtime, some, part.mean[some]
        )
    part.sums[blocks] += part.recent[blocks]
    part.recent[blocks] = 0


def _propose(
    wave: int, waves: int, count: int, part: Part, runtime: _core.Runtime, source: Any
) -> tuple[Array, Array, Array]:
    """The change in the fit, the squares that the blocks expect of it, and those of the mean."""
    blocks = part.in_wave(wave, waves)
    mean = part.recent[blocks, :, : part.outcomes] / np.float32(count)
    step = part.step[blocks] = mean - part.mean[blocks]
    return (
        part.multiply(runtime, source, blocks, step),
        part.squares(runtime, blocks, step),
        part.squares(runtime, blocks, mean),
    )


def _accept(
    wave: int,
    waves: int,
    count: int,
    rates: Array,
    stretch: Array,
    part: Part,
    runtime: _core.Runtime,
) -> None:
    blocks, taken = part.in_wave(wave, waves), rates.astype(np.float32)
    part.mean[blocks] += part.step[blocks] * taken
    part.mean *= stretch.astype(np.float32)
    if waves == 1:  # no other sweeps share these totals, so the result can lose the overshoot too
        part.sums[blocks, :, : part.outcomes] -= part.step[blocks] * (count * (1 - taken))


def _factor_squares(part: Part, runtime: _core.Runtime) -> Array:
    return part.squares(runtime, np.arange(part.layout.count), part.factor_sums)


def _means(count: int, part: Part, runtime: _core.Runtime, source: Any) -> tuple[Array, Array]:
    means = part.means(count)
    return part.flat(means), part.multiply(runtime, source, np.arange(len(means)), means)


def _joined(*parts: tuple[Array, Array]) -> tuple[Array, Array]:
    coefficients, products = zip(*parts, strict=True)
    return passes.stacked(*coefficients), passes.summed(*products)
