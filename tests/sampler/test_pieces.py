"""The blocks' products against NumPy's, and a sweep against the exact posterior."""

from itertools import product

import numpy as np
import pytest
from plink_files import cohort, mean_filled, write_bed, write_pgen
from scipy import sparse

import gofar
from gofar import _core
from gofar._fit.problem import Setup
from gofar._fit.session import design_of
from gofar._input.matrices import passes
from gofar._input.reading import read_training

ROWS, COLUMNS, EDGES = 4403, 150, [0, 61, 125, 150]
rng = np.random.default_rng(0)
WEIGHTS = {
    "equal": np.ones(ROWS),
    "some rows": 2.0 * (rng.random(ROWS) < 0.7),
    "uneven": rng.random(ROWS),
}


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """Each kind of X, and its values."""
    folder, calls = tmp_path_factory.mktemp("blocks"), cohort(ROWS, COLUMNS, missing=0.1).calls
    counts, ids = np.nan_to_num(calls), [f"rs{j}" for j in range(COLUMNS)]
    dosages = np.where(np.arange(COLUMNS) == 70, calls / 2, calls)
    halves = [
        write_bed(folder / name, calls[:, own], ids=ids[own])
        for name, own in (("a", slice(90)), ("b", slice(90, None)))
    ]
    return {
        "rows of floats": (counts + 1000.5, counts + 1000.5),
        "columns of floats": (np.asfortranarray(counts / 4, np.float32), counts / 4),
        "rows of bytes": (counts.astype(np.int8), counts),
        "columns of bytes": (np.asfortranarray(counts, np.uint8), counts),
        "large bytes": ((40 * counts).astype(np.int8), 40 * counts),
        "sparse": (sparse.csc_array(counts), counts),
        "bed": (gofar.read_plink(write_bed(folder / "x", calls)), calls),
        "two beds": (gofar.read_plink(halves), calls),
        "dosages": (gofar.read_plink(write_pgen(folder / "y", dosages)), dosages),
    }


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=list(WEIGHTS))
def test_the_blocks_products_are_numpys(kinds, weights, level, as_wide, monkeypatch):
    as_wide()
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    runtime, shares = _core.Runtime(1), weights / weights.sum()
    r, a = rng.standard_normal((19, ROWS)).T, rng.standard_normal((19, COLUMNS)).T
    z = r[:, [0]] - shares @ r[:, 0]
    z /= np.sqrt(shares @ z**2)
    for name, (given, values) in kinds.items():
        X = read_training(given, r, "gaussian", sample_weight=weights, weight_kind="frequency").X
        design = design_of(X, weights, Setup(np.ones(COLUMNS)), runtime)
        expected = (mean_filled(values, weights) - design.centre) * design.inverse_scale
        if hasattr(X, "shares"):
            design = passes.described_design(X.shares, runtime, passes.description_of(design))
        blocks = _core.HeldBlocks(design, _core.Rows(design, weights, z), EDGES, 0, 3, r)
        own = expected - z @ ((shares * z.T) @ expected)
        spread = np.sqrt(shares @ own**2)
        # A standard error is 0.015.
        scores = (shares * expected.T) @ r / spread[:, None]
        np.testing.assert_allclose(blocks.scores()[:, :-1], scores, atol=2e-3, err_msg=name)
        np.testing.assert_allclose(design.rough_multiply(a), expected @ a, atol=1e-4)
        *_, formed, _ = blocks.release().__getstate__()
        for (_, size, gram, *_), part in zip(
            formed, np.hsplit(own / spread, EDGES[1:-1]), strict=True
        ):
            padded = np.pad((shares * part.T) @ part, (0, size - part.shape[1]))
            np.testing.assert_allclose(gram.reshape(size, size), padded, atol=5e-5, err_msg=name)


def exact_mean(G, T, A, P, weights, variances):
    """Of C, over every choice of a component for each entry of M."""
    precision, pull = np.kron(G, A.T @ P @ A), (T @ P @ A).ravel()
    chances, means = [], []
    for choice in product(np.flatnonzero(weights > 1e-9), repeat=len(pull)):
        root = np.sqrt(variances[list(choice)])
        inner = np.eye(len(pull)) + precision * np.outer(root, root)
        means.append(root * np.linalg.solve(inner, root * pull))
        chances.append(
            np.prod(weights[list(choice)])
            * np.exp(pull @ means[-1] / 2)
            / np.linalg.det(inner) ** 0.5
        )
    return np.average(means, axis=0, weights=chances).reshape(len(G), -1) @ A.T


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("pair", [(3, 4), (3, 20)], ids=["in one step", "in two"])
def test_sweeps_have_the_exact_posterior_mean(pair, level, monkeypatch):
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    G, T = np.array([[1, 0.6], [0.6, 1]]), np.array([[2.5, -1.0], [1.0, -2.0]])
    A, P = np.array([[0.6, 1, 0], [-0.8, 0, 1]]), np.array([[1.2, 0.4], [0.4, 1.0]])
    weights, variances = np.full(8, 1e-12), np.r_[0, np.geomspace(0.3, 9, 7)]
    weights[[0, 2, 7]] = 0.5, 0.3, 0.2
    gram, totals, none = np.zeros((32, 32), "f"), np.zeros((32, 16), "f"), np.zeros(0, "f")
    gram[np.ix_(pair, pair)], totals[pair, :2] = G, T
    copies, batches, sweeps = 200, 50, 4
    each = [(b + 1, 32, gram, totals, none, none, none, none) for b in range(copies)]
    columns = [(32 * b, 32 * b + 32, np.ones(32, "f"), none, none, none) for b in range(copies)]
    state = _core.BlockState.__new__(_core.BlockState)
    state.__setstate__((2, 0, 2, each, columns))
    blocks = _core.HeldBlocks(_core.Runtime(1), level, None, state)
    blocks.restart([0])
    priors = np.tile(weights, (3, 1)).T, np.tile(variances, (3, 1)).T
    for seed in np.random.default_rng(0).integers(2**62, size=batches).tolist():
        blocks.sweep((P, A[:, :1], *priors, seed), sweeps)
    found = blocks.means(batches * sweeps).reshape(copies, 32, 3)[:, pair, 1:].mean(axis=0)
    np.testing.assert_allclose(found, exact_mean(G, T, A, P, weights, variances), atol=0.02)

    counts, _, on_totals, squares = blocks.sweep((P, A[:, :1], *priors, 0), 1)
    M = np.array([one[4].reshape(32, 16)[pair, :3] for one in blocks.release().__getstate__()[3]])
    np.testing.assert_allclose(on_totals[:, 0], M[..., 0].sum(axis=0) @ T, atol=1e-3)
    assert counts[1:].sum(axis=0).tolist() == (M != 0).sum(axis=(0, 1)).tolist()
    assert counts[0].tolist() == (M == 0).sum(axis=(0, 1)).tolist()
    for colour in (0, 1):  # the first block is number 1
        own = M[1 - colour :: 2]
        np.testing.assert_allclose(
            squares[colour], (own.swapaxes(1, 2) @ G @ own).sum(0), atol=1e-3
        )
