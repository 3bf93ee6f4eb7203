"""The files that the guide to embeddings expects of its reader."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

# Text that a careless CSV would change.
TEXTS = ['a "quoted", two-line\r\npassage ', "", None, "\\.", "- ünïcode", "NULL"]


def write_tables(rows, updates, queries):
    """Write three shards, later rows and queries. Ids are text such as 007, and count from 0."""
    first, second = len(rows) // 3, 2 * len(rows) // 3
    files = {f"shards/part-{at}.parquet": X for at, X in enumerate(np.split(rows, [first, second]))}
    start = 0
    for name, X in {**files, "updates/june.parquet": updates, "queries.parquet": queries}.items():
        numbers = range(start, start := start + len(X))
        columns = {
            "id": [f"{n:03}" for n in numbers],
            "text": [TEXTS[n] if n < len(TEXTS) else f"Passage {n}." for n in numbers],
            "embedding": list(X),
        }
        Path(name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table(columns), name)


def made_up(rng, counts, width):
    """Return sets of rows whose variance decays as that of embeddings does, of any length."""
    X = rng.normal(size=(sum(counts), width)) / np.arange(1, width + 1) ** 0.7
    X *= rng.uniform(0.5, 2, size=(len(X), 1))
    return np.split(np.float32(X), np.cumsum(counts)[:-1])
