"""Microbenchmarks: `pytest bench`. conftest.py sets each kernel against its limit afterwards."""

import numpy as np
import pytest
from scipy import sparse
from study import cells

import gofar
from gofar import _core
from gofar._common.progress import Status
from gofar._families.follow_up import FollowUp, RiskSets
from gofar._families.partial_likelihood import Ties
from gofar._families.survival import Survival
from gofar._fit import folds, problem
from gofar._fit.tuning import Tuning
from gofar._input import matrices
from gofar._input.reading import read_training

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
        risk_sets = RiskSets.of(y, FollowUp(drawn.times[:, 0], y[:0], y[:0]))
        y, own = Survival().for_core(y, risk_sets, Ties.BRESLOW)
        own[4:] = [1.0] * len(own[4:])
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


def four_blocks(kind=np.int8):
    """Of 256 genotypes in 8,000 rows, with 12 outcomes: what forms them, and their residuals."""
    counts = rng.integers(3, size=(8000, 1024)) + 0.1 * (kind is np.float32)
    design = design_of(matrices.read(np.asfortranarray(counts, kind), "X"), _core.Runtime(1))
    rows, r = (
        _core.Rows(design, np.ones(8000), np.empty((8000, 0))),
        rng.standard_normal((8000, 12)),
    )
    return lambda: _core.HeldBlocks(design, rows, [0, 256, 512, 768, 1024], 0, 4, r), r


@pytest.mark.parametrize("kind", [np.int8, np.float32])
@pytest.mark.parametrize("call", ["form", "renew", "step"])
def test_the_samplers_blocks(benchmark, call, kind):
    form, r = four_blocks(kind)
    blocks = form()
    calls = {"form": form, "renew": lambda: blocks.renew(0, r), "step": lambda: blocks.step(0, 1)}
    benchmark(calls[call])


@pytest.mark.parametrize("level", LEVELS)
def test_a_sweep(benchmark, level):
    """With 4 factors, that is 16,384 draws, of which about a tenth are not zero."""
    blocks = _core.HeldBlocks(_core.Runtime(1), level, None, four_blocks()[0]().release())
    blocks.restart(range(4))
    weights, variances = (
        np.r_[0.9, 0.1 * 0.5 ** np.arange(1, 8)],
        np.r_[0, np.geomspace(5e-5, 0.5, 7)],
    )
    priors = (np.tile(own, (16, 1)).T for own in (weights, variances))
    benchmark(blocks.sweep, (8000 * np.eye(12), np.eye(12, 4), *priors, 0), 1)
