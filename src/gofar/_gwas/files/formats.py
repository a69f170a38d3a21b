"""Knows a format by its whole header, and says which column has which role.

One name means different things in different formats: ``Allele1`` is the effect allele for METAL,
and the other one for SAIGE.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from gofar._common import messages

# A user names columns by these roles, which are those of GWAS-SSF where it has them.
ROLES = (
    *("rsid", "chromosome", "base_pair_location", "effect_allele", "other_allele"),
    *("beta", "odds_ratio", "hazard_ratio", "standard_error", "z", "ci_lower", "ci_upper"),
    *("p_value", "neg_log_10_p_value", "effect_allele_frequency", "n", "n_cases", "n_controls"),
)
# Some formats have these too:
#   ref, alt        the effect allele is one of them
#   variant         chromosome:position:other allele:effect allele
#   keys, values    a VCF's FORMAT, and a sample's column
#   test, failure   a line counts only for the additive test, and if no failure is marked
#   allele_count, case_frequency, control_frequency, missing_share, directions (one for each study)


@dataclass(frozen=True)
class Format:
    """``header`` has the names that it must have, and ``roles`` each role's column. Both are in
    lower case, with | between alternatives. {} stands for any of several traits or populations."""

    name: str
    header: str
    roles: str


_SSF = " ".join(f"{role}={role}" for role in ROLES)
FORMATS = (
    Format(  # its columns stand beside the author's own, which may be for the other allele
        "GWAS Catalog, harmonised",
        "hm_effect_allele hm_other_allele hm_beta|hm_odds_ratio",
        "rsid=hm_rsid|hm_variant_id chromosome=hm_chrom|chromosome z=hm_z n=n "
        "base_pair_location=hm_pos|base_pair_location effect_allele=hm_effect_allele "
        "other_allele=hm_other_allele beta=hm_beta odds_ratio=hm_odds_ratio "
        "standard_error=standard_error p_value=p_value ci_lower=hm_ci_lower ci_upper=hm_ci_upper "
        "effect_allele_frequency=hm_effect_allele_frequency",
    ),
    Format(
        "GWAS-SSF",
        "effect_allele other_allele beta|odds_ratio|hazard_ratio|z",
        _SSF + " rsid=rsid|rs_id|variant_id n_cases=n_cases|num_cases "
        "n_controls=n_controls|num_controls",
    ),
    Format(
        "plink2 --glm",
        "id a1 beta|or",
        "rsid=id chromosome=chrom base_pair_location=pos effect_allele=a1 ref=ref alt=alt "
        "other_allele=ax|omitted test=test failure=errcode n=obs_ct beta=beta odds_ratio=or "
        "standard_error=se|log(or)_se z=t_stat|z_stat p_value=p effect_allele_frequency=a1_freq "
        "neg_log_10_p_value=neg_log10_p|log10_p",
    ),
    Format(
        "regenie",
        "chrom genpos id allele0 allele1 beta|beta.{}",
        "rsid=id chromosome=chrom base_pair_location=genpos effect_allele=allele1 test=test "
        "other_allele=allele0 effect_allele_frequency=a1freq n=n beta=beta|beta.{} failure=extra "
        "standard_error=se|se.{} neg_log_10_p_value=log10p|log10p.{} n_cases=n_cases "
        "n_controls=n_controls",
    ),
    Format(
        "SAIGE",
        "chr pos markerid|snpid allele1 allele2 af_allele2 beta se",
        "rsid=rsid|markerid|snpid chromosome=chr base_pair_location=pos effect_allele=allele2 "
        "other_allele=allele1 effect_allele_frequency=af_allele2 beta=beta standard_error=se n=n "
        "n_cases=n_case|n.cases n_controls=n_ctrl|n.controls",
    ),
    Format(
        "BOLT-LMM",
        "snp chr bp allele1 allele0 a1freq beta se",
        "rsid=snp chromosome=chr base_pair_location=bp effect_allele=allele1 other_allele=allele0 "
        "effect_allele_frequency=a1freq missing_share=f_miss beta=beta standard_error=se n=n",
    ),
    Format(
        "METAL",
        "markername allele1 allele2 zscore|stderr",
        "rsid=markername chromosome=chromosome base_pair_location=position effect_allele=allele1 "
        "other_allele=allele2 effect_allele_frequency=freq1 z=zscore beta=effect "
        "standard_error=stderr n=n|totalsamplesize|weight directions=direction",
    ),
    Format(
        "fastGWA",
        "chr snp pos a1 a2 n af1 beta se",
        "rsid=snp chromosome=chr base_pair_location=pos effect_allele=a1 other_allele=a2 n=n "
        "effect_allele_frequency=af1 beta=beta standard_error=se",
    ),
    Format(
        "COJO",
        "snp a1 a2 freq b|beta se p",
        "rsid=snp effect_allele=a1 other_allele=a2 effect_allele_frequency=freq beta=b|beta "
        "standard_error=se p_value=p n=n",
    ),
    Format("LDSC", "snp a1 a2 z", "rsid=snp effect_allele=a1 other_allele=a2 z=z n=n"),
    Format(
        "FinnGen",
        "chrom pos ref alt beta sebeta",
        "rsid=rsids|rsid chromosome=chrom base_pair_location=pos effect_allele=alt "
        "other_allele=ref beta=beta standard_error=sebeta effect_allele_frequency=af_alt "
        "case_frequency=af_alt_cases",
    ),
    Format(
        "Pan-UKB",
        "chr pos ref alt beta_{} se_{}",
        "chromosome=chr base_pair_location=pos effect_allele=alt other_allele=ref "
        "beta=beta_{} standard_error=se_{} effect_allele_frequency=af_{} "
        "case_frequency=af_cases_{} control_frequency=af_controls_{} failure=low_confidence_{}",
    ),
    Format(
        "Neale round 2",
        "variant minor_allele n_complete_samples beta se",
        "variant=variant n=n_complete_samples allele_count=ac beta=beta standard_error=se "
        "failure=low_confidence_variant",
    ),
    Format(
        "GWAS-VCF",
        "chrom pos id ref alt format",
        "rsid=id chromosome=chrom base_pair_location=pos effect_allele=alt other_allele=ref "
        "keys=format",
    ),
)
VCF_KEYS = {"ES": "beta", "SE": "standard_error", "EZ": "z", "LP": "neg_log_10_p_value"}
VCF_KEYS |= {"AF": "effect_allele_frequency", "SS": "n", "NC": "n_cases"}
NAMED = "named columns"  # in place of a format
_POPULATIONS = ("eur", "meta_hq", "meta")  # of Pan-UKB, in order of preference


@dataclass(frozen=True)
class Layout:
    """Where a file has one trait."""

    format: str
    columns: dict[str, int]  # by role
    part: str = ""  # the trait's name in a file of several


def layouts_of(header: list[str], named: Mapping[str, str], file: str) -> list[Layout]:
    """The columns that the user has ``named`` count if the file has them all."""
    indices = {_plain(name): index for index, name in enumerate(header)}
    own = {role: indices[_plain(name)] for role, name in named.items() if _plain(name) in indices}
    known = next(filter(None, (list(_as(one, header, indices)) for one in FORMATS)), [])
    if named and len(own) == len(named):
        rest = known[0].columns if known and not _suffices(own) else {}
        known = [Layout(NAMED, rest | own)]
    if not known or not _suffices(known[0].columns):
        lacking = [name for name in named.values() if _plain(name) not in indices]
        raise ValueError(
            f"{file} has the columns {', '.join(header[:40])!r:.600}, "
            + (f"and lacks {messages.listed(lacking)}. " if lacking else "of no known format. ")
            + "Name them in columns={role: name}. It needs rsid, or chromosome and "
            "base_pair_location; effect_allele and other_allele; and z, or else beta or "
            "odds_ratio with standard_error or p_value."
        )
    names = list(map(_plain, header))
    if twice := {header[c] for c in known[0].columns.values() if names.count(names[c]) > 1}:
        raise ValueError(f"{file} has more than one column {messages.listed(sorted(twice))}.")
    return known


def _plain(name: str) -> str:
    return name.lstrip("#").lower()


def _as(format: Format, header: list[str], indices: dict[str, int]) -> Iterator[Layout]:
    """Nothing, unless the header is of that format."""

    def column_of(names: str, part: str) -> int | None:
        return next(
            (indices[one] for one in names.replace("{}", part).split("|") if one in indices), None
        )

    varying = re.search(r"([\w.]+)\{\}", format.header)
    parts = [one[len(varying[1]) :] for one in indices if varying and one.startswith(varying[1])]
    if format.name == "Pan-UKB":
        parts = [*(one for one in _POPULATIONS if one in parts), *parts][:1]
    samples = range(indices.get("format", len(header)) + 1, len(header))
    for part, sample in product(parts or [""], samples if "keys=" in format.roles else [None]):
        if all(column_of(names, part) is not None for names in format.header.split()):
            pairs = (pair.split("=") for pair in format.roles.split())
            found = {role: column_of(names, part) for role, names in pairs} | {"values": sample}
            own = {role: index for role, index in found.items() if index is not None}
            name = f"{format.name}, {part.upper()}" if format.name == "Pan-UKB" else format.name
            yield Layout(name, own, part.upper() if sample is None else header[sample])


def _suffices(roles: Mapping[str, int]) -> bool:
    def has(*choices: str) -> bool:
        return any(set(choice.split()) <= roles.keys() for choice in choices)

    has_error = has("standard_error", "p_value", "neg_log_10_p_value", "ci_lower ci_upper")
    return (
        has("rsid", "chromosome base_pair_location", "variant")
        and has("effect_allele other_allele", "effect_allele ref alt", "variant")
        and (has("z", "values") or (has("beta", "odds_ratio", "hazard_ratio") and has_error))
    )
