"""The 20 cells of the paper's simulation study, and the figures that its tables print.

``II-GB-20`` is setup II, with Gaussian and Bernoulli outcomes, and 20% of Y missing. A cell and a
replicate number fix a problem, so the order of the draws here must never change.
"""

import csv
import zlib
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.linalg import cholesky, toeplitz
from scipy.special import expit

from gofar import metrics
from gofar._families import family_named
from gofar._families.survival import censor
from gofar.datasets import Simulation

ROWS, OUTCOMES, RANK = 200, 30, 3
_PREDICTORS = {"I": 100, "II": 300}
_FAMILIES = {"G": "gaussian", "B": "bernoulli", "P": "poisson"}
_SUPPORTS = (range(8), range(5, 14), range(11, 20))  # each factor's predictors
_STRENGTHS, _COUNT_SHRINKAGE, _INTERCEPT = (6.0, 5.0, 4.0), 0.4, 0.5
_SIGNAL_TO_NOISE = 0.5  # of the weakest factor, in the Gaussian outcomes
EIGHT = [*_FAMILIES.values(), "negative_binomial", "ordinal", "binomial", "gamma", "tweedie"]
NINE = [*EIGHT, "survival"]
TRIALS, DISPERSION = 10, 0.5  # where all eight families are mixed
_CENSORED = 0.4
_OWN = {"ordinal": [-1.5, 0.0, 1.0, 2.5], "tweedie": [1.5]}

CELLS = [
    "-".join(parts) for parts in product(_PREDICTORS, ("G", "B", "P", "GB", "GP"), ("0", "20"))
]


def problem(cell: str, replicate: int) -> Simulation:
    setup, letters, percent = cell.split("-")
    rng = np.random.default_rng(zlib.crc32(f"{cell}-{replicate}".encode()))
    family = np.repeat([_FAMILIES[letter] for letter in letters], OUTCOMES // len(letters))
    U = _weights(rng, setup)
    V = _disjoint_loadings(rng) if len(letters) == 1 else np.tile(_chained_loadings(rng), (2, 1))
    U, V = U / np.linalg.norm(U, axis=0), V / np.linalg.norm(V, axis=0)
    d = np.multiply(_STRENGTHS, _COUNT_SHRINKAGE if "P" in letters else 1)
    X = _predictors(rng, U)

    factors = X @ U * d
    Y = _INTERCEPT + factors @ V.T
    for name in dict.fromkeys(family):
        own = family == name
        if name == "gaussian":
            noise = rng.standard_normal(Y[:, own].shape)
            signal = np.linalg.norm(factors[:, -1]) * np.linalg.norm(V[own, -1])
            Y[:, own] += noise * signal / (_SIGNAL_TO_NOISE * np.linalg.norm(noise))
        else:
            theta = Y[:, own]
            Y[:, own] = (
                rng.poisson(np.exp(theta)) if name == "poisson" else rng.binomial(1, expit(theta))
            )
    np.put(Y, rng.choice(Y.size, Y.size * int(percent) // 100, replace=False), np.nan)
    return Simulation(X, Y, family.tolist(), U, d, V, np.full(OUTCOMES, _INTERCEPT))


def mixed_problem(setup: str, percent: int, replicate: int, weak: bool = False) -> Simulation:
    """The design of the mixed cells, with all eight families in any order.

    The paper weakens the effects where there are counts. Here that is done for each outcome with a
    log link, or with ``weak`` for all the outcomes.
    """
    rng = np.random.default_rng(zlib.crc32(f"{setup}-eight-{percent}-{replicate}".encode()))
    return _of_families(rng, EIGHT, setup, percent, weak)


def survival_problem(setup: str, percent: int, replicate: int, weak: bool = False) -> Simulation:
    """The same, with Gaussian and Bernoulli outcomes, and a third as censored times."""
    rng = np.random.default_rng(zlib.crc32(f"{setup}-times-{percent}-{replicate}".encode()))
    truth = _of_families(rng, ["gaussian", "bernoulli", "survival"], setup, percent, weak)
    times = np.full(truth.Y.shape, np.nan)
    for k in np.flatnonzero(np.equal(truth.family, "survival")):
        truth.Y[:, k], times[:, k] = censor(rng, truth.Y[:, k], _CENSORED)
    return replace(truth, times=times)


def _of_families(
    rng: np.random.Generator, names: list[str], setup: str, percent: int, weak: bool
) -> Simulation:
    family, U = rng.permutation(np.resize(names, OUTCOMES)).tolist(), _weights(rng, setup)
    V, U = np.tile(_chained_loadings(rng), (2, 1)), U / np.linalg.norm(U, axis=0)
    V *= _STRENGTHS / np.linalg.norm(V, axis=0)
    V[[weak or (family_named(name).has_log_link and name != "survival") for name in family]] *= (
        _COUNT_SHRINKAGE
    )
    d, X = np.linalg.norm(V, axis=0), _predictors(rng, U)
    V /= d
    Y, own = _INTERCEPT + X @ U * d @ V.T, [_OWN.get(name, []) for name in family]
    for k, name in enumerate(family):
        Y[:, k] = type(family_named(name))(DISPERSION, own[k]).sample(rng, Y[:, k], TRIALS)
    np.put(Y, rng.choice(Y.size, Y.size * percent // 100, replace=False), np.nan)
    return Simulation(X, Y, family, U, d, V, np.full(OUTCOMES, _INTERCEPT), TRIALS, own)


def _weights(rng: np.random.Generator, setup: str) -> np.ndarray:
    U = np.zeros((_PREDICTORS[setup], RANK))
    for u, support in zip(U.T, _SUPPORTS, strict=True):
        u[support] = _coins(rng, len(support))
    return U


def _coins(rng: np.random.Generator, count: int) -> np.ndarray:
    return 2.0 * rng.integers(2, size=count) - 1


def _disjoint_loadings(rng: np.random.Generator) -> np.ndarray:
    sizes = np.concatenate([_coins(rng, 5) * rng.uniform(0.3, 1, 5) for _ in range(RANK)])
    V = np.zeros((OUTCOMES, RANK))
    V[np.arange(len(sizes)), np.arange(len(sizes)) // 5] = sizes
    return V


def _chained_loadings(rng: np.random.Generator) -> np.ndarray:
    """For one family. Each pair of factors shares two outcomes, with signs that cancel."""
    V = np.zeros((OUTCOMES // 2, RANK))
    for factor, fresh in enumerate((range(5), range(5, 8), range(8, 10))):
        V[fresh, factor] = _coins(rng, len(fresh))
    for earlier, later, pair in ((0, 1, [3, 4]), (0, 2, [0, 1]), (1, 2, [6, 7])):
        V[pair, later] = V[pair, earlier] * [1, -1]
    return V


def _predictors(rng: np.random.Generator, U: np.ndarray) -> np.ndarray:
    """Rows with correlation 0.5 between neighbours, given that X U is a standard normal draw."""
    sigma = toeplitz(0.5 ** np.arange(len(U)))
    free = rng.standard_normal((ROWS, len(U))) @ cholesky(sigma)
    surprise = rng.standard_normal((ROWS, RANK)) - free @ U
    shared = U.T @ sigma
    return free + surprise @ np.linalg.solve(shared @ U, shared)


def errors(
    truth: Simulation, U: np.ndarray, d: np.ndarray, V: np.ndarray, intercept: np.ndarray
) -> dict[str, float]:
    """Of a fit, on the scales that the tables print."""
    U, d, V = U[:, d > 0], d[d > 0], V[:, d > 0]
    C = U * d @ V.T
    fpr, fnr = metrics.support_errors(truth.U, truth.V, U, V)
    return {
        "er_c": metrics.coef_error(truth.coef.T, C),
        "er_theta": metrics.theta_error(
            truth.intercept + truth.X @ truth.coef.T, intercept + truth.X @ C
        ),
        "fpr": fpr,
        "fnr": fnr,
        "rank": len(d),
    }


def printed(measure: str = "er_c") -> dict[tuple[str, str], float]:
    """By cell and method: means of 100 replicates, from Mishra, Dey, Chen and Chen (2021)."""
    with Path(__file__).with_name("printed.csv").open() as file:
        return {(row["cell"], row["method"]): float(row[measure]) for row in csv.DictReader(file)}
