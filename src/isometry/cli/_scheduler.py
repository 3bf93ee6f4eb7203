"""Project a file on a Dask cluster, whose workers read and write their own rows."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from isometry._common.arrays import Array, Matrix, dense
from isometry._common.atomic import replacing
from isometry._common.optional import require
from isometry.cli._projected import Projected
from isometry.io import Dataset
from isometry.io._stored import InMemory, Seekable, stacked
from isometry.io._zarr import create_zarr
from isometry.projection._dask import project_run, sealed
from isometry.projection._reducer import Reducer

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
_TASKS_IN_FLIGHT = 4096
_RETRIES = 2


def check_cluster_job(source: Any, output: Path | None, address: str) -> None:
    """Refuse, before any work, a job that workers could not share."""
    require("distributed", extra="dask", purpose="--scheduler")
    if output is None or output.suffix.lower() != ".zarr":
        raise ValueError("--scheduler needs -o NAME.zarr, which workers can write side by side.")
    if not isinstance(source, Seekable) or isinstance(source, InMemory):
        raise ValueError(
            f"Workers cannot read their own rows of {source.path}. --scheduler needs Zarr, HDF5 or "
            ".npy, with any ids and labels stored apart from the numbers."
        )
    with _connected(address):
        pass


def project_on_cluster(address: str, result: Dataset, output: Path) -> Matrix:
    """Write `result`, whose X is `Projected`, and return the images of its sampled rows."""
    Y: Projected = result.X
    assert isinstance(Y.source, Seekable)
    runs = list(Y.source.runs(Y.size))
    with replacing(output) as draft:
        target = create_zarr(draft, result, Y.shape, runs[0].stop)
        job = _Job(Y.source, Y.reducer, target, (Y.path.absolute(), draft.absolute()))
        with _connected(address) as client:
            kept = dict(_run(client, job, runs, Y))
        # A worker that was killed while it wrote leaves its temporary file.
        for leftover in draft.rglob("*.partial"):
            leftover.unlink()
        if target.nchunks_initialized != len(runs):
            raise OSError(f"Some chunks of {output} did not reach this machine. Check the mount.")
    return stacked([kept[rows.start] for rows in runs])


@dataclass(frozen=True)
class _Job:
    """All that a worker is sent: where the data is, and the map's seed and any principal head."""

    source: Seekable
    reducer: Reducer
    target: Any
    paths: tuple[Path, Path]

    def write(self, rows: slice, sampled: Array) -> Matrix:
        self._check_paths()
        images = project_run(
            self.reducer, self.source.read(rows), rows.start, str(self.source.path)
        )
        self._check_paths()  # The job may have been given up meanwhile.
        self.target[rows] = dense(images)
        return images[sampled]

    def _check_paths(self) -> None:
        # Zarr would read an absent input as zeros, and make the output on the worker's own disk.
        for path in self.paths:
            if not path.exists():
                raise OSError(f"A worker cannot see {path}. Use a folder that all machines share.")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    distributed = require("distributed", extra="dask", purpose="--scheduler")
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
                "every machine has this version of isometry, and enough memory for --memory."
            ) from error


def _run(client: Any, job: _Job, runs: list[slice], Y: Projected) -> Iterator[tuple[int, Matrix]]:
    """Yield each run's first row and sampled images, as the runs finish."""
    # As the result of a task, the job reaches each worker once and survives the loss of any.
    shared = client.submit(sealed(job), pure=False)
    waiting, running = iter(runs), dict[Any, slice]()
    finished: SimpleQueue[Any] = SimpleQueue()
    last_seen = time.monotonic()
    while True:
        for rows in islice(waiting, _TASKS_IN_FLIGHT - len(running)):
            arguments = shared, rows, Y.sampled_within(rows)
            future = client.submit(_Job.write, *arguments, pure=False, retries=_RETRIES)
            running[future] = rows
            future.add_done_callback(finished.put)
        if not running:
            return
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
        try:
            images = future.result(timeout=WORKERLESS_SECONDS)
        except TimeoutError:  # Its worker died since, and it is being done again.
            future.add_done_callback(finished.put)
            continue
        rows = running.pop(future)
        yield rows.start, images
        Y.advance(rows.stop - rows.start)
        last_seen = time.monotonic()
