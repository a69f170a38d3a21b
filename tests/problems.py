"""Small problems and comparisons that many tests share."""

import os
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from study import real

from gofar import _core
from gofar._machine import running
from gofar.datasets import make_cosparse

ROOT = Path(__file__).resolve().parent.parent
MIXED = ["gaussian", "bernoulli", "poisson"]
FAMILIES = [*MIXED, "negative_binomial", "ordinal", "binomial", "gamma", "tweedie"]


def small(seed=0, **options):
    """Two clear factors, in mixed outcomes with gaps."""
    settings = {
        "n_samples": 150,
        "n_predictors": 20,
        "n_outcomes": 9,
        "family": MIXED,
        "rank": 2,
        "predictors_per_factor": 4,
        "outcomes_per_factor": 3,
        "missing": 0.1,
    }
    return make_cosparse(random_state=seed, **(settings | options))


def every_family(seed=0, **options):
    """Two clear factors, which between them reach most of the outcomes."""
    rows = options.get("n_samples", 300)
    settings = {"n_samples": rows, "n_outcomes": 10, "outcomes_per_factor": 4, "family": FAMILIES}
    settings |= {"trials": 3 + np.arange(rows) % 10, "dispersion": 0.5, "strengths": [1.6, 1.3]}
    return small(seed, **(settings | options))


def genotypes(X):
    """Standard normal values as 0, 1 or 2."""
    return np.ascontiguousarray(np.digitize(X, [0, 1]), np.int8)


def one_factor(rows=300):
    """Frames X and Y, and the factor (x0 - x1) / √2, which all three Gaussian outcomes follow."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((rows, 10))).add_prefix("x")
    factor = (X.x0 - X.x1).to_numpy() / np.sqrt(2)
    return X, pd.DataFrame(factor[:, None] + rng.standard_normal((rows, 3))).add_prefix("g"), factor


def polygenic(seed):
    """Training and test rows of one factor, to which 800 linked predictors each add a bit."""
    rng = np.random.default_rng(seed)
    X = make_cosparse(2400, 800, 1, rank=1, random_state=seed).X
    factor = X @ rng.choice([-1, 1], 800)
    Y = np.outer(factor / factor.std(), [0.9, -0.8, 0.8, 0.7]) + rng.standard_normal((2400, 4))
    return [
        SimpleNamespace(X=X[rows], Y=Y[rows], family="gaussian")
        for rows in (slice(600), slice(600, None))
    ]


def ridge_score(train, test):
    """That of the best ridge regression, with its strength chosen on the test rows."""
    X, Y = train.X - train.X.mean(axis=0), train.Y - train.Y.mean(axis=0)
    scores = []
    for strength in np.logspace(1, 4, 13):
        coef = np.linalg.solve(X.T @ X + strength * np.eye(X.shape[1]), X.T @ Y)
        errors = test.Y - train.Y.mean(axis=0) - (test.X - train.X.mean(axis=0)) @ coef
        scores.append(1 - np.mean(np.mean(errors**2, axis=0) / test.Y.var(axis=0)))
    return max(scores)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments, **options)


def fit(estimator, data, **given):
    return clone(estimator).fit(data.X, data.Y, trials=data.trials, times=data.times, **given)


def error(model, data):
    return np.sum((model.coef_ - data.coef) ** 2) / np.sum(data.coef**2)


def assert_same_fit(one, other, tolerance=1e-7):
    assert one.rank_ == other.rank_
    assert one.coef_.any()
    np.testing.assert_array_equal(one.coef_ != 0, other.coef_ != 0)
    for name in ("coef_", "intercept_", "control_coef_", "dispersion_"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), tolerance, tolerance)


def assert_finite(model):
    for name in (
        "U_",
        "d_",
        "V_",
        "intercept_",
        "control_coef_",
        "dispersion_",
        "explained_deviance_",
    ):
        assert np.isfinite(getattr(model, name)).all(), name
    assert (model.dispersion_ > 0).all()


IS_EMULATED = "QEMU_CPU" in os.environ  # by scripts/test-arm
SLOWDOWN = 50 if IS_EMULATED else 1  # what a limit on time is multiplied by

measures_memory = pytest.mark.skipif(
    sys.platform != "linux" or IS_EMULATED or "libasan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs Linux's counts of memory, without an emulator's or AddressSanitizer's own",
)


def run_python(code, timeout=120, **environment):
    """Run a script in a new process, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=timeout * SLOWDOWN,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.strip()


def on_threads(work, threads):
    """Call ``work`` with a runtime that has so many."""
    runtime = _core.Runtime(threads)
    return running.run(lambda: work(runtime), runtime)


def require_data(name):
    try:
        real.path(name)
    except FileNotFoundError as error:
        pytest.skip(str(error))
    return name
