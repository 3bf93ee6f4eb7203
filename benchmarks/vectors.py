"""The sets of vectors that are packed, their true neighbours, and the peers' indexes."""

import functools
import json
import os
from pathlib import Path
from typing import NamedTuple

import faiss
import harness
import labelled
import numpy as np
import turbovec

from isometry.packing._training import list_count

N_NEIGHBORS, N_QUERIES = 10, 500
# faiss asks for this many rows to train a product quantiser. OPQ's rotation gets no more, and 20
# rounds, which already take minutes.
OPQ_ROWS, OPQ_ROUNDS = 10_000, 20


def embeddings(name):
    return np.load(harness.data_folder() / "embeddings" / f"{name}.npy")


def tokens():
    """Return the 250,002 token vectors of XLM-RoBERTa, which are downloaded once."""
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    with safe_open(hf_hub_download("FacebookAI/xlm-roberta-base", "model.safetensors"), "np") as f:
        return f.get_tensor("roberta.embeddings.word_embeddings.weight")


def some_tokens():
    X = tokens()
    return X[np.sort(np.random.default_rng(0).choice(len(X), 60_000, replace=False))]


def patches():
    """Return the million windows of 16×16 pixels from a photograph."""
    from PIL import Image

    picture = np.asarray(Image.open(harness.data_folder() / "retina.jpg"))[200:1215, 200:1215]
    return np.lib.stride_tricks.sliding_window_view(picture, (16, 16, 3)).reshape(-1, 768)


# Each set, and the two sizes in bytes a row at which it is compared.
SETS = {
    "Sentence embeddings": (lambda: embeddings("clinc150_minilm"), (56, 104)),
    "Fashion-MNIST": (labelled.fashion_pixels, (56, 106)),
    "nomic": (lambda: embeddings("nomic"), (104, 200)),
    "bge-large": (lambda: embeddings("bge_large"), (104, 200)),
    "OpenAI 3-small": (lambda: embeddings("openai_3_small"), (104, 200)),
    "60,000 token vectors": (some_tokens, (104, 200)),
}
# These had no part in choosing the defaults.
OTHER_SETS = {
    "USPS": (lambda: np.load(harness.data_folder() / "clustering" / "usps.npz")["X"], (24, 56)),
    "Isolet": (lambda: labelled.feature_set("Isolet.mat")[0], (56, 104)),
    "MNIST, 5,000": (lambda: labelled.read("mnist_5k.csv.gz", labels="last")[0], (56, 104)),
    "SciFact": (
        lambda: np.load(harness.data_folder() / "embeddings" / "scifact.npz")["documents"],
        (56, 104),
    ),
}


class Task(NamedTuple):
    """Rows to train on, rows to store, and queries that are among neither."""

    training: np.ndarray
    stored: np.ndarray
    queries: np.ndarray
    squares: np.ndarray  # from each query to each stored row

    @classmethod
    def of(cls, X, halves=True, n_queries=N_QUERIES):
        X = X[np.random.default_rng(0).permutation(len(X))].astype(np.float32, copy=False)
        queries, rest = X[:n_queries], X[n_queries:]
        training, stored = np.array_split(rest, 2) if halves else (rest, rest)
        return cls(training, stored, queries, squared_distances(queries, stored))

    def recall(self, found):
        """Return the share of the rows found that are as near as the tenth true neighbour."""
        reach = np.partition(self.squares, N_NEIGHBORS - 1, axis=1)[:, [N_NEIGHBORS - 1]]
        is_near = np.take_along_axis(self.squares, found, axis=1) <= reach * (1 + 1e-6)
        return float(np.mean(is_near & (found >= 0)))


def squared_distances(A, B):
    A, squares = A.astype(np.float64), np.empty((len(A), len(B)), np.float32)
    for first in range(0, len(B), 10_000):
        part = B[first : first + 10_000].astype(np.float64)
        squares[:, first : first + len(part)] = (
            np.vecdot(A, A)[:, None] - 2 * A @ part.T + np.vecdot(part, part)
        )
    return squares


def faiss_forms(shape, n_bytes, n_lists):
    """Return the strongest kinds of faiss index that take at most `n_bytes` a row."""
    (n_rows, width), ivf, forms = shape, f"IVF{n_lists}", []
    for bits in (1, 2, 3, 4):
        # EDEN and RaBitQ keep 8 bytes of factors for each row.
        kept = min(width, (n_bytes - 8) * 8 // bits)
        turn, name = f"PCAR{kept}" if kept < n_rows else "RR", f"EDEN{bits}" if bits > 1 else "EDEN"
        forms += [f"{turn},{ivf},{name}", f"{turn},{ivf},{name}BIASED"]
    if width <= (n_bytes - 8) * 8:
        forms.append(f"RR,{ivf},RaBitQ")
    if n_rows >= OPQ_ROWS:
        # Each byte codes 4 columns or, where that would drop nearly half of them, all.
        each = -(-width // n_bytes)
        for columns in sorted({min(4, each), each if each <= 8 else 4}):
            forms.append(f"OPQ{n_bytes}_{n_bytes * columns},{ivf},PQ{n_bytes}np")
    return forms


def faiss_index(form, training, stored):
    index = faiss.index_factory(training.shape[1], form)
    index.train(training)
    index.add(stored)
    return index


def remembered(measure):
    """Keep slow results in the folder that ISOMETRY_BENCH_CACHE names, if it is set."""

    @functools.wraps(measure)
    def lookup(name, form, *arguments):
        if not (folder := os.environ.get("ISOMETRY_BENCH_CACHE")):
            return measure(name, form, *arguments)
        path = Path(folder) / f"{name} {form} {faiss.__version__}.json"
        if not path.exists():
            path.write_text(json.dumps(measure(name, form, *arguments)))
        return json.loads(path.read_text())

    return lookup


@remembered
def faiss_result(name, form, task):
    """Return the recall with every list searched, the bytes a row, and the model's bytes."""
    index = faiss.index_factory(task.training.shape[1], form)
    lists = faiss.downcast_index(faiss.extract_index_ivf(index))
    lists.cp.min_points_per_centroid = 1
    if hasattr(lists, "pq"):
        rotation = faiss.downcast_VectorTransform(index.chain.at(0))
        rotation.max_train_points, rotation.niter, rotation.niter_pq_0 = OPQ_ROWS, OPQ_ROUNDS, 8
    if hasattr(lists, "qb"):
        lists.qb = 0  # Queries are not rounded.
    index.train(task.training)
    model_bytes = len(faiss.serialize_index(index))
    index.add(task.stored)
    lists.nprobe = lists.nlist
    return task.recall(index.search(task.queries, N_NEIGHBORS)[1]), lists.code_size, model_bytes


def best_of_faiss(name, task, n_bytes):
    """Return the form, the recall and the model's bytes of faiss's best index of that size."""
    forms = faiss_forms(task.training.shape, n_bytes, list_count(len(task.training)))
    results = {form: faiss_result(name, form, task) for form in forms}
    assert all(size <= n_bytes for _, size, _ in results.values())
    best = max(forms, key=lambda form: results[form][0])
    return best, results[best][0], results[best][2]


def turbovec_index(X, bits):
    index = turbovec.TurboQuantIndex(X.shape[1], bits)
    index.add(np.ascontiguousarray(X))
    index.prepare()
    return index


def turbovec_within(task, n_bytes):
    """Return its recall. It ranks by inner products, and takes 2 to 4 bits a column and 4 bytes."""
    bits = min(4, 8 * (n_bytes - 4) // task.stored.shape[1])
    lengths = np.linalg.norm(task.stored, axis=1)
    if bits < 2 or np.ptp(lengths) > 0.01 * lengths.mean():
        return "no"
    found = turbovec_index(task.stored, bits).search(task.queries, N_NEIGHBORS)[1]
    return f"{task.recall(found):.3f}"
