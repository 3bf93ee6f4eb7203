import os
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist

import isometry as iso
from isometry._distances import _source

SMALL = ("--memory", "2MB")


@pytest.fixture
def X(cli, rng):
    rows = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 300)) + 0.5 * rng.normal(size=(300, 300))
    np.save("X.npy", rows)
    return rows


def errors(X, Y):
    return np.abs(pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean") - 1)


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("X.npy", "Y.zarr"),
        ("X.h5", "Y.parquet"),
        ("X.zarr", "Y.csv"),
        ("X.parquet", "Y.h5"),
        ("X.csv", "Y.mat"),
    ],
)
def test_oblivious_output_equals_the_result_in_memory(cli, X, source, output):
    ids = [f"row {row}" for row in range(300)]
    iso.io.write(source, X, ids=ids)
    run = cli("reduce", source, "--oblivious", "--eps", 0.6, "-o", output, "--json", *SMALL)
    assert (run.status, run.json["memory"]) == (0, 2_000_000)
    result = iso.read(output)
    assert_array_equal(result.X, iso.RandomProjection(eps=0.6, random_state=0).fit_transform(X))
    assert source == "X.npy" or result.ids.tolist() == ids


def test_sparse_rows_are_streamed_from_hdf5(cli, rng):
    X = sparse.random_array((400, 5000), density=0.01, format="csr", rng=rng)
    with h5py.File("X.h5ad", "w") as file:
        file.create_group("X").attrs.update({"encoding-type": "csr_matrix", "shape": X.shape})
        file["X"].update({"data": X.data, "indices": X.indices, "indptr": X.indptr})
    cli("reduce", "X.h5ad", "--dim", 40, "-o", "Y.npy", *SMALL)
    assert_array_equal(np.load("Y.npy"), iso.RandomProjection(40, random_state=0).fit_transform(X))
    run = cli("reduce", "X.h5ad", "--eps", 0.5, "-o", "Y.npy", "--json", "--memory", "1MB")
    assert (run.status, run.json["reduces"], run.json["exhaustive"]) == (0, True, True)


def test_a_sampled_verdict_says_so_in_its_first_sentence(cli, rng, sampled):
    X = rng.normal(size=(2000, 5)) @ rng.normal(size=(5, 300)) + 0.5 * rng.normal(size=(2000, 300))
    np.save("X.npy", X)
    flags = ["reduce", "X.npy", "--eps", 0.2, "-o", "Y.npy", "--save-model", "m.iso"]
    found = cli(*flags, "--memory", "3MB", "--json").json
    assert (found["holds"], found["exhaustive"], found["n_sampled_rows"]) == (True, False, 300)
    assert found["reduces"]
    worst = found["worst_pair"]
    assert errors(X[worst], np.load("Y.npy")[worst]) == pytest.approx(found["distortion"], 1e-12)
    assert iso.load("m.iso").certificate_.distortion == found["distortion"]
    first_line, rest = cli(*flags, "--memory", "3MB").out.split("\n", 1)
    assert "sampled" in first_line.split(". ")[0]
    assert "300 rows, each against all rows" in rest


@pytest.mark.parametrize("flags", [["--eps", 0.2], ["--dim", 30]])
def test_all_pairs_can_be_checked_in_blocks(cli, X, flags):
    run = cli("reduce", "X.npy", *flags, "--max-pairs", "all", "-o", "Y.npy", "--json", *SMALL)
    assert (run.status, run.json["exhaustive"], run.json["n_pairs"]) == (0, True, 44_850)
    assert run.json["distortion"] == pytest.approx(errors(X, np.load("Y.npy")).max())


def test_certify_finds_one_bad_pair_across_blocks(cli, X):
    X[207] = X[3] + 1e-3
    Y = X.copy()
    Y[207] = X[3] + 2e-3
    np.save("X.npy", X)
    iso.io.write("Y.parquet", Y)
    flags = ["--eps", 0.1, "--max-pairs", "all", "--memory", "3MB", "--json"]
    run = cli("certify", "X.npy", "Y.parquet", *flags)
    assert (run.status, run.json["worst_pair"], run.json["n_outside"]) == (1, [3, 207], 1)
    assert (run.json["max_ratio"], run.json["memory"]) == (pytest.approx(4), 3_000_000)


@pytest.mark.parametrize("flags", [["--oblivious"], []])
def test_memory_stays_within_the_budget(cli, rng, flags, sampled):
    X = rng.standard_normal((4000, 4), np.float32) @ rng.standard_normal((4, 2048), np.float32)
    arguments = ["reduce", "X.npy", "--eps", 0.5, "-o", "Y.npy", "--memory", "8MB", *flags]
    np.save("X.npy", X[:200])
    cli(*arguments)  # Imports are not data.
    np.save("X.npy", X)
    tracemalloc.start()
    status, peak = cli(*arguments).status, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == 0
    assert peak < 8e6 < X.nbytes / 4


def test_rows_that_cannot_be_reduced_pass_through(cli, rng):
    X = rng.normal(size=(500, 6))
    np.save("X.npy", X)
    run = cli("reduce", "X.npy", "-o", "Y.npy", "--memory", "300kB")
    assert "pass through unchanged" in run.err
    assert_allclose(np.load("Y.npy"), X)


def test_an_interrupt_leaves_the_earlier_output(cli, X, monkeypatch):
    def interrupted(function, source, block, numbers):
        if isinstance(numbers, slice) and numbers.start > 100:
            raise KeyboardInterrupt
        return function(block)

    Path("Y.csv").write_text("earlier")
    monkeypatch.setattr(_source, "_applied", interrupted)
    assert cli("reduce", "X.npy", "--dim", 5, "-o", "Y.csv", *SMALL).status == 130
    assert (sorted(os.listdir()), Path("Y.csv").read_text()) == (["X.npy", "Y.csv"], "earlier")
