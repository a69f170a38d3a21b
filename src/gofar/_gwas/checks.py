"""Faults of a whole study, or of its pairing with the reference."""

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._gwas.files.text import Text
from gofar._gwas.reference import Panel
from gofar._gwas.study import FIRST_USED, STATUSES, Study

_MANY = 50  # variants, whose absence is no chance
_MOST_LOST = 0.05  # of a chromosome, at its end
_MOST_DOUBTFUL = 0.05  # of a study's matched variants, for one reason
_MOST_FST = 0.005  # about that between Finns and other Europeans
_MOST_CONTRADICTED = 0.01
_MOST_INFLATION = 20  # far beyond what ancestry or a small panel gives
_SMALL_PANEL = 100  # people
_CURE = "Use a reference of the studies' own ancestry, or else the results are not to be trusted."


def require_every_test(study: Study) -> None:
    """Some files have only the significant ones."""
    sizes = np.abs(study.scores[study.statuses >= FIRST_USED])
    if _MANY <= len(sizes) < len(study.scores) / 2 and np.quantile(sizes, 0.02) > 1:
        raise ValueError(
            f"The file of {study.trait!r} has only variants with small p-values. Chosen results "
            "overstate every effect: use the study's full summary statistics."
        )


def of_the_end(study: Study, panel: Panel, text: Text, ends_in_a_line: bool) -> None:
    """A file that is sorted by position, and cut off, stops within a chromosome."""
    chromosome = panel.variants["chromosome"][study.last_variant]
    along = panel.order[panel.variants["chromosome"][panel.order] == chromosome]
    present = np.flatnonzero(study.statuses[along] != STATUSES.index("absent"))
    is_one_locus = len(present) == np.count_nonzero(study.statuses) and present[0] > _MANY
    if along[present[-1]] != study.last_variant or is_one_locus:
        return
    lacking = len(along) - 1 - present[-1]
    if lacking * len(present) / (1 + present[-1]) < max(_MANY, _MOST_LOST * len(present)):
        return
    reason = (
        f"it stops at {panel.names[study.last_variant]!r}, before the reference's last "
        f"{lacking:,} variants of chromosome {chromosome}"
    )
    if ends_in_a_line:
        raise text.cut_off(reason)
    messages.warn(f"{text.name} may be cut off: {reason}. It is used as far as it goes.")


def of_the_noise(traits: list[str], inflation: Array) -> None:
    if (is_inflated := inflation > _MOST_INFLATION).any():
        messages.warn(
            f"The scores of {messages.listed(np.array(traits)[is_inflated])} have up to "
            f"{inflation.max():.0f} times the variance of chance, beyond what effects could give "
            "them. That is taken for noise. Check the standard errors."
        )


def of_the_match(studies: list[Study], panel: Panel, is_mismatched: Array) -> None:
    """``is_mismatched`` marks the studies whose linkage is not the reference's."""
    if panel.people < _SMALL_PANEL:
        messages.warn(
            f"The reference has only {panel.people} people, so its linkage is mostly chance, and "
            "the fits will find little. It should have some hundreds."
        )
    counts = np.array([one.counts() for one in studies])
    shares = dict(zip(STATUSES, counts.T / counts[:, 1:].sum(axis=1), strict=True))
    traits, fst = np.array([one.trait for one in studies]), np.array([one.fst for one in studies])
    if (is_apart := (fst > _MOST_FST) | (shares["other frequency"] > _MOST_DOUBTFUL)).any():
        messages.warn(
            "The reference seems to be of another ancestry than the people of "
            f"{messages.listed(traits[is_apart])}: their allele frequencies differ, with an Fst of "
            f"up to {fst[is_apart].max():.3f}. {_CURE}"
        )
    is_unlike = (shares["contradicted"] > _MOST_CONTRADICTED) | is_mismatched
    if (is_unlike := is_unlike & ~is_apart).any():
        messages.warn(
            f"The scores of {messages.listed(traits[is_unlike])} do not follow the reference's "
            "linkage. The reference may be of another ancestry, or alleles may be mislabelled. "
            f"{_CURE}"
        )
    for status in ("other alleles", "repeated"):
        if (is_many := shares[status] > 4 * _MOST_DOUBTFUL).any():
            messages.warn(
                f"Up to {shares[status].max():.0%} of the matched variants of "
                f"{messages.listed(traits[is_many])} are left out as {status!r}. A file should "
                "have one trait, and one line for each variant. report() has the counts."
            )
    if len(studies) > 1 and np.sum([one.people > 0 for one in studies], axis=0).max() == 1:
        messages.warn(
            "No two files have a variant in common, and each is taken for a trait. If they are "
            "parts of one, pass files={trait: [paths]}."
        )
