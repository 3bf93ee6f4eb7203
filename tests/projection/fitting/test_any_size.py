"""The same fit for rows in memory, for rows in blocks, and for a sample of either."""

import tracemalloc

import numpy as np
import pytest
from ratios import assert_describes, squared_distances
from rows import InBlocks, decaying
from scipy import sparse
from tuned import tune

import isometry as iso
from isometry._distances import ArraySource
from isometry.projection._fitting.memory import FitMemory
from isometry.projection._fitting.sample import draw_sample
from isometry.projection._internal import fit_to_source


def streamed(X, memory, **options):
    model = iso.CertifiedProjection(**{"eps": 0.3, "random_state": 0, **options})
    projected, n_fitted = fit_to_source(model, InBlocks(X, memory))
    return model, np.vstack([block for _, block in projected.stored.blocks()]), n_fitted


@pytest.mark.parametrize("coverage", [0, 0.95])
def test_a_streamed_fit_is_about_as_narrow_as_a_loaded_one(coverage, rng):
    X = np.float32(decaying(rng, 2400, 100))
    model, Y, n_fitted = streamed(X, 3_000_000, coverage=coverage)
    assert (model.method_, n_fitted < len(X)) == ("fitted matrix", True)
    assert_describes(model.certificate_, X, Y)
    loaded = iso.CertifiedProjection(eps=0.3, coverage=coverage, random_state=0).fit(X)
    assert model.certificate_.holds
    assert Y.shape[1] < 1.4 * loaded.n_components_


@pytest.mark.parametrize("form", ["tall", "wide", "sparse"])
def test_rows_beyond_the_sample_are_repaired(form, rng, monkeypatch):
    tune(monkeypatch, most_rows=800, most_gram_rows=800, matrix_memory=30_000_000)
    X = decaying(rng, 1100, 1500 if form == "wide" else 120)
    X = sparse.csr_array(X * (np.abs(X) > 0.05)) if form == "sparse" else X
    model = iso.CertifiedProjection(eps=0.35, coverage=0.7, random_state=0)
    assert_describes(model.fit(X).certificate_, X, model.transform(X))
    assert (model.method_, model.certificate_.holds) == ("fitted matrix", True)
    assert "repair" in model.steps_[-1].finding


def test_the_sample_has_the_nearest_rows_of_its_anchors(rng, monkeypatch):
    tune(monkeypatch, most_rows=200)
    X = np.repeat(rng.normal(size=(1000, 300)), 2, axis=0) + 0.01 * rng.normal(size=(2000, 300))
    numbers, anchors, _ = draw_sample(source := ArraySource(X), FitMemory(source), rng)
    assert (len(numbers), len(anchors)) == (200, 40)
    assert np.isin(anchors ^ 1, numbers).all()


@pytest.mark.parametrize("max_pairs", ["all", "auto"])
def test_a_streamed_fit_keeps_lengths(max_pairs, rng, sampled):
    X = np.float32(rng.normal(size=(1500, 100)) / np.arange(1, 101) + 0.3 * rng.normal(size=100))
    X[1234] = 0.01 * (np.arange(100) == 90)
    _, Y, _ = streamed(X, 2_500_000, max_pairs=max_pairs)
    assert np.abs(np.sum(Y**2, axis=1) / np.sum(X**2, axis=1) - 1).max() <= 0.3001


@pytest.mark.parametrize(
    "options", [{}, {"recall": 0.7, "metric": "cosine", "dtype": "int8"}], ids=str
)
def test_a_fit_stays_within_its_memory(options, cli, rng):
    X = decaying(rng, 4000, 200)
    model = iso.CertifiedProjection(eps=0.5, random_state=0, **options)
    np.save("X.npy", X[:300])
    iso.stream.reduce("X.npy", "Y.npy", model, memory="6MB")  # Imports are not data.
    np.save("X.npy", X)
    tracemalloc.start()
    iso.stream.reduce("X.npy", "Y.npy", model, memory="6MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.kind_ == "fitted"
    assert peak < 6e6 < X.nbytes


def test_streamed_recall_accepts_ties(cli, rng):
    np.save("X.npy", np.pad(np.float32(rng.random((1500, 9)) < 0.5), ((0, 0), (0, 55))))
    model = iso.CertifiedProjection(n_components=16, random_state=0)
    assert iso.stream.reduce("X.npy", None, model, memory="4MB").neighbor_recall > 0.999


def test_the_model_says_what_was_done_and_why(cli, rng):
    np.save("X.npy", X := rng.normal(size=(30, 900)))
    out = cli("reduce", "X.npy", "--eps", 0.3, "--save-model", "m.iso").out
    model = iso.load("m.iso")
    assert "span; too few rows to hold any out" in out
    assert (model.method_, model.steps_[0].n_components) == ("span", None)
    assert (model.steps_[-1].n_components, model.steps_[-1].passed) == (model.n_components_, True)
    assert np.abs(squared_distances(model.transform(X)) / squared_distances(X) - 1).max() < 1e-9
