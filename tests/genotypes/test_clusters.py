"""One fit across a Dask cluster."""

import _thread
import gc
import os
import signal
import threading
import time

import dask.array as da
import numpy as np
import pytest
from distributed import Client, Future, LocalCluster
from linkage import linked_calls, traits
from plink_files import cohort, mean_filled, write_bed, write_pgen
from problems import assert_same_fit, quietly
from scipy import sparse

import gofar
from gofar._input import matrices
from gofar._input.matrices import dask_array, passes
from gofar._machine import executors


def started():
    return LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    )


@pytest.fixture(scope="module")
def cluster():
    with started() as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


@pytest.fixture(params=["cluster", "no client"])
def anywhere(request):
    return request.getfixturevalue("client") if request.param == "cluster" else None


@pytest.fixture
def data(as_wide):
    as_wide()
    made = cohort()
    made.X = mean_filled(made.calls)
    return made


def fit(X, data, **options):
    return quietly(gofar.GOFAR(data.family, **options).fit, X, data.Y)


@pytest.mark.parametrize("chunks", [(-1, 100), (50, -1), (150, 7), -1])
def test_an_array_in_any_chunks(chunks, data, anywhere, monkeypatch):
    monkeypatch.setattr(dask_array.DaskArray, "to_numpy", None)  # it is never gathered
    X = da.from_array(data.X, chunks)
    ours, expected = fit(X, data), fit(data.X, data)
    assert_same_fit(ours, expected, 1e-5)
    np.testing.assert_allclose(ours.predict(X), expected.predict(data.X), 1e-4, 1e-6)


def test_zarr_with_effects_beside_the_factors(data, anywhere, tmp_path):
    counts = np.nan_to_num(data.calls).astype(np.int8)
    da.from_array(counts, (100, 450)).to_zarr(tmp_path / "X.zarr")
    X = da.from_zarr(tmp_path / "X.zarr").persist()
    assert_same_fit(*(fit(own, data, direct_effects=True) for own in (X, counts)), 1e-5)
    assert X.sum().compute() == counts.sum()  # the user's own futures are left alone


@pytest.mark.parametrize("write", [write_bed, write_pgen])
def test_distributed_genotypes(write, data, anywhere, tmp_path):
    G = gofar.read_plink(write(tmp_path / "x", data.calls))[::-1]
    data.Y = data.Y[::-1]
    ours, expected = fit(G.distribute(), data), fit(G, data)
    assert_same_fit(ours, expected, 1e-7)
    np.testing.assert_allclose(ours.predict(G.distribute()), expected.predict(G))
    assert ours.predictor_names_[3] == "rs3"


def test_the_background_and_stability_selection(data, client):
    X, Y = da.from_array(data.X[:, :150], (-1, 75)), data.Y[:, :2].copy()
    Y[:, 0] += 0.2 * (data.X[:, :150] - data.X[:, :150].mean(axis=0)).sum(axis=1)
    model = gofar.GOFAR(data.family[:2], background=True, cv=2, tol=0.01)
    assert_same_fit(
        *(quietly(gofar.GOFAR(**model.get_params()).fit, x, Y) for x in (X, X.compute())), 1e-5
    )
    ours, expected = (
        gofar.stability_selection(gofar.GOFAR(data.family), x, data.Y, n_subsamples=2, n_jobs=jobs)
        for x, jobs in ((X, 2), (X.compute(), 1))  # other processes would not take it as wide
    )
    np.testing.assert_array_equal(ours.predictors, expected.predictors)


def test_gaps_and_wild_values_are_as_in_an_array(data, anywhere):
    data.Y[:, 0] += 2 * data.X[:, 0]  # which the wild value hides
    data.calls[7, 0] = 999
    X = da.from_array(data.calls, (100, 300))
    with pytest.raises(ValueError, match="missing values"):
        fit(X, data)
    ours, expected = (fit(own, data, impute_predictors=True) for own in (X, data.calls))
    assert ours.wild_values_["X"].tolist() == [[7, 0]]
    assert_same_fit(ours, expected, 1e-5)
    np.testing.assert_allclose(*(quietly(ours.predict, own) for own in (X, data.calls)))


def test_other_kinds_of_chunk():
    data = cohort(p=30)
    X = da.from_array(data.calls, 100)
    expected = fit(data.calls, data, impute_predictors=True)
    for own in (da.ma.masked_invalid(X), X[da.ones(403, chunks=100) > 0]):
        assert_same_fit(fit(own, data, impute_predictors=True), expected)
    with pytest.raises(ValueError, match="chunks are of type csr_array"):
        fit(X.map_blocks(sparse.csr_array), data)


def on_a_pass(monkeypatch, number, action):
    leaders, seen = passes.Passes.leaders, []

    def watched(*arguments):
        seen.append(None)
        if len(seen) == number:
            action()
        return leaders(*arguments)

    monkeypatch.setattr(passes.Passes, "leaders", watched)
    return seen


@pytest.mark.parametrize("kind", ["array", "genotypes"])
def test_a_worker_may_end_midway(kind, data, client, monkeypatch, tmp_path):
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls))
    X = G.distribute() if kind == "genotypes" else da.from_array(data.X, (100, -1))
    pids = client.run(os.getpid)
    busiest = lambda: max(client.has_what().items(), key=lambda pair: len(pair[1]))[0]  # noqa: E731
    on_a_pass(monkeypatch, 3, lambda: os.kill(pids[busiest()], 9))
    assert_same_fit(fit(X, data), fit(data.X, data), 1e-5)
    assert set(client.run(os.getpid).values()) != set(pids.values())


@pytest.fixture
def own_client():
    """On a scheduler that holds no other test's tasks."""
    with started() as running, Client(running) as connected:
        connected.wait_for_workers(2)
        yield connected


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, before)


def tasks(client):
    """The state of each task that is wanted, or that takes a worker's time or memory."""
    return client.run_on_scheduler(
        lambda dask_scheduler: {
            str(key): task.state
            for key, task in dask_scheduler.tasks.items()
            if task.who_wants or task.state != "released"
        }
    )


def assert_ctrl_c_frees(client, X, data):
    with pytest.raises(KeyboardInterrupt) as raised:
        fit(X, data)
    deadline = time.monotonic() + 60  # a task that was not released stays for ever
    while tasks(client) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert tasks(client) == {}
    # The futures were released, and not just forgotten: the traceback still holds them.
    gc.collect()
    assert [one for one in gc.get_objects() if type(one) is Future and one.client is client]
    del raised
    assert client.submit(abs, -1).result(60) == 1


def test_ctrl_c_cancels_the_clusters_work(data, own_client, ctrl_c):
    def slowly(chunk):  # local, so it is sent whole: a worker may not be able to import this file
        time.sleep(0.3 * (chunk.size > 1))
        return chunk

    X = da.from_array(np.tile(data.X, 10), (-1, 64)).map_blocks(slowly)  # 20 s of work

    def interrupt():
        while len(tasks(own_client)) < 100:
            time.sleep(0.01)
        ctrl_c()

    threading.Thread(target=interrupt, daemon=True).start()
    assert_ctrl_c_frees(own_client, X, data)


@pytest.mark.parametrize("kind", ["array", "genotypes"])
def test_ctrl_c_between_passes_frees_the_workers(
    kind, data, own_client, ctrl_c, monkeypatch, tmp_path
):
    def solve_until_stopped(own, *_):
        assert "memory" in tasks(own_client).values()
        ctrl_c()
        while True:
            own.runtime.check()
            time.sleep(0.01)

    monkeypatch.setattr(passes.Passes, "leaders", solve_until_stopped)
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls))
    X = G.distribute() if kind == "genotypes" else da.from_array(data.X, (100, -1))
    assert_ctrl_c_frees(own_client, X, data)


def test_a_worker_that_cannot_see_the_files_says_so(data, client, tmp_path):
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls)).distribute()
    (tmp_path / "x.bed").unlink()
    with pytest.raises(FileNotFoundError, match="same path"):
        fit(G, data)


@pytest.mark.parametrize("sampler", ["blocks", "exact"])
def test_workers_run_their_own_sweeps_and_match_one_machine(sampler, anywhere, as_wide, tmp_path):
    as_wide()
    data = cohort(p=1300)
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls))
    alone, spread = (
        quietly(gofar.BayesianGOFAR(data.family, n_sweeps=16, sampler=sampler).fit, X, data.Y)
        for X in (G, G.distribute())
    )
    assert_same_fit(alone, spread, 1e-5)


@pytest.mark.parametrize("rows", [slice(None), slice(1, None)], ids=["everyone", "some people"])
def test_workers_meet_seldom_and_match_one_machine_beside_ancestry(
    rows, client, tmp_path, monkeypatch
):
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 1500, 4000, ancestry=0.3)
    Y = traits(rng, calls, 3)[0][rows]
    G = gofar.read_plink(write_bed(tmp_path / "x", calls))[rows]
    meetings, reduce = [], executors.Cluster.reduce
    monkeypatch.setattr(
        executors.Cluster, "reduce", lambda *given: meetings.append(0) or reduce(*given)
    )
    alone, spread = (
        quietly(gofar.BayesianGOFAR(n_sweeps=128, max_iter=1).fit, X, Y)
        for X in (G, G.distribute())
    )
    assert_same_fit(alone, spread, 1e-5)
    assert len(meetings) < 256 / 3


def test_a_sampler_takes_an_array_in_narrow_chunks(client):
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 1500, 4000)
    Y = traits(rng, calls, 3)[0]
    model = gofar.BayesianGOFAR(n_sweeps=32, max_iter=1)
    alone = quietly(model.fit, calls, Y).coef_
    spread = quietly(model.fit, da.from_array(calls, (500, 100)), Y).coef_
    assert np.corrcoef((calls @ alone.T).ravel(), (calls @ spread.T).ravel())[0, 1] > 0.98


def test_chunks_may_be_empty(data, anywhere):
    X = da.from_array(data.X, ((400, 0, 3), (300, 0, 300, 300, 0)))
    assert_same_fit(fit(X, data), fit(data.X, data), 1e-5)


def test_workers_that_are_still_to_come_get_shares(data, tmp_path):
    G = gofar.read_plink(write_bed(tmp_path / "x", data.calls)).distribute()
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    options |= {"processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=0, **options) as empty, Client(empty):
        for X in (G, da.from_array(data.X, -1)):
            assert len(matrices.read(X, "X").shares.spans) > 8
        threading.Timer(0.5, empty.scale, [2]).start()
        assert_same_fit(fit(G, data), fit(data.X, data), 1e-5)
