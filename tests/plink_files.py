"""Writes PLINK files from arrays, and simulates what they hold."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pgenlib
from problems import ROOT, genotypes, small

PUBLIC = Path(os.environ.get("GOFAR_PLINK", ROOT.parent / "shared" / "plink")).absolute()


def cohort(n=403, p=900, missing=0.03, **options):
    """Linked allele counts with gaps, and outcomes that follow them."""
    counts = genotypes(small(n_samples=n, n_predictors=p, correlation=0.7).X).astype(float)
    truth = small(X=counts, **options)
    calls = np.where(np.random.default_rng(0).random((n, p)) < missing, np.nan, counts)
    return SimpleNamespace(calls=calls, Y=truth.Y, family=truth.family)


def mean_filled(calls, weights=None):
    means = np.ma.average(np.ma.masked_invalid(calls), axis=0, weights=weights).filled(0)
    return np.where(np.isnan(calls), means, calls)


def _described(calls, people, ids, alleles):
    n, p = calls.shape
    people = people or [(f"f{i}", f"p{i}") for i in range(n)]
    return people, zip(ids or [f"rs{j}" for j in range(p)], alleles or ["AG"] * p, strict=True)


def write_bed(prefix, calls, people=None, ids=None, alleles=None, chromosome=1, by_sample=False):
    """Each of ``alleles`` is the counted one and the other."""
    people, variants = _described(calls, people, ids, alleles)
    with open(f"{prefix}.fam", "w") as file:
        file.writelines(f"{fid} {iid} 0 0 1 -9\n" for fid, iid in people)
    with open(f"{prefix}.bim", "w") as file:
        for j, (name, (counted, other)) in enumerate(variants):
            file.write(f"{chromosome}\t{name}\t0\t{1000 * (j + 1)}\t{counted}\t{other}\n")
    lines = calls if by_sample else calls.T
    bits = np.stack([(lines == 0) | np.isnan(lines), lines <= 1], axis=2).reshape(len(lines), -1)
    with open(f"{prefix}.bed", "wb") as file:
        file.write(bytes([0x6C, 0x1B, not by_sample]))
        file.write(np.packbits(bits, axis=1, bitorder="little").tobytes())
    return prefix


def write_pgen(prefix, calls, people=None, ids=None, alleles=None, chromosome=1):
    """``calls`` may be dosages."""
    people, variants = _described(calls, people, ids, alleles)
    with open(f"{prefix}.psam", "w") as file:
        file.writelines(["#FID\tIID\tSEX\n", *(f"{fid}\t{iid}\t2\n" for fid, iid in people)])
    with open(f"{prefix}.pvar", "w") as file:
        file.write("##fileformat=PVARv1.0\n#CHROM\tPOS\tID\tREF\tALT\n")
        for j, (name, (counted, other)) in enumerate(variants):
            file.write(f"{chromosome}\t{1000 * (j + 1)}\t{name}\t{other}\t{counted}\n")
    n, p = calls.shape
    with pgenlib.PgenWriter(f"{prefix}.pgen".encode(), n, p, dosage_present=True) as writer:
        writer.append_dosages_batch(np.ascontiguousarray(np.nan_to_num(calls.T, nan=-9)))
    return prefix
