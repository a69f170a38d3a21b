"""A simulated cohort with polygenic traits, as a .bed of linked variants with gaps.

Three factors give half of each trait's genetic variance, and its own effects the rest. Each of
those has 2% of the variants, with heavy-tailed effects. The traits share noise too.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from study import biobank

FACTORS, CAUSAL, SHARED_NOISE, MISSING, NEW_PEOPLE = 3, 0.02, 0.3, 0.05, 2000


@dataclass(frozen=True)
class Cohort:
    prefix: Path
    Y: np.ndarray  # the last third are yes/no
    family: list[str]
    new_prefix: Path  # of other people
    new_values: np.ndarray  # their true genetic values
    new_Y: np.ndarray

    def accuracies(self, predicted: np.ndarray) -> np.ndarray:
        """The squared correlations with the first traits' genetic values."""
        pairs = zip(predicted.T, self.new_values.T, strict=False)
        return np.array([np.corrcoef(pair)[0, 1] ** 2 for pair in pairs])


def mixed(rng: np.random.Generator, parts: np.ndarray, share: float) -> np.ndarray:
    """Each trait follows one of the first parts, perhaps others too, and one of its own."""
    traits = parts.shape[1] - FACTORS
    loadings = rng.standard_normal((FACTORS, traits)) * (rng.random((FACTORS, traits)) < 0.3)
    loadings[np.arange(traits) % FACTORS, np.arange(traits)] = 1.5 * rng.choice([-1, 1], traits)
    loadings *= np.sqrt(share) / np.linalg.norm(loadings, axis=0)
    sums = parts / parts.std(axis=0) @ np.vstack([loadings, np.sqrt(1 - share) * np.eye(traits)])
    return (sums - sums.mean(axis=0)) / sums.std(axis=0)


def write(
    folder: Path,
    people: int,
    variants: int,
    traits: int,
    seed: int = 1,
    heritability: float = 0.4,
    cases: float = 0.15,
) -> Cohort:
    """``people`` is a multiple of 4, and ``variants`` of 50."""
    rng, everyone = np.random.default_rng(seed), people + NEW_PEOPLE
    scores, prefixes = np.zeros((FACTORS + traits, everyone)), (folder / "old", folder / "new")
    with open(f"{prefixes[0]}.bed", "wb") as old, open(f"{prefixes[1]}.bed", "wb") as new:
        for file in (old, new):
            file.write(b"\x6c\x1b\x01")
        for _ in range(variants // biobank.BLOCK):
            counts = biobank.block(rng, everyone)
            for part, j in np.argwhere(rng.random((len(scores), len(counts))) < CAUSAL):
                scores[part] += counts[j] * (rng.standard_t(4) / counts[j, :NEW_PEOPLE].std())
            old.write(biobank.packed(counts[:, :people], rng))
            new.write(biobank.packed(counts[:, people:], rng))
    for prefix, count in zip(prefixes, (people, NEW_PEOPLE), strict=True):
        biobank.write_tables(prefix, count, variants)
    return with_traits(prefixes, scores.T, rng, heritability, cases)


def with_traits(
    prefixes: tuple[Path, Path],
    parts: np.ndarray,
    rng: np.random.Generator,
    heritability: float,
    cases: float = 0.15,
) -> Cohort:
    """From everyone's genetic parts: the factors', and then each trait's own."""
    people, traits = len(parts) - NEW_PEOPLE, parts.shape[1] - FACTORS
    values = mixed(rng, parts, 0.5)
    noise = mixed(rng, rng.standard_normal(parts.shape), SHARED_NOISE)
    Y = np.sqrt(heritability) * values + np.sqrt(1 - heritability) * noise
    measured = traits - traits // 3
    Y[:, measured:] = Y[:, measured:] > -ndtri(cases)
    Y[:people][rng.random((people, traits)) < MISSING] = np.nan
    family = ["gaussian"] * measured + ["bernoulli"] * (traits - measured)
    return Cohort(prefixes[0], Y[:people], family, prefixes[1], values[people:], Y[people:])
