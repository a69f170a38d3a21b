"""Simulates summary statistics, and writes them as each program does."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from plink_files import write_bed
from scipy.stats import norm
from study.consortium import regressions

import gofar

SSF_NAMES = {
    "chromosome": "chromosome",
    "base_pair_location": "position",
    "effect_allele": "effect",
    "other_allele": "other",
    "beta": "beta",
    "standard_error": "error",
    "effect_allele_frequency": "frequency",
    "p_value": "p",
    "rsid": "id",
    "n": "n",
}


@dataclass(frozen=True)
class Studies:
    """``tables`` have a line for each variant, under the values of ``SSF_NAMES``."""

    folder: Path
    tables: list[pd.DataFrame]
    reference: gofar.Genotypes

    def files(self):
        return [write(ssf(one), self.folder / f"t{k}.tsv") for k, one in enumerate(self.tables)]

    def read(self, **options):
        return gofar.read_gwas(self.files(), self.reference, **options)

    def changed(self, change):
        return replace(self, tables=[change(one.copy()) for one in self.tables])


def studies(folder, calls, Y, panel):
    found, p = regressions(calls.T, Y), calls.shape[1]
    variants = {"id": [f"rs{j}" for j in range(p)], "position": 1000 * np.arange(1, p + 1)}
    variants |= {"chromosome": 1, "effect": "A", "other": "G", "frequency": calls.mean(axis=0) / 2}
    tables = [
        pd.DataFrame(
            variants
            | {"beta": beta, "error": error, "n": n.astype(int), "z": beta / error}
            | {"p": 2 * norm.sf(np.abs(beta / error))}
        )
        for beta, error, n in zip(found.beta.T, found.error.T, found.people.T, strict=True)
    ]
    return Studies(folder, tables, gofar.read_plink(write_bed(folder / "reference", panel)))


def swapped(table, rows):
    """The same findings, with those lines given for the other allele."""
    table = table.copy()
    table.loc[rows, ["effect", "other"]] = table.loc[rows, ["other", "effect"]].to_numpy()
    table.loc[rows, ["beta", "z"]] *= -1
    table.loc[rows, "frequency"] = 1 - table.loc[rows, "frequency"]
    return table


def write(table, path, sep="\t", above="", **options):
    Path(path).write_text(above + table.to_csv(sep=sep, index=False, na_rep="NA", **options))
    return path


def columns(header, *values):
    return pd.DataFrame(dict(zip(header.split(), values, strict=True)))


def ssf(t):
    return pd.DataFrame({name: t[own] for name, own in SSF_NAMES.items()})


def harmonised(t):
    own = ssf(swapped(t, t.index)).drop(columns="rsid")
    header = "hm_rsid hm_effect_allele hm_other_allele hm_beta hm_effect_allele_frequency"
    return columns(header, t.id, t.effect, t.other, t.beta, t.frequency).join(own)


def plink2(t):
    """With a line for a covariate after each variant's."""
    own = columns(
        "#CHROM POS ID REF ALT A1 TEST OBS_CT BETA SE T_STAT P ERRCODE",
        *(t.chromosome, t.position, t.id, "G", "A", t.effect, "ADD", t.n, t.beta, t.error),
        *(t.z, t.p, "."),
    )
    return pd.concat([own, own.assign(TEST="age", BETA=1.0)]).sort_index(kind="stable")


def plink2_logistic(t):
    own = plink2(t).rename(columns={"BETA": "OR", "SE": "LOG(OR)_SE", "T_STAT": "Z_STAT"})
    return own.assign(OR=np.exp(own.OR))


def regenie(t):
    return columns(
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA",
        *(t.chromosome, t.position, t.id, t.other, t.effect, t.frequency, t.n, "ADD", t.beta),
        *(t.error, t.z**2, -np.log10(t.p), np.nan),
    )


def saige(t):
    return columns(
        "CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat p.value N",
        *(t.chromosome, t.position, t.id, t.other, t.effect, t.frequency, t.beta, t.error),
        *(t.z / t.error, t.p, t.n),
    )


def bolt(t):
    return columns(
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 A1FREQ F_MISS BETA SE P_BOLT_LMM_INF",
        *(t.id, t.chromosome, t.position, 0.5, t.effect, t.other, t.frequency, 0, t.beta),
        *(t.error, t.p),
    )


def metal(t):
    return columns(
        "MarkerName Allele1 Allele2 Effect StdErr P-value Direction",
        *(t.id, t.effect.str.lower(), t.other.str.lower(), t.beta, t.error, t.p, "+-+"),
    )


def metal_by_size(t):
    own = metal(t).drop(columns=["Effect", "StdErr"])
    return own.assign(Weight=t.n.astype(float), Zscore=t.z)


def ldsc(t):
    return columns("SNP A1 A2 Z N", t.id, t.effect, t.other, t.z, t.n)


def cojo(t):
    header = "SNP A1 A2 freq b se p N"
    return columns(header, t.id, t.effect, t.other, t.frequency, t.beta, t.error, t.p, t.n)


def fastgwa(t):
    return columns(
        "CHR SNP POS A1 A2 N AF1 BETA SE P",
        *(t.chromosome, t.id, t.position, t.effect, t.other, t.n, t.frequency, t.beta, t.error),
        t.p,
    )


def finngen(t):
    """Of another build, and with two IDs for a variant."""
    return columns(
        "#chrom pos ref alt rsids nearest_genes pval beta sebeta af_alt",
        *(t.chromosome, t.position + 137, t.other, t.effect, t.id + ",rs99999999", "", t.p),
        *(t.beta, t.error, t.frequency),
    )


def pan_ukb(t):
    return columns(
        "chr pos ref alt af_AFR af_EUR beta_AFR beta_EUR se_AFR se_EUR low_confidence_EUR",
        *(t.chromosome, t.position, t.other, t.effect, 0.5, t.frequency, 0.0, t.beta, 1.0),
        *(t.error, "false"),
    )


def neale(t):
    return columns(
        "variant minor_allele low_confidence_variant n_complete_samples AC beta se tstat pval",
        "1:" + t.position.astype(str) + ":" + t.other + ":" + t.effect,
        *("A", "false", t.n, 2 * t.n * t.frequency, t.beta, t.error, t.z, t.p),
    )


def vcf(t):
    fields = [one.astype(str) for one in (t.beta, t.error, -np.log10(t.p), t.frequency, t.n)]
    return columns(
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ieu-a-2",
        *(t.chromosome, t.position, t.id, t.other, t.effect, ".", "PASS", ".", "ES:SE:LP:AF:SS"),
        fields[0].str.cat(fields[1:], sep=":"),
    )


FORMATS = {
    ssf: "GWAS-SSF",
    harmonised: "GWAS Catalog, harmonised",
    plink2: "plink2 --glm",
    plink2_logistic: "plink2 --glm",
    regenie: "regenie",
    saige: "SAIGE",
    bolt: "BOLT-LMM",
    metal: "METAL",
    metal_by_size: "METAL",
    ldsc: "LDSC",
    cojo: "COJO",
    fastgwa: "fastGWA",
    finngen: "FinnGen",
    pan_ukb: "Pan-UKB, EUR",
    neale: "Neale round 2",
    vcf: "GWAS-VCF",
}
