"""BOLT-LMM's weights for one trait at a time, on one thread, if `bolt` is on the path."""

import re
import subprocess
from pathlib import Path

import numpy as np

# Its log times each stage. These are the ones that the weights need.
_STAGES = "fitting variance components|estimating mixture parameters|computing and writing betas"


def weights(prefix: Path, y: np.ndarray) -> tuple[np.ndarray, float]:
    """For each copy of the first allele; and the seconds, without the association tests."""
    table, out = Path(f"{prefix}.trait"), Path(f"{prefix}.weights")
    people = [line.split()[:2] for line in Path(f"{prefix}.fam").read_text().splitlines()]
    rows = (f"{fid} {iid} {value}" for (fid, iid), value in zip(people, y, strict=True))
    table.write_text("\n".join(["FID IID y", *rows, ""]).replace("nan", "NA"))
    options = {
        "bfile": prefix,
        "phenoFile": table,
        "phenoCol": "y",
        "statsFile": f"{prefix}.statistics",
        "predBetasFile": out,
        "numThreads": 1,
    }
    flags = ["--lmmForceNonInf", "--LDscoresUseChip"]
    command = ["bolt", *flags, *(f"--{name}={value}" for name, value in options.items())]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    times = re.findall(rf"Time for (?:{_STAGES}) = ([\d.]+) sec", log)
    return np.loadtxt(out, skiprows=1, usecols=-1), sum(map(float, times))
