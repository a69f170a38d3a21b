import os

import pytest
from hypothesis import HealthCheck, settings
from problems import small

import gofar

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
