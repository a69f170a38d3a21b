"""BayesianGOFAR's sampler, on summary statistics."""

from collections.abc import Mapping

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.progress import Status
from gofar._common.types import Array
from gofar._fit.record import BayesianFit
from gofar._gwas import record
from gofar._gwas.gwas import Gwas, no_design
from gofar._machine import running
from gofar._machine.memory import require_memory
from gofar._sampler import factors, heritability
from gofar._sampler.runs import Plan, Runs, sweeps_for

_MOST_ABSENT = 0.1  # of the variants; more than an X chromosome
_CAUSES = "Check each study's n in the report, and that the reference is of the studies' ancestry."


def fit_posterior(gwas: Gwas, plan: Plan, threads: int, verbose: int) -> BayesianFit:
    gains = _liability_gains(gwas, plan.prevalences)
    (p, q), widths = gwas._scores.shape, np.diff(gwas._correlations.edges)
    columns = q + min(plan.max_rank, q) + 16
    require_memory(4 * int(widths @ widths) + 48 * p * columns + 16 * len(widths) * q**2, threads)

    def work(status: Status) -> BayesianFit:
        design, given = no_design(status.runtime), gwas._statistics()
        blocks = _core.summary_blocks(design, given)
        chain = _core.SummaryChain(design, blocks, given, plan.max_rank, plan.seed)
        runs = Runs(chain, plan.sweeps or sweeps_for(chain, p), gwas._people().max(), status)
        runs.begin()
        return runs.settle(plan.most_runs, lambda: _Posterior(gwas, runs, blocks, gains))

    fit = running.with_progress(work, threads, verbose)
    if len(short := np.flatnonzero((absent := widths @ (gwas._sizes == 0) / p) > _MOST_ABSENT)):
        messages.warn(
            f"The studies of {messages.listed(gwas.traits[k] for k in short)} lack whole stretches "
            f"of the genome, with up to {absent.max():.0%} of the modelled variants. Their "
            "heritabilities leave those out, and their genetic correlations are rough."
        )
    if gwas._noise.is_confounded:
        messages.warn(
            "The variants are hardly linked, so noise that the studies share cannot be told from "
            "small effects that they share. The genetic correlations may be too near 0."
        )
    return fit


def yes_no_traits(gwas: Gwas, prevalence: float | Mapping | None) -> list[int]:
    """Those that this prevalence may be for."""
    studies = gwas._studies
    if prevalence is None or isinstance(prevalence, Mapping) or len(studies) == 1:
        return list(range(len(studies)))
    sure = [k for k, one in enumerate(studies) if one.is_yes_no]
    if not sure or any(not (one.is_yes_no or np.isnan(one.case_share)) for one in studies):
        raise ValueError(
            "The files do not show which traits are yes/no. Give prevalence as a dict by trait."
        )
    return sure


def _liability_gains(gwas: Gwas, prevalences: dict[int, float]) -> Array:
    gains = np.ones(len(gwas.traits))
    for k, prevalence in prevalences.items():
        if np.isnan(share := gwas._studies[k].case_share):
            raise ValueError(
                f"A prevalence needs the study's share of cases, which the file of "
                f"{gwas.traits[k]!r} does not show. Give read_gwas its n as a pair of cases and "
                "controls."
            )
        gains[k] = heritability.to_liability(prevalence, share)
    return gains


class _Posterior:
    """Of a run of sweeps."""

    def __init__(self, gwas: Gwas, runs: Runs, blocks: _core.HeldBlocks, gains: Array) -> None:
        self._gwas, self._runs, self._blocks, self._gains = gwas, runs, blocks, gains
        self._draws = np.maximum(runs.chain.trace.explained, 0)

    def unsettled(self) -> list[int]:
        return heritability.drifting(self._draws)

    def fit(self) -> BayesianFit:
        gwas, chain, runtime = self._gwas, self._runs.chain, self._runs.status.runtime
        explained, q = self._draws.mean(axis=0), len(self._gains)
        if len(beyond := np.flatnonzero(explained > 1)):
            self._runs.status.warn(
                f"The scores of {messages.listed(gwas.traits[k] for k in beyond)} are larger than "
                f"any trait could give: they imply a heritability of {explained.max():.3g}, which "
                f"is reported as 1. {_CAUSES}"
            )
        V, mixing = factors.reported(chain, self._runs.rows, np.array(chain.factor_variances()))
        means = self._blocks.means(len(self._draws))
        A, own = means[:, : chain.rank] @ mixing, means[:, chain.rank :]

        def beyond_factors(k: int) -> None:
            own[:, k] -= A @ V[k]

        runtime.for_each(q, beyond_factors)
        fit = record.fit_of(gwas, A, V, runtime, own=own, explained=explained)
        draws = np.minimum(self._draws * self._gains, 1)
        return heritability.added(fit, draws, chain.trace, np.zeros((q, q)), np.ones(q, bool))
