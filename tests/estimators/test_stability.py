import os
import threading
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import ClassVar

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from problems import run_python, small

import gofar
from gofar._input.data import Rows
from gofar._machine import cores, jobs

COUNT = 24


def select(data, kind=gofar.GOFAR, **options):
    return gofar.stability_selection(
        kind(data.family), data.X, data.Y, n_subsamples=COUNT, **options
    )


def assert_same(one, other):
    np.testing.assert_array_equal(one.pairs.toarray(), other.pairs.toarray())
    for name in ("predictors", "outcomes", "ranks"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.fixture(scope="module")
def serial():
    data = small(n_samples=1500, correlation=0)
    return data, select(data)


def test_true_effects_are_stable_and_others_are_not(serial):
    data, result = serial
    true = data.coef != 0
    assert result.pairs.toarray()[true].min() >= 0.8
    assert result.pairs.toarray()[~true].mean() < 0.05
    assert (result.predictors[true.any(axis=0)] == 1).all()
    assert result.outcomes[~true.any(axis=1)].mean() < 0.5
    assert len(result.table(0.8)) == true.sum()


def test_progress_counts_the_subsamples(data, capfd):
    select(data, verbose=1)
    assert f"{COUNT}/{COUNT}" in capfd.readouterr().err


def test_joblib_workers_give_the_serial_result(serial):
    assert_same(select(serial[0], n_jobs=2), serial[1])


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_backends_give_the_serial_result(serial, backend):
    with joblib.parallel_config(backend=backend):
        assert_same(select(serial[0], n_jobs=2), serial[1])


class Watched(gofar.GOFAR):
    """Notes the X and the threads of each refit."""

    refits: ClassVar[list] = []

    def _solve(self, data):
        self.refits.append((data.X, self.n_threads))
        return super()._solve(data)


@pytest.fixture
def refits():
    Watched.refits.clear()
    return Watched.refits


def test_a_large_x_is_weighted_and_not_copied(serial, refits, monkeypatch):
    data, expected = serial
    monkeypatch.setattr("gofar._input.data._LARGEST_COPY", 0)
    assert_same(select(data, Watched), expected)
    assert [np.shares_memory(X.values, data.X) for X, _ in refits] == [True] * COUNT


@pytest.mark.parametrize(("backend", "threads"), [("sequential", 8), ("threading", 2), ("dask", 2)])
def test_refits_that_run_at_once_share_the_cores(data, refits, backend, threads, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(cores, "libraries", lambda _: [])
    monkeypatch.setattr(cores.cgroups, "core_limit", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    options = {
        "processes": False,
        "n_workers": 2,
        "threads_per_worker": 2,
        "dashboard_address": None,
    }
    with (
        Client(**options) if backend == "dask" else nullcontext(),
        joblib.parallel_config(backend=backend),
    ):
        gofar.stability_selection(Watched(data.family), data.X, data.Y, n_subsamples=4, n_jobs=4)
    assert [count for _, count in refits] == [threads] * 4


VIEWS = {
    "transposed": lambda X: X.T,
    "reversed": lambda X: X[::-1, ::-1],
    "a block": lambda X: X[3:, 5:30].T,
    "strided": lambda X: np.asarray(X)[::2, ::-3],
    "another type": lambda X: X.view(np.uint8).T,
}


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("view", VIEWS)
def test_any_view_of_a_memory_map_reaches_a_worker_whole_and_uncopied(view, order, tmp_path):
    np.save(
        tmp_path / "X.npy",
        np.random.default_rng(0).integers(0, 100, (40, 60)).astype(np.int8, order),
    )
    X = VIEWS[view](np.load(tmp_path / "X.npy", mmap_mode="r"))

    def received(rows, *_):
        return np.array(rows.X), str(getattr(rows.X.base, "filename", None))

    for values, path in jobs.completed(received, Rows(X, None, None), 2, 2):
        np.testing.assert_array_equal(values, X)
        assert path == str(tmp_path / "X.npy")


def test_memory_maps_give_the_serial_result_even_if_changed_in_memory(serial, tmp_path):
    data, expected = serial
    np.save(tmp_path / "X.npy", np.ascontiguousarray(data.X[::-1].T))
    np.save(tmp_path / "zeros.npy", np.zeros_like(data.X))
    changed = np.load(tmp_path / "zeros.npy", mmap_mode="c")
    changed[:] = data.X
    for X in (np.load(tmp_path / "X.npy", mmap_mode="r").T[::-1], changed):
        assert_same(select(replace(data, X=X), n_jobs=2), expected)


def test_an_outcome_may_be_unobserved_in_a_subsample(data):
    data.Y[1:, 0] = np.nan
    assert select(data, groups=np.arange(150) // 2).outcomes[0] == 0


@pytest.fixture
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as connected:
        yield connected


def test_a_dask_cluster_gives_the_serial_result_and_gets_the_data_once(serial, client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client,
        "scatter",
        lambda value, **options: sent.append(type(value).__name__) or scatter(value, **options),
    )
    with joblib.parallel_config(backend="dask"):
        assert_same(select(serial[0], n_jobs=-1), serial[1])
    assert sent.count("Data") == 1


@pytest.mark.parametrize("every_copy", [False, True])
def test_a_worker_may_end_midway(serial, client, every_copy):
    ended, finished = [], threading.Event()

    def end_holders_of_the_data():
        while not ended and not finished.is_set():
            tasks = list(client.cluster.scheduler.tasks.values())
            holders = [
                w.address for t in tasks if str(t.key).startswith("Data") for w in t.who_has or ()
            ]
            if holders and any(task.state == "processing" for task in tasks):
                for worker in client.cluster.workers.values():
                    if worker.worker_address in holders[: None if every_copy else 1]:
                        ended.append(worker.pid)
                        os.kill(worker.pid, 9)
            time.sleep(0.005)

    watcher = threading.Thread(target=end_holders_of_the_data)
    watcher.start()
    try:
        with joblib.parallel_config(backend="dask"):
            result = select(serial[0], n_jobs=-1)
    finally:
        finished.set()
        watcher.join()
    assert ended
    assert_same(result, serial[1])


@pytest.mark.parametrize("allowed_failures", [0, 3])
def test_a_refit_that_keeps_ending_its_worker_is_an_error(allowed_failures):
    printed = run_python(
        f"""
        import os, dask, distributed, joblib, gofar
        class Fatal(gofar.GOFAR):
            def _solve(self, data):
                os._exit(1)
        dask.config.set({{"distributed.scheduler.allowed-failures": {allowed_failures}}})
        data = gofar.datasets.make_cosparse()
        options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with distributed.Client(**options), joblib.parallel_config(backend="dask"):
            try:
                gofar.stability_selection(Fatal(), data.X, data.Y, n_subsamples=1)
            except RuntimeError as error:
                print(error)
        """
    )
    assert "gave up on refit 0, because its workers kept ending" in printed
