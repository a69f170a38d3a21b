"""A simulated biobank: a .bed of linked variants with gaps, and mixed traits that follow a few."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gofar.datasets import make_cosparse

FAMILIES = ["gaussian", "bernoulli", "poisson"]
MISSING, PER_FACTOR, STRENGTHS = 0.02, 60, [2, 1.6, 1.2]
# Variants come in blocks. In each, a haplotype follows one of a few founders, or strays from it.
BLOCK, _FOUNDERS, _STRAYING = 50, 16, 0.05


@dataclass(frozen=True)
class Biobank:
    prefix: Path
    Y: np.ndarray
    family: list[str]
    causal: np.ndarray  # the variants
    coef: np.ndarray  # on those


def block(rng: np.random.Generator, people: int) -> np.ndarray:
    """Counts, a row for each variant."""
    frequencies = rng.uniform(0.05, 0.5, (BLOCK, 1))
    founders = (rng.random((BLOCK, _FOUNDERS)) < frequencies).astype(np.uint8)
    copies = founders[:, rng.integers(_FOUNDERS, size=2 * people)]
    strays = rng.integers(copies.size, size=int(_STRAYING * copies.size))
    copies.flat[strays] = rng.random(len(strays)) < frequencies[strays // (2 * people), 0]
    return copies[:, :people] + copies[:, people:]


def packed(counts: np.ndarray, rng: np.random.Generator, missing: float = MISSING) -> bytes:
    """As in a .bed, with some gaps."""
    codes = np.ascontiguousarray(3 - counts - (counts == 2))
    codes.flat[rng.integers(codes.size, size=int(missing * codes.size))] = 1
    four = codes.view("<u4")
    return (four | four >> 6 | four >> 12 | four >> 18).astype(np.uint8).tobytes()


def write_tables(prefix: Path, people: int, variants: int) -> None:
    Path(f"{prefix}.fam").write_text("".join(f"0 p{i} 0 0 2 -9\n" for i in range(people)))
    Path(f"{prefix}.bim").write_text(
        "".join(f"{1 + 22 * j // variants} rs{j} 0 {3000 * j + 1} A G\n" for j in range(variants))
    )


def write(prefix: Path, people: int, variants: int, traits: int, seed: int = 0) -> Biobank:
    """``people`` is a multiple of 4, and ``variants`` of 50."""
    rng = np.random.default_rng(seed)
    causal = np.sort(rng.choice(variants, len(STRENGTHS) * PER_FACTOR, replace=False))
    kept = []
    with open(f"{prefix}.bed", "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for first in range(0, variants, BLOCK):
            counts = block(rng, people)
            kept.append(counts[causal[(first <= causal) & (causal < first + BLOCK)] - first])
            file.write(packed(counts, rng))
    write_tables(prefix, people, variants)
    order = rng.permutation(len(causal))
    X = np.concatenate(kept)[order].T
    truth = make_cosparse(
        X=X,
        n_outcomes=traits,
        family=FAMILIES,
        strengths=STRENGTHS,
        predictors_per_factor=PER_FACTOR,
        random_state=seed,
    )
    return Biobank(prefix, truth.Y, truth.family, causal[order], truth.coef)


def coef_error(biobank: Biobank, coef: np.ndarray) -> float:
    """The squared error of C over its squared norm, so 1 is no better than zero."""
    error = np.array(coef)
    error[:, biobank.causal] -= biobank.coef
    return float(np.sum(error**2) / np.sum(biobank.coef**2))
