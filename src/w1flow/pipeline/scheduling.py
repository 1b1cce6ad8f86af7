"""Running many independent tasks: on this machine's threads, or on a Dask cluster."""

import logging
import pickle
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, nullcontext
from itertools import islice
from numbers import Integral
from typing import Any, Protocol

from dask.system import CPU_COUNT

from w1flow.errors import InputError
from w1flow.pipeline.allocator import ask_for_huge_pages, keeping_freed_memory
from w1flow.solver.memory import available_memory
from w1flow.solver.threads import available_threads

_CONNECT_SECONDS = 10
_WAKE_SECONDS = 0.2  # On Windows, Ctrl-C does not end an endless wait.
_ROOMY = 4  # times the memory that the running tasks need
_LARGE_MESSAGE_BYTES = 2**22
_log = logging.getLogger(__name__)

#: ``task(shared, item, cancelled, threads)``, where `threads` is the task's share of the cores.
Task = Callable[[Any, Any, Callable[[], bool], int], Any]


class Scheduler(Protocol):
    """Where tasks run."""

    def map(
        self, task: Task, shared: Any, items: Sequence[Any], collect: Callable[[Any], object], memory: int = 0
    ) -> None:
        """Run the task on each item and `collect` the results as they come. A task needs `memory` bytes."""


@contextmanager
def open_scheduler(address: str | None = None, workers: int | None = None) -> Iterator[Scheduler]:
    """Connect to the dask.distributed scheduler at `address`, or use up to `workers` local threads."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers cannot be {workers!r}; give a whole number from 1.", "workers")
    if address is None:
        yield _Threads(workers or min(CPU_COUNT, available_threads()))
        return
    try:
        from distributed import Client
    except ImportError as error:
        message = 'A cluster needs an optional package. Install it with: pip install "napari-w1flow[cluster]"'
        raise InputError(message, "scheduler") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        message = (
            f"No Dask scheduler answers at {address}. Start one, and give its address as tcp://HOST:PORT."
        )
        raise InputError(message, "scheduler") from error
    with client:
        yield _Cluster(client)


class _Threads:
    def __init__(self, cores: int) -> None:
        self._cores = cores

    def map(
        self, task: Task, shared: Any, items: Sequence[Any], collect: Callable[[Any], object], memory: int = 0
    ) -> None:
        if not items:
            return
        fitting = int(0.7 * available_memory()) // max(memory, 1)
        count = max(1, min(self._cores, len(items), fitting))
        stop = threading.Event()
        # Memory that is kept counts as used, so where it is short, a task might be refused.
        keeps = len(items) > count and fitting >= _ROOMY * count

        def run(item: Any) -> Any:
            if keeps:
                ask_for_huge_pages(memory)
            return task(shared, item, stop.is_set, self._cores // count)

        with ThreadPoolExecutor(count, "w1flow") as pool, closing(_in_turn(items, keeps)) as queue:
            # One at a time, so that finished results do not pile up and a failure starts no further task.
            starts = (pool.submit(run, item) for item in queue)
            try:
                running = set(islice(starts, count))
                while running:
                    done, running = wait(running, _WAKE_SECONDS, FIRST_COMPLETED)
                    for future in done:
                        collect(future.result())
                        running.update(islice(starts, 1))
            finally:
                stop.set()


def _in_turn(items: Sequence[Any], keeps_memory: bool) -> Generator[Any, None, None]:
    """The items. With `keeps_memory`, only the last task of each thread gives its memory back."""
    with keeping_freed_memory() if keeps_memory else nullcontext():
        yield from items[:-1]
    yield items[-1]


def _never() -> bool:
    return False


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def map(
        self, task: Task, shared: Any, items: Sequence[Any], collect: Callable[[Any], object], memory: int = 0
    ) -> None:
        from distributed import KilledWorker, as_completed

        client, waiting = self._client, iter(items)
        if not client.nthreads():
            _log.warning("Waiting for a worker to join the scheduler.")
            client.wait_for_workers(1)  # Scattering would give up after a few seconds.
        threads = sum(client.nthreads().values())
        packed = pickle.dumps(shared)
        # A task, unlike scattered data, is run again when the worker that holds its result dies.
        source = client.scatter(packed, broadcast=True) if len(packed) > _LARGE_MESSAGE_BYTES else packed
        remote = client.submit(pickle.loads, source, pure=False)
        running = as_completed(loop=client.loop)
        pending = set()

        def submit(count: int) -> None:
            for item in islice(waiting, count):
                future = client.submit(task, remote, item, _never, 1, pure=False)
                pending.add(future)
                running.add(future)

        try:
            submit(max(4 * threads, 128))
            for future in running:
                collect(future.result())
                pending.remove(future)
                submit(1)
        except KilledWorker as error:
            message = "The workers keep dying on one pair. Give them more memory, or raise the binning."
            raise InputError(message, "scheduler") from error
        except CancelledError as error:
            raise InputError(
                "The cluster was lost. Start it again, and repeat the run.", "scheduler"
            ) from error
        finally:
            if client.status == "running":
                client.cancel(list(pending))
