"""Gene expression on the sequence panel: the people's own, and made-up genes with known causes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from study import humans, real

REACH = 1_000_000


@dataclass(frozen=True)
class Expression:
    X: np.ndarray
    Y: np.ndarray
    controls: np.ndarray
    position: np.ndarray
    gene_position: np.ndarray
    is_egene: np.ndarray  # by QTLtools, at a false discovery rate of 5%

    def windows(self) -> sparse.csr_array:
        return sparse.csr_array(np.abs(self.gene_position[:, None] - self.position) <= REACH)

    def residuals(self) -> np.ndarray:
        Z = np.column_stack([np.ones(len(self.Y)), self.controls])
        return self.Y - Z @ np.linalg.lstsq(Z, self.Y, rcond=None)[0]


def geuvadis() -> Expression:
    source = humans.panel("sequence")
    with np.load(real.path("geuvadis")) as file:
        Y, controls = (file[key].astype(float) for key in ("Y", "controls"))
        places, is_egene = file["gene_position"], file["qtltools_q"] < 0.05
    return Expression(source.calls.T, Y, controls, source.position, places, is_egene)


def shuffled(study: Expression, replicate: int) -> Expression:
    order = np.random.default_rng(replicate).permutation(len(study.Y))
    return replace(study, Y=study.Y[order], controls=study.controls[order])


def with_hotspots(study: Expression, replicate: int) -> tuple[Expression, np.ndarray]:
    """Three common variants each move 20 distant genes, with standardised slopes of 0.3."""
    rng, Y, spreads = np.random.default_rng(replicate), study.Y.copy(), study.residuals().std(0)
    causes = rng.choice(np.flatnonzero(study.X.std(axis=0) > 0.55), 3, replace=False)
    for j in causes:
        distant = np.flatnonzero(np.abs(study.gene_position - study.position[j]) > REACH)
        genes, x = rng.choice(distant, 20, replace=False), study.X[:, j] / study.X[:, j].std()
        Y[:, genes] += np.outer(x, 0.3 * rng.choice([-1, 1], 20) * spreads[genes])
    return replace(study, Y=Y), causes


def neighbours(replicate: int, homes: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, ten genes, and the first genes' causes. Each is one of four variants, by ``homes``. The
    last three of those have an r² of 0.4 to 0.8 with the first."""
    rng, calls = np.random.default_rng(replicate), humans.panel("sequence").calls
    first = rng.integers(len(calls) - 1000)
    X = calls[first : first + 1000].T.astype(float)
    X = X[:, X.std(axis=0) > 0.3]
    is_linked = np.abs(np.corrcoef(X.T) ** 2 - 0.6) < 0.2
    lead = rng.choice(np.flatnonzero(is_linked.sum(axis=1) >= 3))
    causes = np.r_[lead, rng.choice(np.flatnonzero(is_linked[lead]), 3, replace=False)][homes]
    Y = rng.standard_normal((len(X), 10))
    Y[:, : len(causes)] += 0.5 * X[:, causes] / X[:, causes].std(axis=0)
    return X, Y, causes
