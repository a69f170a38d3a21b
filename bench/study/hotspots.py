"""Markers that each move many genes: a simulation, and the published ones of the yeast cross."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from study import real

# A gene at each hotspot of the BY × RM cross, with its chromosome and position in kb.
PUBLISHED = {
    "AMN1": (2, 557),
    "LEU2": (3, 91),
    "MAT": (3, 200),
    "URA3": (5, 116),
    "GPA1": (8, 115),
    "HAP1": (12, 646),
    "SIR3": (12, 1022),
    "MKT1": (14, 467),
    "IRA2": (15, 171),
    "CAT5": (15, 560),
}
_NEAR_KB, _SAME = 50, 0.9


def simulated(
    seed: int, rows: int = 400, markers: int = 3000, genes: int = 1000
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Linked genotypes, expression, and the five markers that each move 50 genes. A fifth of the
    genes have a marker of their own too, and ten hidden factors give half of the noise."""
    rng = np.random.default_rng(seed)
    chains = lfilter([0.6], [1, -0.8], rng.standard_normal((2, rows, markers)))
    X = (chains < ndtri(rng.uniform(0.2, 0.5, markers))).sum(axis=0).astype(float)
    effects = np.zeros((markers, genes))
    hot = rng.choice(markers, 5, replace=False)
    for marker in hot:
        effects[marker, rng.choice(genes, 50, replace=False)] = 0.35 * rng.standard_normal(50)
    local = rng.permutation(genes)[: genes // 5]
    effects[rng.integers(markers, size=len(local)), local] += 0.5 * rng.standard_normal(len(local))
    shared = rng.standard_normal((rows, 10)) @ rng.standard_normal((10, genes))
    return X, X @ effects + 0.3 * shared + rng.standard_normal((rows, genes)), hot


def _has_a_factor(factors: np.ndarray, markers: np.ndarray) -> np.ndarray:
    one, other = ((part - part.mean(axis=0)) / part.std(axis=0) for part in (markers, factors))
    return np.abs(one.T @ other / len(one)).max(axis=1, initial=0) >= _SAME


def count_found(factors: np.ndarray, markers: np.ndarray) -> int:
    """How many of the markers correlate with some factor by 0.9 or more."""
    return int(_has_a_factor(factors, markers).sum())


def found_in_yeast(factors: np.ndarray) -> list[str]:
    """The published hotspots that have such a marker nearby."""
    with np.load(real.path("yeast_cross")) as file:
        has, chromosome, kb = (
            _has_a_factor(factors, file["X"]),
            file["chromosome"],
            file["position"] / 1000,
        )
    return [
        gene
        for gene, (own, at) in PUBLISHED.items()
        if has[(chromosome == own) & (np.abs(kb - at) <= _NEAR_KB)].any()
    ]
