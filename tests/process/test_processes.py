"""Interrupts, threads, forks and memory."""

import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from problems import measures_memory, run_python
from threadpoolctl import threadpool_limits

import gofar

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process controls")


def coefficients(data):
    return gofar.GOFAR(data.family, n_threads=2).fit(data.X, data.Y).coef_


@linux
@pytest.mark.parametrize(
    "estimator",
    [
        "GOFAR(solver='mm', tol=1e-12, max_iter=10**9, refine=False, cv=40",
        "GOFAR(method='parallel', tol=1e-9, cv=40",
        "MarginalGLM(tol=1e-9, cv=40",
        "BayesianGOFAR(n_sweeps=10**6",
    ],
)
def test_ctrl_c_stops_a_fit_and_the_estimator_fits_again(estimator):
    printed = run_python(f"""
        import os, signal, threading, time, gofar
        signal.signal(signal.SIGINT, signal.default_int_handler)
        data = gofar.datasets.make_cosparse(3000, 1000, 60)
        model, sent = gofar.{estimator}, n_threads=2), []
        def interrupt():
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)
        threading.Timer(1, interrupt).start()
        try:
            model.fit(data.X, data.Y)
        except KeyboardInterrupt:
            print(time.monotonic() - sent[0] < 1, hasattr(model, "rank_"))
        quick = dict(tol=1e-2, cv=3) if hasattr(model, "cv") else dict(n_sweeps=8)
        print(model.set_params(**quick).fit(data.X[:200, :20], data.Y[:200]).coef_.any())
    """)
    assert printed.split() == ["True", "False", "True"]


def test_fits_from_several_threads_at_once(data, fitted):
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(coefficients, [data] * 12):
            np.testing.assert_array_equal(result, fitted.coef_)


def test_fits_inside_joblib_workers(data, fitted):
    models = joblib.Parallel(2)(
        joblib.delayed(gofar.GOFAR(data.family).fit)(data.X, data.Y) for _ in range(2)
    )
    for model in models:
        np.testing.assert_array_equal(model.coef_, fitted.coef_)


@linux
def test_a_child_forked_after_a_threaded_fit():
    assert (
        run_python("""
        import multiprocessing, gofar
        data = gofar.datasets.make_cosparse()
        def fit(_):
            return gofar.GOFAR(n_threads=2).fit(data.X, data.Y).coef_.tobytes()
        expected = fit(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(fit, range(2)).get(60) == [expected] * 2)
    """)
        == "True"
    )


def test_thread_limits_are_respected(data, runtimes, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for cores, limit, variable in [(8, 3, None), (8, 1, None), (2, 4, None), (8, 4, "2")]:
        monkeypatch.setattr(joblib, "cpu_count", lambda cores=cores: cores)  # it reads cgroups
        if variable:
            monkeypatch.setenv("OMP_NUM_THREADS", variable)
        with threadpool_limits(limit, "openmp"):
            gofar.GOFAR(data.family).fit(data.X, data.Y)
    assert [runtime.threads for runtime in runtimes] == [3, 1, 2, 2]


@linux
def test_affinity_is_respected():
    assert "threads: 1\n" in run_python("""
        import os, gofar
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        gofar.show_config()
    """)


@measures_memory
def test_memory_stays_flat_over_500_fits():
    growth = run_python(
        timeout=400,
        code="""
        import gofar
        data = gofar.datasets.make_cosparse(300, 15, 6, rank=1)
        def resident_after(fits):
            for _ in range(fits):
                gofar.GOFAR(cv=2, n_threads=2).fit(data.X, data.Y)
            return int(open("/proc/self/statm").read().split()[1]) * 4096
        before = resident_after(50)
        print(resident_after(500) - before)
    """,
        OMP_WAIT_POLICY="passive",
    )
    assert int(growth) < 3 * 2**20  # leaking one n × q matrix a fit would be 7 MB


@measures_memory
def test_a_memory_cap_gives_a_memory_error():
    printed = run_python("""
        import resource, numpy as np, gofar
        small = gofar.datasets.make_cosparse()
        rng = np.random.default_rng(0)
        X, Y = rng.random((20_000, 10)), rng.random((20_000, 400))
        unlimited = resource.getrlimit(resource.RLIMIT_AS)
        for megabytes in (1, 30, 100, 300, 800):
            used = int(open("/proc/self/statm").read().split()[0]) * 4096
            resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, unlimited[1]))
            try:
                gofar.GOFAR("gaussian", n_threads=2).fit(X, Y)
            except MemoryError:
                print("refused")
            resource.setrlimit(resource.RLIMIT_AS, unlimited)
        print(gofar.GOFAR().fit(small.X, small.Y).rank_)
    """)
    assert printed.split() == ["refused"] * 5 + ["3"]


@measures_memory
def test_a_failed_allocation_inside_the_threads_is_a_memory_error():
    printed = run_python("""
        import resource, numpy as np, gofar, gofar._fit.session
        gofar._fit.session.require_memory = lambda *_: None
        rng = np.random.default_rng(0)
        X, Y = rng.random((20_000, 10)), rng.random((20_000, 130)).round()
        used = int(open("/proc/self/statm").read().split()[0]) * 4096
        resource.setrlimit(resource.RLIMIT_AS, (used + 330 * 2**20, -1))
        try:
            gofar.GOFAR("bernoulli", n_threads=2).fit(X, Y)  # the folds alone hold 250 MB
        except MemoryError as error:
            print(error)
    """)
    assert printed.startswith("This fit ran out of memory (std::bad_alloc). Use fewer rows")


@measures_memory
@pytest.mark.parametrize("shape", [(100, 3000, 6000), (3000, 100, 1000), (1000, 20_000, 200)])
def test_the_estimate_of_memory_is_near_the_peak(shape):
    printed = run_python(f"""
        import re, numpy as np, gofar, gofar._fit.session
        def status(key):
            return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
        seen, (n, p, q), rng = [], {shape}, np.random.default_rng(0)
        gofar._fit.session.require_memory = lambda size, _: seen.append((size, status("VmRSS")))
        X, Y = rng.standard_normal((p, n)).T, rng.standard_normal((n, q))
        Y[:, :40] += X[:, [0]]
        Y[:, 40:60] += X[:, [1]]
        gofar.GOFAR("gaussian", n_threads=1).fit(X, Y)
        estimate, before = seen[0]
        print(estimate / (status("VmHWM") - before))
    """)
    assert 0.9 < float(printed) < 1.7
