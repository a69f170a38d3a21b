"""Runs numbered jobs on the same data, wherever joblib's configuration says."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import joblib
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

from gofar._machine import cores, mapped

Result = TypeVar("Result")

# How often a cluster may lose the data, with the worker that held it, before the call gives up.
_ATTEMPTS = 4


def completed(
    job: Callable[[Any, int, int], Result], data: Any, count: int, n_jobs: int | None
) -> Iterator[Result]:
    """The results of ``job(data, number, sharing)``, in any order.

    ``data`` is a dataclass, and ``sharing`` is the number of jobs that share one machine's cores.
    """
    with cores.unpinned():
        backend, _ = get_active_backend()
        workers = joblib.effective_n_jobs(n_jobs)  # on Dask, this waits for the first worker
        if type(backend).__name__ == "DaskDistributedBackend":
            with backend.retrieval_context():
                yield from _on_dask(backend, job, data, count)
            return
        is_local = isinstance(backend, LokyBackend | MultiprocessingBackend) and workers > 1
        parcel = _Parcel(data, is_local)
        tasks = (
            joblib.delayed(_run)(job, parcel, number, min(workers, count))
            for number in range(count)
        )
        streams = getattr(backend, "supports_return_generator", False)
        yield from joblib.Parallel(n_jobs, return_as="generator_unordered" if streams else "list")(
            tasks
        )


@dataclass(frozen=True)
class _Parcel:
    data: Any
    is_local: bool  # whether the workers see this machine's files

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (_packed(self.data) if self.is_local else self.data, False)


def _packed(value: Any) -> Any:
    if not is_dataclass(value) or isinstance(value, type):
        return mapped.for_pickling(value)
    return replace(value, **{f.name: _packed(getattr(value, f.name)) for f in fields(value)})


def _run(
    job: Callable[[Any, int, int], Result], parcel: _Parcel, number: int, sharing: int
) -> Result:
    return job(parcel.data, number, sharing)


def _on_dask(
    backend: Any, job: Callable[[Any, int, int], Result], data: Any, count: int
) -> Iterator[Result]:
    """Uses the backend's client, since joblib waits for ever for a task that the scheduler has
    given up on."""
    from distributed import KilledWorker, as_completed
    from distributed.comm import get_address_host

    client, left = backend.client, set(range(count))
    by_host: Counter[str] = Counter()
    for address, threads in client.nthreads().items():
        by_host[get_address_host(address)] += threads
    sharing = min(count, max(by_host.values(), default=1))
    options = {"pure": False} | backend.submit_kwargs
    for _ in range(_ATTEMPTS):
        sent = client.scatter(data, hash=False)
        numbers = {client.submit(job, sent, n, sharing, **options): n for n in sorted(left)}
        try:
            for future in as_completed(numbers, loop=client.loop):
                if not future.cancelled():
                    result = future.result()
                    left.remove(numbers[future])
                    yield result
        except KilledWorker as error:
            raise _keeps_ending(numbers[future]) from error
        except CancelledError:  # the worker that held this result has just ended
            pass
        finally:
            client.cancel([sent, *numbers])
        if not left:
            return
    raise _keeps_ending(min(left))


def _keeps_ending(number: int) -> RuntimeError:
    return RuntimeError(
        f"The cluster gave up on refit {number}, because its workers kept ending. They have "
        "probably run out of memory: give each more, or fewer threads."
    )
