import warnings
from dataclasses import replace

import numpy as np
import pytest
from gwas_files import studies
from linkage import linked_calls, traits


@pytest.fixture(autouse=True)
def _no_warning_is_unexpected():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    rng = np.random.default_rng(0)
    calls, panel = np.split(linked_calls(rng, 4500, 600), [4000])
    Y = traits(rng, calls, 2, heritability=0.1)[0]
    return studies(tmp_path_factory.mktemp("small"), calls, Y, panel)


@pytest.fixture
def small(_small, tmp_path):
    """Two traits of 4,000 people, at 600 variants."""
    return replace(_small.changed(lambda table: table), folder=tmp_path)


@pytest.fixture
def table(small):
    return small.tables[0]
