"""Arrays at any address, as a Dask worker or its client gets them from the network.

A processor often reads such an array without a fault, so these tests are strictest under the
sanitizers.
"""

import pickle

import dask.array as da
import numpy as np
import pytest
from gwas_files import studies
from linkage import linked_calls, traits
from plink_files import cohort, mean_filled, write_bed
from problems import assert_same_fit, quietly, small
from scipy import sparse

import gofar
from gofar import _core
from gofar._machine import executors


def moved(value):
    """A copy whose arrays are at odd addresses."""
    buffers = []
    stream = pickle.dumps(value, 5, buffer_callback=buffers.append)
    return pickle.loads(stream, buffers=[memoryview(b" " + one.raw())[1:] for one in buffers])


def test_the_core_refuses_what_it_could_only_use_through_a_copy():
    values = moved(np.ones((4, 2), order="F"))
    assert not values.flags.aligned
    with pytest.raises(TypeError, match="incompatible"):
        _core.OutcomeTable(values)
    settings = _core.DesignSettings(_core.Runtime(1), "scalar", values[:, 0], False, False)
    with pytest.raises(ValueError, match="not aligned"):
        _core.dense_design(values, False, settings)


@pytest.mark.parametrize("kind", [np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("estimator", [gofar.GOFAR, gofar.MarginalGLM])
def test_the_arguments_and_the_data_that_were_read(estimator, kind, rng):
    data = small(family="binomial", trials=5, missing=0)
    n, p = data.X.shape
    given = {
        "X": kind(data.X),
        "y": kind(data.Y),
        "controls": rng.standard_normal((n, 2)),
        "offset": np.asfortranarray(rng.normal(0, 0.1, data.Y.shape)),
        "sample_weight": rng.uniform(1, 2, n),
        "trials": np.full(data.Y.shape, 5.0, order="F"),
    }
    model = quietly(estimator(data.family, penalty_factor=rng.uniform(1, 2, p)).fit, **given)
    assert_same_fit(quietly(moved(model).fit, **moved(given)), model)
    assert moved(model).score(**moved(given)) == pytest.approx(model.score(**given))
    refit = quietly(model._solve, moved(model._read(**given)))
    np.testing.assert_allclose(refit.coefficients(), model.coef_, atol=1e-7)


@pytest.mark.parametrize("is_packed", [False, True])
def test_the_jobs_of_a_divided_x(is_packed, as_wide, monkeypatch, tmp_path):
    as_wide()
    data = cohort()
    X = da.from_array(mean_filled(data.calls), (-1, 100))
    X = gofar.read_plink(write_bed(tmp_path / "x", data.calls)).distribute() if is_packed else X
    expected, run = quietly(gofar.GOFAR(data.family).fit, X, data.Y), executors._on_one_thread
    monkeypatch.setattr(executors, "_on_one_thread", lambda *job: moved(run(*moved(job))))
    assert_same_fit(quietly(gofar.GOFAR(data.family).fit, X, data.Y), expected, 1e-5)


def test_summary_statistics(rng, tmp_path):
    calls, panel = np.split(linked_calls(rng, 4500, 300), [4000])
    gwas = studies(tmp_path, calls, traits(rng, calls, 2, heritability=0.1)[0], panel).read()
    fits = (quietly(gofar.BayesianGOFAR(n_sweeps=16).fit_gwas, own) for own in (gwas, moved(gwas)))
    assert_same_fit(*fits)
