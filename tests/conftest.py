import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from problems import small

import gofar
from gofar._input.matrices import base, dense
from gofar._machine import running

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("GOFAR_EXAMPLES", 15)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    return small()


@pytest.fixture(scope="session")
def fitted():
    """The default fit to ``data``. Tests must not change it."""
    problem = small()
    return gofar.GOFAR(problem.family).fit(problem.X, problem.Y)


@pytest.fixture
def as_wide(monkeypatch):
    """Makes a small X go the way of a large one: read in place, through shortlists."""

    def switch():
        monkeypatch.setattr(base, "WIDE_FROM", [(0, 0)])
        monkeypatch.setattr(dense, "PACKED_BYTES", 0)

    return switch


@pytest.fixture
def runtimes(monkeypatch):
    """That of each team of threads so far."""
    made, run = [], running.run

    def noted(work, runtime, *others):
        made.append(runtime)
        return run(work, runtime, *others)

    monkeypatch.setattr(running, "run", noted)
    return made


@pytest.fixture
def rng():
    return np.random.default_rng(2)
