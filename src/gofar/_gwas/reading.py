"""Reads summary statistics, and completes them by a reference panel's linkage."""

from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from gofar import _core
from gofar._common.progress import Status
from gofar._genotypes.genotypes import Genotypes, PathOrPaths
from gofar._gwas import checks, noise
from gofar._gwas.gwas import Gwas
from gofar._gwas.mismatch import is_mismatched
from gofar._gwas.reference import Correlations, Linkage, Panel
from gofar._gwas.study import STATUSES, Study
from gofar._input import parameters
from gofar._input.data import Schema
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.predictors import variants
from gofar._input.predictors.encoding import Encoding
from gofar._machine import running
from gofar._machine.cores import thread_count
from gofar._machine.memory import require_memory

_BYTES_PER_SCORE = 17


def read_gwas(
    files: PathOrPaths | Mapping[str, PathOrPaths],
    reference: Genotypes | Linkage,
    *,
    n: Any = None,
    columns: Mapping[str, str] | None = None,
    n_threads: int | None = None,
    verbose: int = 0,
) -> Gwas:
    """Read summary statistics, and match them to a reference panel.

    The formats of the GWAS Catalog, plink2, regenie, SAIGE, BOLT-LMM, METAL, LDSC, COJO, fastGWA,
    FinnGen, Pan-UKB, the Neale lab and GWAS-VCF are known by their headers, compressed or not.
    This needs PyArrow, which is in gofar's gwas extra.

    Parameters
    ----------
    files : list of paths, or dict by trait
        One for each trait. In a dict, a trait may have a list, such as one for each chromosome.
    reference : Genotypes or Linkage
        Some hundreds of people, or more, of the studies' ancestry. Only its variants are modelled.
    n : number, list or dict by trait, optional
        The studies' people. One number serves those files that give none. A list or a dict takes
        the place of the files' own, and may have pairs of cases and controls.
    columns : dict, optional
        From roles to the names of columns, for the files that have all those names. The roles are
        "rsid", "chromosome", "base_pair_location", "effect_allele", "other_allele", "beta",
        "odds_ratio", "hazard_ratio", "standard_error", "z", "ci_lower", "ci_upper", "p_value",
        "neg_log_10_p_value", "effect_allele_frequency", "n", "n_cases" and "n_controls".
    n_threads, verbose
        As for ``GOFAR``.

    Returns
    -------
    Gwas
        Its ``report()`` says what became of each file's variants.
    """
    parameters.check({"n_threads": n_threads, "verbose": verbose})
    if not isinstance(reference, Genotypes | Linkage):
        raise TypeError(
            f"reference must come from read_plink, or be a Linkage, but is {reference!r:.100}."
        )
    if find_spec("pyarrow") is None:
        raise ImportError("read_gwas needs PyArrow: install it, or gofar's gwas extra.")
    from gofar._gwas import traits

    threads, sources = thread_count(n_threads), traits.located(files, columns or {})
    panel = reference._panel if isinstance(reference, Linkage) else Panel.of(reference, threads)
    require_memory(2 * _BYTES_PER_SCORE * len(panel.means) * len(sources), threads)
    studies = traits.studies_of(sources, panel, n, threads, verbose)
    formats = [parts[0].layout.format for parts in sources.values()]
    work = partial(_completed, reference, panel, studies, formats)
    gwas = running.with_progress(work, threads, verbose)
    with_next = gwas._correlations.core().with_next()
    checks.of_the_match(studies, panel, is_mismatched(gwas._scores, gwas._known, with_next))
    checks.of_the_noise(gwas.traits, gwas.noise.diagonal())
    return gwas


def _completed(
    reference: Genotypes | Linkage,
    panel: Panel,
    studies: list[Study],
    formats: list[str],
    status: Status,
) -> Gwas:
    is_used = np.any([one.people > 0 for one in studies], axis=0)
    if isinstance(reference, Linkage):
        correlations = reference._correlations.among(is_used, status.runtime)
    else:
        members = panel.order[is_used[panel.order]]
        correlations = Correlations.measured(reference, panel, members, status)
    members, linkage = correlations.members, correlations.core()
    status.begin("imputing scores")
    scores, known, is_contradicted, sizes = _core.impute(
        status.runtime,
        linkage,
        np.array([one.scores[members] for one in studies]).T,
        np.array([one.people[members] for one in studies]).T,
    )
    for study, marks in zip(studies, is_contradicted.T, strict=True):
        study.statuses[members[marks]] = STATUSES.index("contradicted")
    status.begin("comparing the studies")
    shared = noise.learned(status.runtime, linkage, scores, known, panel.people)
    schema = _schema(panel, studies)
    return Gwas(panel, correlations, studies, formats, schema, scores, known, sizes, shared)


def _schema(panel: Panel, studies: list[Study]) -> Schema:
    """A model has all the reference's variants, in its order. The traits are in standard
    deviations."""
    q, predictors = len(studies), Encoding("X", len(panel.means), means=panel.means.tolist())
    variants.learn(panel.variants, panel.names, predictors)
    outcomes = OutcomeCoding([one.trait for one in studies], ["gaussian"] * q, [None] * q, False)
    return Schema(predictors, None, outcomes, False, None)
