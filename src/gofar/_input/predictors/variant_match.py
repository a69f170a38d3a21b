"""What becomes of each of a model's variants in another cohort, and what that costs its scores."""

from dataclasses import replace

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import matching, strands
from gofar._genotypes.variants import Variants, described, plain_chromosomes
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.predictors import call_rates
from gofar._input.predictors.encoding import Encoding, Usage

_WITNESSES = 2000  # variants, that show how far two cohorts' frequencies differ
# What a warning says of each status, the gravest first. The first three are read as their means.
_FAULTS = {
    "absent": "Absent",
    "other alleles": "With alleles that do not match",
    "ambiguous strand": "Left out, as A/T or C/G whose frequency does not settle the strand",
    "not called": "Missing in most people",
    "constant": "Constant, or monomorphic",
    "other chromosome": "On another chromosome",
    "other frequency": f"With a frequency that differs by over {strands.FAR} from that at the fit",
    "reversed by frequency": "Reversed, as A/T or C/G whose frequency is that of the other strand",
}


class VariantMatch:
    """The calls are read only for the variants that ``checked`` marks."""

    def __init__(self, X: GenotypeMatrix, encoding: Encoding, usage: Usage, checked: Array) -> None:
        self._X, self._usage, self._checked = X, usage, checked
        self._names, self._means = np.array(encoding.names, object), np.array(encoding.means)
        self._ours: Variants = {"id": self._names}
        for key, values in (encoding.variants or {}).items():
            self._ours[key] = np.array(values, np.int64 if key == "position" else object)
        self._theirs = X.values._variants()
        self._match = matching.match(self._ours, self._theirs, X.values._cohort.variants["id"])
        self._signs = self._match.signs.copy()
        self._faults = {status: np.zeros(len(checked), bool) for status in _FAULTS}
        self._faults["absent"] = self._match.columns < 0
        self._faults["other alleles"] = (self._match.columns >= 0) & (self._signs == 0)
        self._frequency, self._missing = np.full((2, len(checked)), np.nan)
        if self._signs.any():
            self._settle_strands()
            self._check_calls()

    def _measured(self, X: GenotypeMatrix, chosen: Array) -> tuple[Array, Array, Array]:
        """The frequency of the model's allele, the variance of its count, and the calls made."""
        sums, calls, squares = X.part(self._match.columns[chosen]).moments()
        means, squares = (own / np.where(calls > 0, calls, np.nan) for own in (sums, squares))
        return np.where(self._signs[chosen] < 0, 2 - means, means) / 2, squares - means**2, calls

    def _angle_errors(self, calls: Array) -> Array:
        return strands.angle_errors(calls, self._usage.n_samples)

    def _settle_strands(self) -> None:
        """By all the people in the files, so that a subset's scores are those of the whole."""
        is_found = self._signs != 0
        is_ambiguous = matching.are_palindromic(self._ours["allele"], self._ours["other"])
        if not len(asked := np.flatnonzero(is_ambiguous & is_found & self._checked)):
            return
        found, plain = np.flatnonzero(is_found), is_found & ~is_ambiguous
        chosen = np.union1d(asked, found[:: -(-len(found) // _WITNESSES)])
        everyone = replace(self._X, values=self._X.values._of_everyone())
        theirs, _, calls = self._measured(everyone, chosen)
        flipped = int(self._match.is_flipped.sum())
        verdicts = strands.settle(
            self._means[chosen] / 2,
            theirs,
            self._angle_errors(calls),
            is_ambiguous[chosen],
            flipped,
            int(plain.sum()),
        )[np.isin(chosen[is_ambiguous[chosen]], asked)]
        self._signs[asked] *= verdicts
        self._faults["ambiguous strand"][asked] = verdicts == 0
        # Beside plain flips, such a one is to be expected.
        self._faults["reversed by frequency"][asked] = (verdicts < 0) & (flipped == 0)

    def _check_calls(self) -> None:
        chosen, n = np.flatnonzero((self._signs != 0) & self._checked), self._X.shape[0]
        if not len(chosen) or not n:
            return
        ours, (theirs, variance, calls) = self._means[chosen] / 2, self._measured(self._X, chosen)
        self._frequency[chosen], self._missing[chosen] = theirs, 1 - calls / n
        chromosomes = plain_chromosomes(self._ours["chromosome"], self._found("chromosome"))
        pairs = zip(*(side[chosen] for side in chromosomes), strict=True)
        is_everyone = n >= len(self._X.values._of_everyone())
        for status, marks in {
            "not called": (2 * calls < n) & (is_everyone or n > strands.ERRORS**2),
            "constant": (variance < 1e-9) & (2 * calls * ours * (1 - ours) > strands.ERRORS**2 / 2),
            "other chromosome": [bool(a and b and a != b) for a, b in pairs],
            "other frequency": strands.are_far(ours, theirs, self._angle_errors(calls)),
        }.items():
            self._faults[status][chosen] = marks

    def _found(self, key: str) -> Array:
        return np.append(self._theirs[key], "")[self._match.columns]

    def matrix(self) -> GenotypeMatrix:
        return self._X.matched(np.maximum(self._match.columns, 0), self._signs, self._means)

    def _statuses(self) -> Array:
        labelled = self._match.signs
        sound = {
            "other strand": self._match.is_flipped | (self._signs != labelled),
            "swapped": labelled < 0,
        }
        statuses = np.full(len(labelled), "same", object)
        for status, marks in reversed((self._faults | sound).items()):
            statuses[marks] = status
        return statuses

    def _lost(self) -> Array:
        """The share of each variant's own variance."""
        is_useless = (self._signs == 0) | self._faults["constant"]
        return np.where(is_useless, 1, np.nan_to_num(self._missing))

    def table(self) -> dict[str, Array]:
        shares, ways = self._usage.predictor_shares(), np.array(["", "id", "position"], object)
        return {
            "variant": self._names,
            **{key: self._ours[key] for key in ("chromosome", "position", "allele", "other")},
            "status": self._statuses(),
            "matched_by": ways[(self._match.columns >= 0) * (1 + self._match.is_by_position)],
            **{f"new_{key}": self._found(key) for key in ("id", "allele", "other")},
            "sign": self._signs.astype(int),
            "frequency": self._means / 2,
            "new_frequency": self._frequency,
            "missing": self._missing,
            "variance_share": shares,
            "variance_lost": shares * self._lost(),
        }

    def warn(self) -> None:
        if not self._match.signs.any():
            unlike = self._example(self._faults["other alleles"])
            raise ValueError(
                "X has none of the model's variants, by ID or by position. The model's are such as "
                f"{described(self._ours)}, and X's such as {described(self._theirs)}. They may "
                f"be of different builds of the genome.{unlike}"
            )
        if not any((marks & self._checked).any() for marks in self._faults.values()):
            return
        statuses, shares, sentences = self._statuses(), self._usage.predictor_shares(), []
        for status, fault in _FAULTS.items():
            if (marks := (statuses == status) & self._checked).any():
                names = self._names[marks][np.argsort(-shares[marks], kind="stable")]
                example = self._example(marks) if status == "other alleles" else ""
                sentences.append(f"{fault} ({len(names):,}): {messages.listed(names)}.{example}")
        if lost := shares @ self._lost():
            sentences.append(
                "Whatever is missing or unusable is read as its training mean, which loses about "
                f"{lost:.1%} of the scores' variance."
            )
        messages.warn(
            f"Of the model's {np.count_nonzero(self._checked):,} variants that have an effect, X "
            f"lacks some, or leaves them in doubt. {' '.join(sentences)} match_variants(X) "
            "reports on each."
        )

    def warn_of_the_cohort(self) -> None:
        """Of faults that only many variants together can show, whatever their effects."""
        found = np.flatnonzero(self._signs != 0)
        if not len(found) or not self._X.shape[0] or not self._checked.any():
            return
        chosen = found[:: -(-len(found) // call_rates.SAMPLED_VARIANTS)]
        everyone = replace(self._X, values=self._X.values._of_everyone())
        ours, (theirs, _, made) = self._means[chosen] / 2, self._measured(everyone, chosen)
        if strands.are_mirrored(ours, theirs, self._angle_errors(made)):
            messages.warn(
                "X's allele labels seem to be reversed throughout: the frequency of each of the "
                "model's alleles is what the other allele's was at the fit. They are taken as "
                "labelled, so the scores then have the wrong sign. Find which of the two cohorts "
                "has its calls and labels out of step, and swap the two allele columns of its .bim "
                "or .pvar."
            )
        if (made < everyone.shape[0]).any():
            for finding in call_rates.uncalled_people(self._X.part(self._match.columns[chosen])):
                finding.warn()

    def _example(self, marks: Array) -> str:
        if not marks[j := marks.argmax()]:
            return ""
        ours, theirs, c = self._ours, self._theirs, self._match.columns[j]
        return (
            f" For example, {self._names[j]!r} was {ours['allele'][j]}/{ours['other'][j]}, and is "
            f"{theirs['allele'][c]}/{theirs['other'][c]}."
        )
