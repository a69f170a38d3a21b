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
from gofar._input.reading import read_training
from gofar._sampler import prior
from gofar._sampler.readers import Layout, readers

ROWS, COLUMNS, WIDTH = 4403, 150, 64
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
        "sparse": (sparse.csr_array(counts), counts),
        "bed": (gofar.read_plink(write_bed(folder / "x", calls)), calls),
        "two beds": (gofar.read_plink(halves), calls),
        "dosages": (gofar.read_plink(write_pgen(folder / "y", dosages)), dosages),
    }


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=list(WEIGHTS))
def test_the_blocks_products_are_numpys(kinds, weights, level, as_wide, monkeypatch):
    as_wide()
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    runtime, blocks = _core.Runtime(1), np.array([0, 1, 2])
    r, a = rng.standard_normal((ROWS, 19)), rng.standard_normal((3, WIDTH, 19))
    for name, (given, values) in kinds.items():
        X = read_training(given, r, "gaussian", sample_weight=weights, weight_kind="frequency").X
        design = design_of(X, weights, Setup(np.ones(COLUMNS)), runtime)
        description = np.column_stack([design.centre, design.inverse_scale, design.spread])
        source = X.values.tocsc() if name == "sparse" else design
        source = X.shares.items[0] if hasattr(X, "shares") else source
        [(_, reader)] = readers(runtime, source, Layout(ROWS, WIDTH, description), blocks)
        expected = np.zeros((ROWS, 3 * WIDTH))
        expected[:, :COLUMNS] = (
            mean_filled(values, weights) - design.centre
        ) * design.inverse_scale
        each = np.hsplit(expected, 3)
        grams = [(own.T * weights) @ own / weights.sum() for own in each]
        np.testing.assert_allclose(reader.gram(weights), grams, atol=2e-5, err_msg=name)
        for is_exact, tolerance in ((True, 1e-3), (False, 5)):  # a standard error is 66
            found = reader.cross(np.asfortranarray(r), is_exact)
            np.testing.assert_allclose(found, [own.T @ r for own in each], atol=tolerance)
        np.testing.assert_allclose(reader.multiply(a), expected @ np.vstack(a), atol=1e-4)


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
    priors = np.tile(weights, (3, 1)), np.tile(variances, (3, 1))
    sweep = prior.Conditional(P @ A, -A.T @ P @ A, A.T, *priors, 0).for_core(_core.Runtime(1))
    copies, count = 200, 200
    gram, totals, sample, sums, factor_sums = (
        _core.singles((copies, 32, width)) for width in (32, 16, 16, 16, 1)
    )
    gram[(slice(None), *np.ix_(pair, pair))], totals[:, pair, :2] = G, T
    for seed in np.random.default_rng(0).integers(2**62, size=count).tolist():
        counts, squares, on_totals = sweep.run(gram, totals, sample, sums, factor_sums, seed, 1, 2)
    found = sums[:, pair, :2].mean(axis=0) / count
    np.testing.assert_allclose(found, exact_mean(G, T, A, P, weights, variances), atol=0.02)
    for wave in (0, 1):  # the first block is number 1
        M = sample[1 - wave :: 2, pair, :3]
        np.testing.assert_allclose(squares[wave], (M.transpose(0, 2, 1) @ G @ M).sum(0), atol=1e-3)
        np.testing.assert_allclose(on_totals[wave, 0], M[..., 0].sum(axis=0) @ T, atol=1e-3)
        assert counts[wave, :, 0].tolist() == (M == 0).sum(axis=(0, 1)).tolist()
