"""Published data sets with known classes, as rows and labels. See docs/reference/data.md."""

import gzip
import zlib
from functools import cache
from pathlib import Path

import harness
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import loadmat
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize

import isometry as iso

FASHION = Path("/usr/share/datasets/fashion-mnist")
# These two files have no labels, but their rows are sorted by class.
NEWSGROUP_SIZES = [480, 581, 572, 587, 575, 592, 582, 592, 596, 594, 598, 594, 591, 594, 593, 599]
FIRST_TRAINING_QUERY, QUERIES_PER_INTENT, INTENTS = 3100, 100, 150


def read(path, **options):
    data = iso.read(harness.data_folder() / path, **options)
    return data.X, data.labels


def subsample(X, labels, n_rows, seed=0, n_classes=None):
    """Draw `n_rows` from each class, or a listed number from each of that many classes."""
    rng, classes = np.random.default_rng(seed), np.unique(labels)
    if n_classes or np.ndim(n_rows):
        classes = rng.choice(classes, n_classes or len(n_rows), replace=False)
    drawn = [
        rng.permutation(np.flatnonzero(labels == label))[:count]
        for label, count in zip(classes, np.broadcast_to(n_rows, len(classes)), strict=True)
    ]
    rows = np.sort(np.concatenate(drawn))
    return X[rows], labels[rows]


def feature_set(name):
    stored = loadmat(harness.data_folder() / "clustering" / name)
    return stored["X"].astype(float), stored["Y"].ravel()


def mnist():
    table = pd.read_csv(harness.data_folder() / "mnist_5k.csv.gz", header=None).to_numpy()
    return table[::2, :-1].astype(np.float32), table[::2, -1]


def usps():
    stored = np.load(harness.data_folder() / "clustering" / "usps.npz")
    return stored["X"][:3000], stored["y"][:3000]


def blood():
    folder = harness.data_folder() / "singlecell"
    counts = sparse.csr_array(sparse.load_npz(folder / "pbmc_facs.npz"), dtype=np.float32)
    labels = pd.read_csv(folder / "pbmc_facs_labels.csv")["subpop"].to_numpy(str)
    return (10_000 * normalize(counts, "l1")).log1p(), labels


def fashion_pixels():
    """Return the 60,000 training pictures."""
    packed = (FASHION / "train-images-idx3-ubyte.gz").read_bytes()
    return np.frombuffer(gzip.decompress(packed), np.uint8, offset=16).reshape(-1, 784)


def fashion():
    pixels, labels = (
        np.frombuffer(gzip.decompress((FASHION / name).read_bytes()), np.uint8, offset=header)
        for name, header in [("t10k-images-idx3-ubyte.gz", 16), ("t10k-labels-idx1-ubyte.gz", 8)]
    )
    return pixels.reshape(-1, 784)[:3000].astype(np.float32), labels[:3000]


def tf_idf(counts, labels):
    return sparse.csr_array(TfidfTransformer(sublinear_tf=True).fit_transform(counts)), labels


def newsgroups():
    labels = np.repeat(np.arange(len(NEWSGROUP_SIZES)), NEWSGROUP_SIZES)
    counts = sparse.csr_array(sparse.load_npz(harness.data_folder() / "text" / "newsgroups.npz"))
    return tf_idf(counts[: len(labels)], labels)


def intents():
    vectors = np.load(harness.data_folder() / "embeddings" / "clinc150_minilm.npy")
    labels = np.repeat(np.arange(INTENTS), QUERIES_PER_INTENT)
    return vectors[FIRST_TRAINING_QUERY:][: len(labels)], labels


def nci60():
    X, labels = read("formats/NCI60.csv", labels="labs")
    names, counts = np.unique(labels, return_counts=True)
    common = np.isin(labels, names[counts >= 5])
    return X[common], labels[common]


def golub():
    X, labels = read(
        "golub/all_aml_train.gct", labels=harness.data_folder() / "golub" / "all_aml_train.cls"
    )
    return np.log10(np.clip(X, 100, 16_000)), labels


LOADERS = {
    "Yale B": lambda: read("yaleb", glob="*_P00A*.pgm"),
    "yaleb10": lambda: read("yaleb10.mat", key="obj.X", transpose=True, labels="obj.cids"),
    "Novartis": lambda: read("novartis/novartis.csv", ids="sample", labels="tissue"),
    "classic3": lambda: read("text/classic3.mat", key="A", labels="labels"),
    "yaleb10, 35 a person": lambda: subsample(*load("yaleb10"), 35),
    "8×8 digits": lambda: load_digits(return_X_y=True),
    "MNIST, 2,500": mnist,
    "USPS, 3,000": usps,
    "PIE faces": lambda: feature_set("warpPIE10P.mat"),
    "Isolet": lambda: feature_set("Isolet.mat"),
    "Blood cells": blood,
    "Fashion-MNIST, 3,000": fashion,
    "Scaled blood cells": lambda: read("formats/10x_pbmc68k_reduced.h5ad", labels="bulk_labels"),
    "classic3, TF-IDF": lambda: tf_idf(*load("classic3")),
    "Newsgroups, TF-IDF": newsgroups,
    "5 newsgroups, TF-IDF": lambda: subsample(*load("Newsgroups, TF-IDF"), 400, n_classes=5),
    "Intents, embedded": intents,
    "30 intents, embedded": lambda: subsample(*load("Intents, embedded"), 100, n_classes=30),
    "2 kinds of document": lambda: read("text/documents.svmlight"),
    "NCI60, 8 cancers": nci60,
    "Golub, log-scaled": golub,
}


@cache
def load(name):
    return LOADERS[name]()


# How many problems each source gives. Rules are developed on the first table only.
FOR_DEVELOPING = {
    "Fashion-MNIST, 3,000": 16,
    "8×8 digits": 12,
    "yaleb10": 8,
    "PIE faces": 4,
    "Isolet": 14,
    "classic3": 5,
    "classic3, TF-IDF": 7,
    "2 kinds of document": 4,
    "Scaled blood cells": 12,
    "Novartis": 4,
    "NCI60, 8 cancers": 4,
}
SET_ASIDE = {
    "MNIST, 2,500": 8,
    "USPS, 3,000": 8,
    "Newsgroups, TF-IDF": 12,
    "Blood cells": 10,
    "Intents, embedded": 12,
}


def drawn_problems(name, count, first=0):
    """Yield `count` problems of 2 to 10 random classes, and a third as many lopsided ones.

    In every second problem, sizes differ by up to 4 times. In a lopsided one, a class is 10 times
    as large as the smallest. Another `first` seed gives other problems.
    """
    X, labels = load(name)
    for number in range(count + count // 3):
        rng = np.random.default_rng([zlib.crc32(name.encode()), first + number])
        n_classes = rng.integers(2, min(10, len(np.unique(labels))) + 1)
        shares = rng.uniform(0.25, 1, n_classes) if number % 2 else np.ones(n_classes)
        if number >= count:
            shares = np.geomspace(1, 0.1, min(n_classes, 2 + number % 3))
        sizes = 200 * 7 ** rng.random() * shares / shares.sum()
        if number >= count:
            sizes = shares * min(sizes[0], np.median(np.unique(labels, return_counts=True)[1]))
        yield subsample(X, labels, np.maximum(sizes.astype(int), 5), rng)
