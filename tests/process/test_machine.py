"""Bound threads, BLAS's limits, control groups, and leaving Python."""

import ctypes
import platform
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from problems import measures_memory, on_threads, run_python
from threadpoolctl import threadpool_info, threadpool_limits

import gofar
from gofar import _blas, _core
from gofar._machine import blas, cgroups, cores, memory

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process controls")


@pytest.mark.parametrize("openmp", [True, False])
def test_either_kind_of_thread_works_at_once_and_gives_the_same_bits(
    openmp, data, fitted, monkeypatch
):
    monkeypatch.setattr(cores, "openmp_binds", lambda: not openmp)
    assert on_threads(lambda runtime: runtime.count_threads(30), 5) == 5
    assert _core.Runtime(5).count_threads(0.01) == 1  # no team has been started
    model = gofar.GOFAR(data.family, n_threads=5).fit(data.X, data.Y)
    assert model.coef_.tobytes() == fitted.coef_.tobytes()


@linux
@pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")
@pytest.mark.parametrize("first", ["gofar", "sklearn.ensemble"])
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_a_fit_has_all_the_cores_where_openmp_binds_threads(first, setting):
    printed = run_python(
        f"""
        import os
        os.environ.pop("OMP_NUM_THREADS", None)
        allowed = os.sched_getaffinity(0)
        import {first}
        from gofar import _core
        from gofar._machine import running
        from gofar._machine.cores import thread_count
        pinned, before = os.sched_getaffinity(0), set(os.listdir("/proc/self/task"))
        runtime = _core.Runtime(2)
        def masks():
            runtime.count_threads(30)
            new = set(os.listdir("/proc/self/task")) - before
            return [os.sched_getaffinity(int(thread)) == allowed for thread in new]
        print(len(pinned), thread_count(None) > 1, *running.run(masks, runtime), end=" ")
        print(os.sched_getaffinity(0) == pinned)
        """,
        **setting,
    )
    assert printed == "1 True True True True"


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_blas_is_held_until_the_last_of_overlapping_fits_ends():
    started, may_end = ([threading.Event() for _ in range(2)] for _ in range(2))

    def fit(number):
        def work(_):
            started[number].set()
            assert may_end[number].wait(60)
            return blas_threads()

        return on_threads(work, 2)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        fits = []
        for number in range(2):
            fits.append(pool.submit(fit, number))
            assert started[number].wait(60)
        for number in range(2):  # the first to start is the first to end
            may_end[number].set()
            assert fits[number].result() == {1}
        assert blas_threads() == {2}
        with pytest.raises(ZeroDivisionError):
            on_threads(lambda _: 1 / 0, 2)
        assert blas_threads() == {2}


class PerThreadBlas:
    """Like MKL: a limit belongs to the thread that sets it."""

    threading_layer = "intel"

    def __init__(self):
        self.limits = {}

    @property
    def num_threads(self):
        return self.limits.get(threading.get_native_id(), 8)

    def set_num_threads(self, count):
        self.limits[threading.get_native_id()] = count


@pytest.mark.parametrize("openmp", [True, False])
def test_a_limit_that_belongs_to_a_thread_is_set_on_each_of_the_fits(openmp, monkeypatch):
    library = PerThreadBlas()
    monkeypatch.setattr(blas, "libraries", lambda _: [library])
    monkeypatch.setattr(cores, "openmp_binds", lambda: not openmp)

    def work(runtime):
        assert runtime.count_threads(30) == 3
        return library.num_threads, list(library.limits.values())

    assert on_threads(work, 3) == (1, [1, 1, 1])
    assert threading.get_native_id() not in library.limits


def test_a_blas_with_64_bit_integers_is_refused():
    wide, real = ctypes.POINTER(ctypes.c_int64), ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, wide, real, wide, real, wide)
    def dot(n, x, x_step, y, y_step):
        return sum(x[i * x_step[0]] * y[i * y_step[0]] for i in range(n[0]))

    with pytest.raises(ImportError, match="64-bit integers"):
        blas.connect(ctypes.cast(dot, ctypes.c_void_p).value, *_blas.addresses()[1:])


VERSION_2 = (
    "0::/slurm/job 7/step",
    "/ {top} rw - cgroup2 cgroup2 rw",
    {
        "slurm/job 7/memory.max": "1048576",
        "slurm/job 7/step/memory.max": "max",
        "slurm/cpu.max": "100000 100000",
        "slurm/job 7/cpu.max": "max 100000",
    },
)
VERSION_1 = (
    "4:memory:/docker/abc/job\n3:cpu,cpuacct:/docker/abc\n0::/",
    "/docker/abc {top}/m rw - cgroup cgroup rw,memory\n"
    "1 0 0:1 /docker/abc {top}/c rw - cgroup cgroup rw,cpu,cpuacct",
    {
        "m/memory.limit_in_bytes": "9223372036854771712",
        "m/job/memory.limit_in_bytes": "1048576",
        "c/cpu.cfs_quota_us": "50000",
        "c/cpu.cfs_period_us": "100000",
    },
)


@pytest.mark.parametrize(("groups", "mounts", "files"), [VERSION_2, VERSION_1])
def test_a_limit_on_any_enclosing_control_group_counts(
    groups, mounts, files, data, tmp_path, monkeypatch
):
    top = tmp_path / "control groups"
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(content + "\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        "1 0 0:1 " + mounts.format(top=str(top).replace(" ", r"\040"))
    )
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(cgroups, "_folders", cgroups._folders.__wrapped__)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert cgroups.memory_limit() == 2**20
    with threadpool_limits(8, "openmp"):
        assert cores.thread_count(None) == 1
    with pytest.raises(MemoryError, match="more than this process may have"):
        gofar.GOFAR(data.family, cv=50).fit(data.X, data.Y)


@pytest.mark.skipif((3, 12) < sys.version_info < (3, 12, 3), reason="starts no thread at exit")
@pytest.mark.parametrize("threads", [1, 2])
def test_python_may_exit_during_fits_on_daemon_threads(threads):
    printed = run_python(f"""
        import atexit, sys, threading, time
        # This runs after gofar's own handler, and still may fit.
        atexit.register(lambda: print(fit().rank_))
        import gofar
        class Slow:
            def __del__(self, sleep=time.sleep):
                sleep(0.5)  # Python is being torn down meanwhile
        data, fitting = gofar.datasets.make_cosparse(), threading.Event()
        sys.modules["slow"] = Slow()
        def fit():
            return gofar.GOFAR(data.family, n_threads={threads}).fit(data.X, data.Y)
        def work():
            while fit():
                fitting.set()
        sys.stderr = sys.stdout
        for _ in range(3):
            threading.Thread(target=work, daemon=True).start()
        fitting.wait()
    """)
    assert printed == "3"


@linux
def test_the_levels_are_those_that_the_kernel_reports():
    with open("/proc/cpuinfo") as file:
        flags = set(file.read().split())
    # Under an emulator of ARM, the flags are the host's.
    has_avx2 = platform.machine() == "x86_64" and {"avx2", "fma"} <= flags
    has_avx512 = has_avx2 and {"avx512f", "avx512dq", "avx512bw"} <= flags
    expected = ["avx2"] * has_avx2 + ["avx512"] * has_avx512
    assert _core.supported_levels() == ["scalar", "baseline", *expected]


@measures_memory
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc keeps freed memory so")
def test_freed_memory_is_given_back():
    def resident():
        return int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0]) / 1024

    blocks = [np.ones(8000) for _ in range(2000)]  # each too small for a mapping of its own
    del blocks[:-1]
    before = resident()
    memory.release_free_memory()
    assert resident() < before - 60


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_memory_check_counts_what_the_process_holds(monkeypatch):
    held = np.ones(2**24)
    monkeypatch.setattr(cgroups, "memory_limit", lambda: held.nbytes + 2**20)
    with pytest.raises(MemoryError, match="MB in use"):
        memory.require_memory(2**21, 1)
