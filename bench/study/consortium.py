"""Summary statistics of simulated cohorts with real human linkage, and their files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from study import biobank, cohorts, humans

_AT_ONCE = 1000  # variants


@dataclass(frozen=True)
class Statistics:
    """Variants × traits. ``beta`` is NaN where a study lacks the variant."""

    beta: np.ndarray
    error: np.ndarray
    people: np.ndarray

    def write(self, folder: Path, source: humans.Panel, frequencies: np.ndarray) -> list[Path]:
        """In the GWAS Catalog's format."""
        paths, p = [folder / f"trait{k}.tsv" for k in range(self.beta.shape[1])], len(self.beta)
        shared = {
            "chromosome": source.chromosome,
            "base_pair_location": source.position,
            "effect_allele": pa.repeat("A", p),
            "other_allele": pa.repeat("G", p),
            "effect_allele_frequency": frequencies.round(4),
            "rsid": pa.array([f"rs{j}" for j in range(p)]),
        }
        for k, path in enumerate(paths):
            own = {"beta": self.beta, "standard_error": self.error, "n": self.people}
            table = pa.table(shared | {name: np.float32(one[:, k]) for name, one in own.items()})
            options = csv.WriteOptions(delimiter="\t", quoting_style="none")
            csv.write_csv(table.filter(np.isfinite(self.beta[:, k])), path, options)
        return paths


def regressions(calls: np.ndarray, Y: np.ndarray) -> Statistics:
    """Of each trait on each variant. ``calls`` is variants × people."""
    is_seen, centred = np.float32(~np.isnan(Y)), np.float32(np.nan_to_num(Y - np.nanmean(Y, 0)))
    people, (products, squares) = is_seen.sum(axis=0), np.empty((2, len(calls), Y.shape[1]))
    for first in range(0, len(calls), _AT_ONCE):
        part = np.float32(calls[own := slice(first, first + _AT_ONCE)])
        products[own] = part @ centred
        squares[own] = part**2 @ is_seen - (part @ is_seen) ** 2 / people
    squares[squares < 0.5] = np.nan
    left = np.sum(centred**2, axis=0) - products**2 / squares
    error = np.sqrt(left / (people - 2) / squares)
    return Statistics(products / squares, error, np.broadcast_to(people, error.shape))


def untidy(calls: np.ndarray, Y: np.ndarray, rng: np.random.Generator) -> Statistics:
    """Each study has 40% to 100% of the people. It lacks a tenth of the variants, has another tenth
    in half of its people, and gives one effect in a thousand the wrong sign."""
    places = (np.arange(len(Y))[:, None] / len(Y) + rng.random(Y.shape[1])) % 1
    Y = np.where(places < rng.uniform(0.4, 1, Y.shape[1]), Y, np.nan)
    whole, half = regressions(calls, Y), regressions(calls[:, ::2], Y[::2])
    tenth = rng.integers(10, size=whole.beta.shape)
    mixed = Statistics(
        *(
            np.where(tenth, *pair)
            for pair in zip(vars(whole).values(), vars(half).values(), strict=True)
        )
    )
    signs = np.where(rng.random(tenth.shape) < 0.001, -1, 1)
    return replace(mixed, beta=np.where(tenth == 1, np.nan, signs * mixed.beta))


def write_people(prefix: Path, source: humans.Panel, calls: np.ndarray) -> Path:
    """Without gaps. Their number is a multiple of 4."""
    with open(f"{prefix}.bed", "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for first in range(0, len(calls), _AT_ONCE):
            own = calls[first : first + _AT_ONCE]
            file.write(biobank.packed(own, np.random.default_rng(0), missing=0))
    Path(f"{prefix}.fam").write_text("".join(f"0 p{i} 0 0 2 -9\n" for i in range(calls.shape[1])))
    places = enumerate(zip(source.chromosome.tolist(), source.position.tolist(), strict=True))
    Path(f"{prefix}.bim").write_text("".join(f"{c} rs{j} 0 {at} A G\n" for j, (c, at) in places))
    return prefix.with_suffix(".bed")


def locus(
    source: humans.Panel, rng: np.random.Generator, people: int = 20_000
) -> tuple[np.ndarray, np.ndarray, set[int]]:
    """Calls, twelve traits, and the causal variants. Each of two factors has three variants, with
    z-scores of 3 to 27, and five traits."""
    calls, Y, causal = (
        humans.genotypes(source, people, rng),
        rng.standard_normal((people, 12)),
        set(),
    )
    for _ in range(2):
        variants, traits = rng.choice(len(calls), 3, False), rng.choice(12, 5, False)
        sizes = rng.choice([-1, 1], 3) * np.exp(rng.uniform(np.log(3), np.log(27), 3))
        factor = sizes / calls[variants].std(axis=1) @ calls[variants] / np.sqrt(people)
        Y[:, traits] += np.outer(factor, rng.choice([-1, 1], 5) * rng.uniform(0.5, 1.2, 5))
        causal |= set(variants.tolist())
    return calls, Y, causal


def write_genome(folder: Path, variants: int, traits: int) -> list[Path]:
    """A reference of 2,000, and studies of 100,000 that each lack 5% of the variants. The array's
    chromosomes are repeated with new effects, and 8,000 people stand for the studies' linkage."""
    rng, source, sample, people = np.random.default_rng(0), humans.panel("array"), 8000, 100_000
    calls, reference = np.hsplit(humans.genotypes(source, sample + 2000, rng), [sample])
    rounds, own = np.divmod(np.arange(variants), len(calls))
    homes = np.unique(source.chromosome, return_inverse=True)[1]
    whole = replace(
        source,
        chromosome=(1 + homes.max()) * rounds + homes[own] + 1,
        position=source.position[own],
    )
    heritability, parts = 0.4 * len(calls) / 1e6, []
    for _ in range(1 + rounds.max()):
        values = cohorts.mixed(rng, humans.scores(calls, rng, cohorts.FACTORS + traits, 100), 0.5)
        noise = cohorts.mixed(rng, rng.standard_normal((sample, cohorts.FACTORS + traits)), 0.3)
        gain = heritability * people / sample
        parts.append(regressions(calls, np.sqrt(gain) * values + np.sqrt(1 - gain) * noise))
    beta, error = (
        np.vstack([getattr(one, name) for one in parts])[:variants] for name in ("beta", "error")
    )
    beta[rng.random(beta.shape) < 0.05] = np.nan
    shrinkage = np.sqrt(sample / people)
    write_people(folder / "reference", whole, reference[own])
    statistics = Statistics(beta * shrinkage, error * shrinkage, np.full(beta.shape, people))
    return statistics.write(folder, whole, calls.mean(axis=1)[own] / 2)
