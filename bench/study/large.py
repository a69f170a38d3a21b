"""The large problems on which threads and memory are measured."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import gofar
from study import biobank, hotspots, real

NAMES = ["dense", "tall", "bed", "hotspots", "lsoa", "screen"]
_MIXED = ["gaussian", "bernoulli", "poisson"]


def screen(seed: int, cells: int = 20_000, targets: int = 100, genes: int = 2000) -> Any:
    """Sparse counts of cells that each have one gene knocked out. Three factors each tie 4 of those
    targets to 80 genes. The offset is each cell's log depth."""
    rng = np.random.default_rng(seed)
    target, effects = rng.integers(targets, size=cells), np.zeros((targets, genes))
    for _ in range(3):
        moved = np.ix_(rng.permutation(targets)[:4], rng.permutation(genes)[:80])
        effects[moved] += 0.6 * rng.standard_normal(80)
    offset, levels = 0.4 * rng.standard_normal(cells), rng.normal(-2.5, 1.3, genes)

    def counts(gene: int) -> sparse.csc_array:
        mean = np.exp(offset + levels[gene] + effects[target, gene])
        return sparse.csc_array(rng.negative_binomial(3, 3 / (3 + mean))[:, None], dtype=np.float32)

    X, Y = sparse.csr_array(np.eye(targets))[target], sparse.hstack([*map(counts, range(genes))])
    return SimpleNamespace(family="negative_binomial", X=X, Y=Y.tocsr(), offset=offset)


def papalexi() -> Any:
    stored = np.load(real.path("papalexi"))
    X, controls = (pd.DataFrame({name: stored[name]}) for name in ("target", "replicate"))
    Y, family = stored["Y"], "negative_binomial"
    return SimpleNamespace(family=family, X=X, Y=Y, controls=controls, offset=np.log(Y.sum(axis=1)))


@contextmanager
def problem(name: str) -> Iterator[Any]:
    if name == "bed":
        with tempfile.TemporaryDirectory() as folder:
            bank = biobank.write(Path(folder) / "bank", 20_000, 54_050, 20)
            yield SimpleNamespace(family=bank.family, X=gofar.read_plink(bank.prefix), Y=bank.Y)
    elif name == "hotspots":
        X, Y, _ = hotspots.simulated(1, genes=5000)
        yield SimpleNamespace(family="gaussian", X=X, Y=Y)
    elif name in ("screen", "large_screen"):
        yield screen(1) if name == "screen" else screen(1, 100_000, 300, 5000)
    elif name == "papalexi":
        yield papalexi()
    elif shape := {"dense": (20_000, 5_000, 200), "tall": (200_000, 200, 40)}.get(name):
        yield gofar.datasets.make_cosparse(*shape, family=_MIXED)
    else:
        yield real.split(name)[0]
