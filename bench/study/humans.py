"""Cohorts with real human linkage: each person is a mosaic of 1000 Genomes people."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from study import biobank, cohorts, real

_COPIED, _INHERITED = 1e6, 2e7  # mean bases from one donor, and between two crossovers
_ORIGINS = 3


@dataclass(frozen=True)
class Panel:
    calls: np.ndarray  # variants × donors
    chromosome: np.ndarray
    position: np.ndarray
    origin: np.ndarray  # each donor's third of the first principal component


def panel(name: str, variants: slice | np.ndarray = slice(None)) -> Panel:
    """``name`` is "array" or "sequence"."""
    with np.load(real.path(f"humans_{name}")) as file:
        along = (file[key][variants] for key in ("X", "chromosome", "position"))
        return Panel(*along, file["origin"])


def genotypes(
    source: Panel, people: int, rng: np.random.Generator, mixed: bool = False, siblings: int = 0
) -> np.ndarray:
    """Variants × people. If ``mixed``, each has their own shares of the origins. The first
    ``siblings`` are pairs, who have the same donor along half of the genome."""
    members = [np.flatnonzero(source.origin == origin) for origin in range(_ORIGINS)]
    shares = rng.dirichlet([0.3 if mixed else 1e6] * _ORIGINS, people)
    shares[1:siblings:2] = shares[:siblings:2]
    bounds, fewest = shares.cumsum(axis=1)[:, :-1], min(map(len, members))
    pool = np.array([own[:fewest] for own in members])
    steps = np.abs(np.diff(source.position, prepend=0.0))
    steps[np.flatnonzero(np.diff(source.chromosome.astype(int), prepend=-1))] = np.inf
    donors, is_shared = np.zeros(people, int), np.zeros(siblings // 2, bool)
    calls = np.empty((len(steps), people), np.int8)
    for j, step in enumerate(steps):
        new = rng.choice(people, rng.binomial(people, 1 - np.exp(-step / _COPIED)), replace=False)
        origins = (rng.random(len(new))[:, None] > bounds[new]).sum(axis=1)
        donors[new] = pool[origins, rng.integers(fewest, size=len(new))]
        crossing = rng.random(len(is_shared)) > np.exp(-step / _INHERITED)
        is_shared[crossing] = rng.random(crossing.sum()) < 0.5
        calls[j] = source.calls[j, donors]
        calls[j, 1:siblings:2][is_shared] = calls[j, :siblings:2][is_shared]
    return calls


def scores(calls: np.ndarray, rng: np.random.Generator, count: int, causal: int) -> np.ndarray:
    """People × sums of so many standardised variants, with heavy-tailed weights."""
    chosen = (calls[rng.choice(len(calls), causal, replace=False)] for _ in range(count))
    return np.column_stack([rng.standard_t(4, causal) / own.std(axis=1) @ own for own in chosen])


def write(
    folder: Path,
    source: Panel,
    people: int,
    seed: int,
    causal: int,
    heritability: float,
    **kind: int,
) -> cohorts.Cohort:
    """With twelve traits, as in ``cohorts``. ``kind`` is for ``genotypes``."""
    rng, prefixes = np.random.default_rng(seed), (folder / "old", folder / "new")
    calls = genotypes(source, people + cohorts.NEW_PEOPLE, rng, **kind)
    for prefix, own in zip(prefixes, np.hsplit(calls, [people]), strict=True):
        with open(f"{prefix}.bed", "wb") as file:
            file.write(b"\x6c\x1b\x01")
            for first in range(0, len(own), 1000):
                file.write(biobank.packed(own[first : first + 1000], rng))
        biobank.write_tables(prefix, own.shape[1], len(own))
    parts = scores(calls, rng, cohorts.FACTORS + 12, causal)
    return cohorts.with_traits(prefixes, parts, rng, heritability)
