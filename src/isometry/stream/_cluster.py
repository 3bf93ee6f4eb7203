"""Do the passes over a file on a Dask cluster, whose workers read their own rows."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from isometry._common.optional import require
from isometry._common.progress import Advance
from isometry._common.wording import option
from isometry.io._internal import InMemory, Seekable, Stored
from isometry.projection._internal import sealed

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
_RETRIES = 2
_Result = TypeVar("_Result")


class Cluster:
    """The workers of the scheduler at `address`. It refuses at once what they could not share."""

    def __init__(self, address: str, matrices: Sequence[Stored]) -> None:
        self._address = address
        for X in matrices:
            if not isinstance(X, Seekable) or isinstance(X, InMemory):
                raise ValueError(
                    f"Workers cannot read their own rows of {X.path}. A cluster needs Parquet, "
                    "Arrow, Zarr, HDF5 or .npy, with any ids and labels stored apart from the "
                    "numbers."
                )
        self._paths = [X.path.absolute() for X in matrices]
        with self._connected() as client:
            self.n_threads = max(1, sum(client.nthreads().values()))

    def run(
        self, work: Callable[..., _Result], tasks: Iterable[tuple[Any, ...]], advance: Advance
    ) -> Iterator[_Result]:
        """Do as `RowSource.run` does."""
        with self._connected() as client:
            for count, result in _results(client, partial(_on_worker, work, self._paths), tasks):
                advance(count)
                yield result

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        distributed = require("distributed", extra="dask", purpose="A cluster")
        address = self._address
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(
                f"No Dask scheduler answers at {address} ({error}). "
                "Start one with 'dask scheduler', and pass the address that it prints."
            ) from error
        with client:
            try:
                yield client
            except (ValueError, OSError, MemoryError):
                raise
            except Exception as error:
                raise OSError(
                    f"The cluster at {address} failed: {type(error).__name__}: {error}. Check that "
                    "every machine has this version of isometry, and that every worker has room "
                    f"for {option('memory')} on each thread."
                ) from error


def check_visible(paths: list[Path]) -> None:
    """Refuse to go on without these: Zarr would read zeros, and write to the worker's own disk."""
    for path in paths:
        if not path.exists():
            raise OSError(f"A worker cannot see {path}. Use a folder that all machines share.")


def _on_worker(work: Callable[..., _Result], paths: list[Path], *task: Any) -> tuple[int, _Result]:
    check_visible(paths)
    counts: list[int] = []
    result = work(*task, counts.append)
    return sum(counts), result


def _call(work: Callable[..., Any], *arguments: Any) -> Any:
    return work(*arguments)


def _results(client: Any, work: Callable[..., Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """Yield ``work(*task)`` for every task, once each, in the order in which they finish."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As the result of a task, the work reaches each worker once and survives the loss of any.
        shared = client.submit(sealed(work), pure=False)
    finished: SimpleQueue[Any] = SimpleQueue()
    waiting = {client.submit(_call, shared, *task, pure=False, retries=_RETRIES) for task in tasks}
    for future in waiting:
        future.add_done_callback(finished.put)

    last_seen = time.monotonic()
    while waiting:
        try:
            future = finished.get(timeout=1)
        except Empty:
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKERLESS_SECONDS:
                raise OSError(
                    "The cluster has no workers. Start some with 'dask worker'."
                ) from None
            continue
        last_seen = time.monotonic()
        try:
            result = future.result(timeout=WORKERLESS_SECONDS)
        except TimeoutError:
            if future.status == "error":
                raise
            future.add_done_callback(finished.put)  # Its worker died since, so it runs again.
        else:
            waiting.remove(future)
            future.release()  # Or the loss of its worker would have it run again.
            yield result
