"""Runs an installed QTLtools, which also needs bgzip and tabix, as a black box."""

import resource
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np


def is_installed() -> bool:
    found = all(map(shutil.which, ("QTLtools", "bgzip", "tabix")))
    if not found:
        print("QTLtools is not installed, so it is left out.")
    return found


def cis(study: Any, permutations: int) -> tuple[np.ndarray, float]:
    """Each gene's adjusted p-value, and the CPU seconds."""
    people = "\t".join(f"p{i}" for i in range(len(study.Y)))
    variants = (
        f"22\t{place}\tv{j}\tA\tG\t.\tPASS\t.\tGT\t"
        + "\t".join(np.array(["0/0", "0/1", "1/1"])[calls])
        for j, (place, calls) in enumerate(zip(study.position, study.X.T, strict=True))
    )
    genes = (
        f"22\t{place - 1}\t{place}\tg{k}\tg{k}\t+\t{_row(study.Y[:, k])}"
        for place, k in sorted((place, k) for k, place in enumerate(study.gene_position))
    )
    tables = {
        "x.vcf": [
            "##fileformat=VCFv4.1",
            "##contig=<ID=22>",
            '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
            f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{people}",
            *variants,
        ],
        "y.bed": [f"#Chr\tstart\tend\tpid\tgid\tstrand\t{people}", *genes],
        "z.txt": [f"id\t{people}", *(f"z{c}\t{_row(z)}" for c, z in enumerate(study.controls.T))],
    }
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str) -> None:
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)

        for name, lines in tables.items():
            Path(folder, name).write_text("\n".join(lines) + "\n")
        for name in ("x.vcf", "y.bed"):
            run(f"bgzip {name}")
            run(f"tabix -p {name[-3:]} {name}.gz")
        before = _seconds()
        files = "--vcf x.vcf.gz --bed y.bed.gz --cov z.txt --out found"
        run(f"QTLtools cis {files} --permute {permutations}")
        seconds, values = _seconds() - before, np.ones(study.Y.shape[1])
        for fields in map(str.split, Path(folder, "found").read_text().splitlines()):
            values[int(fields[0][1:])] = float(fields[-1].replace("NA", "1"))
    return values, seconds


def _row(values: np.ndarray) -> str:
    return "\t".join(f"{value:.7g}" for value in values)


def _seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
