"""The memory and machines that a caller offers, and the sources of rows that use them."""

import re

from isometry._common.arrays import as_matrix
from isometry._common.optional import require
from isometry._common.progress import stage
from isometry._common.wording import option
from isometry._distances import ArraySource, RowSource
from isometry.io import Dataset
from isometry.io._internal import load_dataset
from isometry.stream._cluster import Cluster
from isometry.stream._file_source import FileSource
from isometry.stream._memory import Size, choose_budget, parse_size


class Resources:
    """The arguments `memory` and `scheduler`, checked before any file is read."""

    def __init__(self, memory: Size | None, scheduler: str | None) -> None:
        self._memory, self._scheduler = None if memory is None else parse_size(memory), scheduler
        if scheduler is not None:
            if not (isinstance(scheduler, str) and re.search(r"[^:/]:\d+$", scheduler)):
                raise ValueError(
                    f"{option('scheduler', str(scheduler))} is not an address like tcp://HOST:PORT."
                )
            require("distributed", extra="dask", purpose="A cluster")

    def sources(self, *datasets: Dataset) -> list[RowSource]:
        """Return the rows of open datasets. They are loaded if they all fit."""
        matrices = [data.X for data in datasets]
        cluster = None if self._scheduler is None else Cluster(self._scheduler, matrices)
        budget = choose_budget(matrices, self._memory, must_stream=cluster is not None)
        if budget is not None:
            return [FileSource(X, budget, cluster) for X in matrices]
        with stage("Reading"):
            return list(map(_loaded, datasets))


def _loaded(data: Dataset) -> RowSource:
    name = str(data.X.path)
    X = as_matrix(load_dataset(data).X, name, to_float=False, finite=False)
    return ArraySource(X, name, keep=True)
