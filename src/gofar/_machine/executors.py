"""Where the shares of a pass over X are worked: on a fit's own threads, or by Dask.

A job is called with a runtime, and then with its share's item from each list. An item is a value,
or what ``hold`` or ``keep`` gave for that share.
"""

import sys
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from gofar import _core
from gofar._machine import running

Job = Callable[..., Any]
Merge = Callable[..., Any]  # of any number of results, in order

_MERGED_AT_ONCE = 8
_UNKNOWN_THREADS = 32  # for a cluster that has no worker yet; small shares cost little


class Executor(ABC):
    def hold(self, shares: list[Any]) -> list[Any]:
        """Puts values, or Dask's delayed ones, where jobs will find them."""
        return shares

    @abstractmethod
    def keep(self, runtime: _core.Runtime, job: Job, *items: Sequence[Any]) -> list[Any]:
        """Each share's result, which may stay where it was made."""

    def reduce(self, runtime: _core.Runtime, job: Job, merge: Merge, *items: Sequence[Any]) -> Any:
        return merge(*self.keep(runtime, job, *items))


class Here(Executor):
    def keep(self, runtime: _core.Runtime, job: Job, *items: Sequence[Any]) -> list[Any]:
        results: list[Any] = [None] * len(items[0])

        def work(share: int) -> None:
            results[share] = job(runtime, *(each[share] for each in items))

        runtime.for_each(len(results), work)
        return results


def _on_one_thread(job: Job, *items: Any) -> Any:
    return job(_core.Runtime(1), *items)


def _as_tree(call: Callable[..., Any], merge: Merge, parts: list[Any]) -> Any:
    while len(parts) > 1:
        firsts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [call(merge, *parts[first : first + _MERGED_AT_ONCE]) for first in firsts]
    return parts[0]


class LocalScheduler(Executor):
    """Holds nothing: a lazy array is computed again, a block at a time, in each pass."""

    def keep(self, runtime: _core.Runtime, job: Job, *items: Sequence[Any]) -> list[Any]:
        return self._computed(runtime, self._tasks(runtime, job, items))

    def reduce(self, runtime: _core.Runtime, job: Job, merge: Merge, *items: Sequence[Any]) -> Any:
        whole = _as_tree(self._call, merge, self._tasks(runtime, job, items))
        return self._computed(runtime, [whole])[0]

    def _tasks(self, runtime: _core.Runtime, job: Job, items: Sequence[Sequence[Any]]) -> list[Any]:
        def work(*own: Any) -> Any:
            runtime.check()
            return _on_one_thread(job, *own)

        return [self._call(work, *own) for own in zip(*items, strict=True)]

    @staticmethod
    def _call(function: Callable[..., Any], *arguments: Any) -> Any:
        from dask.delayed import Delayed, delayed

        whole = [x if isinstance(x, Delayed) else delayed(x, traverse=False) for x in arguments]
        return delayed(function)(*whole)

    @staticmethod
    def _computed(runtime: _core.Runtime, tasks: list[Any]) -> list[Any]:
        from dask.base import compute

        with ThreadPoolExecutor(runtime.threads) as pool:
            return list(compute(*tasks, scheduler="threads", pool=pool))


def _itself(value: Any) -> Any:
    return value


class Cluster(Executor):
    """Everything is a task, so that Dask can make it again when a worker ends."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        self._preferred: dict[str, str] = {}  # the worker that a share's jobs prefer, by its key

    def threads(self) -> list[str]:
        """The address of each thread's worker."""
        counts = sorted(self._client.nthreads().items())
        return [address for address, count in counts for _ in range(count)]

    def expected_threads(self) -> int:
        """With those of the workers that are still to come, as from a queue of jobs."""
        if not (counts := list(self._client.nthreads().values())):
            return _UNKNOWN_THREADS
        planned = len(getattr(self._client.cluster, "plan", ()))
        return int(sum(counts) + max(counts) * max(0, planned - len(counts)))

    def hold(self, shares: list[Any]) -> list[Any]:
        from dask.delayed import Delayed

        if isinstance(shares[0], Delayed):  # Dask keeps jobs beside data that is large
            futures = self._client.compute(shares)
            self._futures.update(futures)
            return list(futures)
        # A file is read fastest by the machine that has read it before.
        threads, futures = self.threads(), []
        threads *= len(threads) == self.expected_threads()  # late workers must be able to take some
        for number, share in enumerate(shares):
            worker = threads[number * len(threads) // len(shares)] if threads else None
            futures.append(self._submit(_itself, share, worker=worker))
            if worker is not None:
                self._preferred[futures[-1].key] = worker
        return futures

    def keep(self, runtime: _core.Runtime, job: Job, *items: Sequence[Any]) -> list[Any]:
        running.if_abandoned(runtime, self._release)  # Ctrl-C may come between two passes
        sent = self._submit(partial(_itself, job))  # once, however many shares there are
        return [
            self._submit(_on_one_thread, sent, *own, worker=self._preferred.get(own[0].key))
            for own in zip(*items, strict=True)
        ]

    def reduce(self, runtime: _core.Runtime, job: Job, merge: Merge, *items: Sequence[Any]) -> Any:
        from distributed import KilledWorker

        pool = ThreadPoolExecutor(1)
        is_done = False
        try:
            whole = _as_tree(self._submit, merge, self.keep(runtime, job, *items))
            waiting = pool.submit(whole.result)
            while not wait([waiting], 0.05).done:
                runtime.check()
            result, is_done = waiting.result(), True
            return result
        except KilledWorker as error:
            raise RuntimeError(
                "The cluster gave up on a block of X, because its workers kept ending. They have "
                "probably run out of memory: give each more, or fewer threads, or smaller chunks."
            ) from error
        except CancelledError as error:
            raise RuntimeError(
                "The cluster's work on X was cancelled. Either its client was closed, or a worker "
                "ended with scattered data, which cannot be made again."
            ) from error
        finally:
            if not is_done:
                self._release()
            pool.shutdown(wait=False)

    def _release(self) -> None:
        # Dask stops what nobody wants. Its `cancel` can drop the client's connection, if a task
        # depends on a cancelled one and no longer has a future of its own.
        if self._client.status == "running":
            for future in list(self._futures):
                future.release()

    def _submit(
        self, function: Callable[..., Any], *arguments: Any, worker: str | None = None
    ) -> Any:
        import dask.config

        # The residuals are large by design.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**62}):
            future = self._client.submit(
                function,
                *arguments,
                pure=False,
                workers=worker,
                allow_other_workers=worker is not None,
            )
        self._futures.add(future)
        return future


def current_client() -> Any:
    """Dask's, or None. A task that waited for other tasks could hold up a whole cluster, so within
    one there is none."""
    if "distributed" not in sys.modules:
        return None
    from distributed import Client, get_worker

    try:
        get_worker()
    except ValueError:
        try:
            return Client.current()
        except ValueError:
            pass
    return None
