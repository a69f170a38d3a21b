import os
import threading
import time

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from problems import small

import gofar

COUNT = 24


def select(data, **options):
    return gofar.stability_selection(
        gofar.GOFAR(data.family), data.X, data.Y, n_subsamples=COUNT, **options
    )


def assert_same(one, other):
    np.testing.assert_array_equal(one.pairs.toarray(), other.pairs.toarray())
    for name in ("predictors", "outcomes", "ranks"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.fixture(scope="module")
def serial():
    data = small(n_samples=600)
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


def test_a_large_x_is_weighted_and_not_copied(serial, monkeypatch):
    monkeypatch.setattr("gofar._input.data._LARGEST_COPY", 0)
    assert_same(select(serial[0]), serial[1])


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
