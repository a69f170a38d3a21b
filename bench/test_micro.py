"""Microbenchmarks: `pytest bench`. conftest.py sets each kernel against its limit afterwards."""

import numpy as np
import pytest
from scipy import sparse
from study import cells

import gofar
from gofar import _core
from gofar._common.progress import Status
from gofar._families import family_named
from gofar._fit import folds, problem
from gofar._fit.tuning import Tuning
from gofar._input import matrices
from gofar._input.reading import read_training
from gofar._sampler.prior import Prior

LEVELS = _core.supported_levels()
ENTRIES = 4096
rng = np.random.default_rng(0)
pytestmark = pytest.mark.benchmark(max_time=0.3)


def aligned(values):
    """On a cache line, as the core's own vectors are."""
    room = np.empty(len(values) + 8)
    view = room[-room.ctypes.data % 64 // 8 :][: len(values)]
    view[:] = values
    return view


def design_of(X, runtime):
    weights = np.ones(X.shape[0])
    return X.design(_core.DesignSettings(runtime, LEVELS[-1], weights, True, True, X.is_wide))


def test_numpy_exp(benchmark):
    benchmark(np.exp, aligned(rng.standard_normal(ENTRIES)), out=aligned(np.ones(ENTRIES)))


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("family", cells.NINE)
def test_likelihood(benchmark, family, level):
    drawn = gofar.datasets.make_cosparse(ENTRIES, 8, 1, family=family, strengths=[1] * 3, trials=1)
    y, own = drawn.Y[:, 0], drawn.family_parameters[0]
    if drawn.times is not None:  # with no ties, under a baseline that is 1 throughout
        y, own = family_named(family).for_core(y, drawn.times[:, 0])
        own = [1.0] * len(own)
    y, theta = aligned(y), aligned(rng.standard_normal(ENTRIES))
    weight, trials, residual, curvature = (aligned(np.ones(ENTRIES)) for _ in range(4))
    kernel = _core.Kernel(level, family, y, weight, 1.0, own, trials[:, None])
    benchmark(kernel.evaluate, theta, residual, curvature)


@pytest.fixture(scope="module")
def large():
    """400 MB, far beyond any cache."""
    return rng.standard_normal((10_000, 5_000))


def test_memory_bandwidth(benchmark, large):
    """NumPy's vectorised maximum reads every byte once, and does next to nothing with it."""
    benchmark(large.max)


@pytest.mark.parametrize("layout", ["rows", "columns", "sparse"])
def test_cross(benchmark, large, layout):
    X = large.T if layout == "columns" else large
    if layout == "sparse":
        X = sparse.csc_array(np.where(large > 1.5, large, 0))
    size = X.data.nbytes + X.indices.nbytes if layout == "sparse" else X.nbytes
    benchmark.extra_info["share of the bytes"] = size / large.nbytes
    benchmark(
        design_of(matrices.read(X, "X"), _core.Runtime(1)).cross,
        rng.standard_normal((X.shape[0], 1)),
    )


@pytest.fixture(scope="module")
def started():
    """A problem with one component, started a little off the truth."""
    truth = gofar.datasets.make_cosparse(
        2000, 300, 30, family=["gaussian", "bernoulli", "poisson"], rank=1
    )
    data = read_training(truth.X, truth.Y, truth.family)
    runtime = _core.Runtime(1)
    built = problem.Problem(
        data,
        folds.no_folds(data.weights),
        problem.Setup(np.ones(300)),
        design_of(data.X, runtime),
        Status(runtime),
    )
    built.ensemble.start_given(
        truth.U[:, 0] + 0.01 * rng.standard_normal(300), (truth.V[:, 0] + 0.01).tolist()
    )
    return built, built.ensemble.checkpoint()


def from_the_start(benchmark, started, work, *arguments):
    built, saved = started
    benchmark.pedantic(
        lambda: work(built.ensemble, *arguments),
        setup=lambda: built.ensemble.restore(saved),
        rounds=20,
    )


@pytest.mark.parametrize("block", ["predictors", "outcomes", "dispersion"])
def test_block_step(benchmark, started, block):
    from_the_start(benchmark, started, _core.Ensemble.step, block)


def test_path(benchmark, started):
    from_the_start(
        benchmark, started, _core.Ensemble.tune, 0, Tuning(lambdas=20).settings(started[0])
    )


@pytest.mark.parametrize("kind", [np.int8, np.float32])
@pytest.mark.parametrize("product", ["gram", "cross", "multiply"])
def test_the_samplers_blocks(benchmark, product, kind):
    """Four blocks of 256 genotypes in 8,000 rows, and 16 outcomes."""
    counts = np.asfortranarray(
        rng.integers(3, size=(8000, 1024)) + 0.1 * (kind is np.float32), kind
    )
    blocks = _core.Blocks(design_of(matrices.read(counts, "X"), _core.Runtime(1)), 256, range(4))
    arguments = {
        "gram": [np.ones(8000)],
        "cross": [rng.standard_normal((16, 8000)).T, False],
        "multiply": [rng.standard_normal((4, 256, 16))],
    }
    benchmark(getattr(blocks, product), *arguments[product])


@pytest.mark.parametrize("level", LEVELS)
def test_a_sweep(benchmark, level, monkeypatch):
    """Four blocks of 256 predictors, with 4 factors and 12 outcomes: 16,384 draws."""
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    prior = Prior(np.eye(12, 4), np.full(16, 0.2), np.ones(12), 20_000, 10_000, rng)
    sweep = prior.conditional(np.eye(12)).for_core(_core.Runtime(1))
    gram, totals, *rest = (_core.singles((4, 256, width)) for width in (256, 16, 16, 16, 4))
    gram[:], totals[..., :12] = np.eye(256), rng.normal(0, 0.01, (4, 256, 12))
    benchmark(sweep.run, gram, totals, *rest, 0, 0, 1)
