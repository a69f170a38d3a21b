"""One study's lines, as scores for the reference's variants and alleles."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import matching, strands
from gofar._genotypes.variants import described
from gofar._gwas import scores, sizes
from gofar._gwas.files.lines import Lines
from gofar._gwas.reference import Panel

# What can become of one of the reference's variants in a study. From "same" on, its score is used.
STATUSES = (
    *("absent", "other alleles", "no statistic", "repeated", "rare in reference"),
    *("ambiguous strand", "other frequency", "contradicted", "same", "swapped", "other strand"),
)
FIRST_USED = STATUSES.index("same")
_LEAST_MATCHED = 0.1  # of a file's lines or of the reference's variants, whichever are fewer
_WELL_KNOWN = 100  # copies of the rarer allele, from which the reference gives a variant's variance
_COMMON = 0.05  # frequency


@dataclass(frozen=True)
class Study:
    """The arrays have an entry for each of the reference's variants."""

    trait: str
    statuses: Array  # indices in STATUSES
    scores: Array  # √n times the correlation of the reference's counted allele with the trait
    people: Array  # 0 where the score is not used
    frequencies: Array  # NaN where the study does not say
    left_out: Counter[str]  # of its lines, by the reason, beside the number of all "lines"
    size: float
    size_source: str
    case_share: float
    is_yes_no: bool
    fst: float  # between it and the reference
    last_variant: int  # that of its last matched line

    def counts(self) -> Array:
        """Of each status."""
        return np.bincount(self.statuses, minlength=len(STATUSES))


def aligned(
    trait: str,
    lines: Lines,
    panel: Panel,
    argument: sizes.Stated | None,
    metadata: sizes.Stated | None,
) -> Study:
    found = _matched(trait, lines, panel)
    matched, p = np.flatnonzero(found.signs), len(found.signs)
    effects, errors = scores.effects_and_errors(lines.numbers, len(lines.variants["id"]))
    every_score, own = (
        scores.z_scores(lines.numbers, effects, errors, trait),
        found.columns[matched],
    )
    numbers = {role: column[own] for role, column in lines.numbers.items()}
    z, signs, theirs = (
        every_score[own],
        found.signs[matched],
        _frequencies(numbers, len(own), trait),
    )
    information = 1 / (errors[own] ** 2 * _variances(panel, matched, theirs))
    counted = sizes.of_lines(numbers, information, argument, metadata, trait)

    ours, theirs = panel.means[matched] / 2, np.where(signs < 0, 1 - theirs, theirs)
    noise = strands.angle_errors(panel.calls[matched], counted.people)
    alleles = (panel.variants[key][matched] for key in ("allele", "other"))
    is_ambiguous = matching.are_palindromic(*alleles)
    plain = ~is_ambiguous
    if strands.are_mirrored(ours[plain], theirs[plain], noise[plain]):
        messages.warn(
            f"In {trait!r}, the frequency of each effect allele is that of the other allele in the "
            "reference. Its frequencies are ignored. If its two allele columns are swapped, all "
            "its effects have the wrong sign: name them in columns=."
        )
        theirs = np.full(len(theirs), np.nan)
    verdicts, flips = np.ones(len(matched)), int(found.is_flipped.sum())
    verdicts[is_ambiguous] = strands.settle(ours, theirs, noise, is_ambiguous, flips, plain.sum())
    theirs, rivals = np.where(verdicts < 0, 1 - theirs, theirs), found.rivals[matched]
    marks = {
        "no statistic": ~(np.isfinite(z) & (counted.people >= sizes.FEWEST_PEOPLE)),
        "repeated": (rivals >= 0) & (np.abs(np.abs(every_score[rivals]) - np.abs(z)) > 0.01),
        "rare in reference": ~panel.is_usable[matched],
        "ambiguous strand": verdicts == 0,
        "other frequency": strands.are_far(ours, theirs, noise),
        "other strand": found.is_flipped[matched] | (verdicts < 0),
        "swapped": signs < 0,
    }
    statuses = np.where(found.columns < 0, *map(STATUSES.index, ("absent", "other alleles")))
    statuses[matched] = np.select(
        list(marks.values()), list(map(STATUSES.index, marks)), FIRST_USED
    )
    if not (is_used := statuses[matched] >= FIRST_USED).any():
        reasons = Counter(STATUSES[status] for status in statuses[matched])
        raise ValueError(f"No variant of {trait!r} can be used: {dict(reasons)}.")

    def spread(values: Array, gap: float) -> Array:
        whole = np.full(p, gap, np.float32)
        whole[matched[is_used]] = values[is_used]
        return whole

    people = np.where(is_used, counted.people, 1)
    left_out, uses = Counter(lines.counts), np.bincount(found.columns[found.columns >= 0])
    left_out["not in reference"] += len(every_score) - int(np.count_nonzero(uses))
    return Study(
        trait,
        statuses.astype(np.int8),
        spread(signs * verdicts * z / np.hypot(1, z / np.sqrt(people)), 0),
        spread(people, 0),
        spread(theirs, np.nan),
        left_out,
        float(np.quantile(people[is_used], 0.9)),
        counted.source,
        counted.case_share,
        counted.is_yes_no,
        _fst(ours[plain], theirs[plain], noise[plain]),
        int(found.columns.argmax()),
    )


def _matched(trait: str, lines: Lines, panel: Panel) -> matching.Match:
    found = matching.match(panel.variants, lines.variants, lines.variants["id"], panel.numbered_ids)
    counts, p = lines.counts, len(found.signs)
    tested, matched = counts["lines"] - counts["other test"], np.count_nonzero(found.signs)
    if matched > _LEAST_MATCHED * min(tested, p):
        return found
    if not tested or counts["failed"] > tested / 2:
        cause = "Most of its lines are of failed tests, or of other tests than the additive one."
    elif (unlike := np.flatnonzero((found.columns >= 0) & (found.signs == 0))).size > matched:
        j, c = unlike[0], found.columns[unlike[0]]
        cause = (
            f"Another {len(unlike):,} have other alleles: {panel.names[j]!r} is "
            f"{panel.variants['allele'][j]}/{panel.variants['other'][j]} in the reference, and "
            f"{lines.variants['allele'][c]}/{lines.variants['other'][c]} in the file."
        )
    else:
        cause = (
            f"Its variants are such as {lines.example}, and the reference's such as "
            f"{described(panel.variants)}. Without shared IDs they must be of one build of the "
            "genome."
        )
    raise ValueError(
        f"Only {matched:,} of the {counts['lines']:,} lines of {trait!r} match any of the "
        f"reference's {p:,} variants. {cause}"
    )


def _frequencies(numbers: dict[str, Array], count: int, trait: str) -> Array:
    """Of the effect allele."""
    found = numbers.get("effect_allele_frequency", numbers.get("control_frequency"))
    if found is None and {"allele_count", "n"} <= numbers.keys():
        found = numbers["allele_count"] / np.maximum(2 * numbers["n"], 1)
    if found is None:
        return np.full(count, np.nan)
    if np.mean(found > 1) > 0.5:
        raise ValueError(f"The allele frequencies of {trait!r} are mostly above 1.")
    return np.where((found > 0) & (found < 1), found, np.nan)


def _variances(panel: Panel, matched: Array, frequencies: Array) -> Array:
    """Of the variants' counts in the study, or NaN. Inbreeding raises them all."""
    means, variances = panel.means[matched], panel.variances[matched]
    expected = np.sum(means * (1 - means / 2))
    own = 2 * frequencies * (1 - frequencies) * (variances.sum() / expected if expected else np.nan)
    is_known = (panel.copies[matched] >= min(_WELL_KNOWN, panel.people / 2)) & (variances > 0)
    return np.where(own > 0, own, np.where(is_known, variances, np.nan))


def _fst(ours: Array, theirs: Array, errors: Array) -> float:
    """Drift gives the gap between two frequencies' angles the variance Fst / 2."""
    is_common = (np.abs(ours + theirs - 1) < 1 - 2 * _COMMON) & np.isfinite(theirs)
    if not is_common.any():
        return np.nan
    gaps = (strands.angle(ours) - strands.angle(theirs))[is_common]
    return max(0.0, 2 * float(strands.spread_of(gaps) ** 2 - np.median(errors[is_common]) ** 2))
