import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

import isometry as iso


@pytest.fixture
def X(cli, rng):
    rows = rng.normal(size=(40, 6)) @ rng.normal(size=(6, 600)) + rng.normal(size=(40, 600))
    np.save("X.npy", rows)
    return rows


def distortion(X, Y):
    return np.abs(pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean") - 1).max()


@pytest.mark.parametrize("flags", [[], ["--oblivious"], ["--principal", 0]])
def test_the_summary_describes_the_file_that_was_written(cli, X, flags):
    run = cli("reduce", "X.npy", "--eps", 0.4, "-o", "Y.npy", "--json", *flags)
    Y = np.load("Y.npy")
    assert (run.status, run.json["n_pairs"], run.json["exhaustive"]) == (0, 780, True)
    assert Y.shape == (40, run.json["n_components"])
    assert run.json["distortion"] == pytest.approx(distortion(X, Y))
    assert distortion(X, Y) <= 0.4


def test_dim_gives_the_map_of_the_library(cli, X):
    run = cli("reduce", "X.npy", "--dim", 20, "--seed", 7, "-o", "Y.npy")
    assert_array_equal(np.load("Y.npy"), iso.RandomProjection(20, random_state=7).fit_transform(X))
    assert "not covered" in run.out


def test_a_missed_eps_gives_status_1_and_still_writes(cli, X):
    run = cli("reduce", "X.npy", "--dim", 3, "--eps", 0.1, "-o", "Y.npy")
    assert (run.status, np.load("Y.npy").shape) == (1, (40, 3))
    assert "pairs lie outside eps = 0.1" in run.out


def test_ids_and_labels_are_announced_and_travel(cli, X):
    ids, labels = [f"[red]\x1b[1m{row}" for row in range(40)], ["=a", "b"] * 20
    iso.io.write("X.csv", X, ids=ids, labels=labels)
    run = cli("reduce", "X.csv", "--dim", 5, "-o", "Y.parquet")
    assert "40 rows × 600 columns; ids from column 'id'; labels from column 'label'" in run.out
    assert "[red]\\x1b[1m" in run.out
    result = iso.read("Y.parquet")
    assert (result.ids.tolist(), result.labels.tolist()) == (ids, labels)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--eps", 1], "--eps"),
        (["--dim", 0], "--dim"),
        (["--dim", 601], "never adds columns"),
        (["--delta", 0.1], "--oblivious"),
        (["--no-check"], "--no-check"),
        (["--dim", 5, "--fit", "--no-check"], "--no-check"),
        (["--fit"], "--fit goes with --dim"),
        (["--dim", 5, "--fit", "--oblivious"], "--fit cannot"),
        (["--coverage", 1], "--coverage must"),
        (["--coverage", 0.9, "--fewest"], "Give one of the two"),
        (["--coverage", 0.9, "--oblivious"], "--coverage chooses"),
        (["--fewest", "--dim", 5, "--fit"], "--fewest chooses"),
        (["--recall", 0.9, "--dim", 5], "--recall chooses"),
        (["--dim", 5, "--dtype", "int8"], "add --fit"),
        (["--metric", "dot"], "--metric"),
        (["--queries", "X.npy"], "--queries serves"),
        (["--queries", "X.npy", "--dim", 5], "no use for --queries"),
        (["--principal", 2, "--dim", 5], "--principal"),
        (["--max-pairs", "many"], "--max-pairs"),
        (["--kind", "magic"], "magic"),
        (["--memory", "500"], "--memory"),
        (["--memory", "10kB"], "too little"),
        (["--resize", "big"], "--resize"),
        (["--labels", "absent.txt"], "no such file"),
        (["-o", "Y.doc"], "extension"),
        (["-o", "absent/Y.npy"], "missing"),
        (["-o", "X.npy"], "overwrite the input"),
        (["--save-model", "./X.npy"], "overwrite the input"),
    ],
)
def test_bad_usage_gives_one_line_and_status_2(cli, X, flags, cause):
    run = cli("reduce", "X.npy", *flags)
    assert (run.status, run.err.count("\n"), os.listdir()) == (2, 1, ["X.npy"])
    assert cause in run.err
    assert_array_equal(np.load("X.npy"), X)


def test_a_file_of_labels_counts_as_input(cli, X):
    Path("labels.csv").write_text("a\nb\n" * 20)
    run = cli("reduce", "X.npy", "--labels", "labels.csv", "-o", "labels.csv")
    assert (run.status, Path("labels.csv").read_text()) == (2, "a\nb\n" * 20)


def test_a_failure_changes_neither_the_output_nor_the_model(cli, X):
    flags = ["--dim", 5, "--no-check", "-o", "Y.npy", "--save-model", "m.iso", "--memory", "100kB"]
    cli("reduce", "X.npy", *flags)
    earlier = {name: Path(name).read_bytes() for name in ("Y.npy", "m.iso")}
    X[37, 2] = np.nan
    np.save("X.npy", X)
    run = cli("reduce", "X.npy", "--seed", 1, *flags)
    assert (run.status, sorted(os.listdir())) == (2, ["X.npy", "Y.npy", "m.iso"])
    assert "X.npy contains NaN at row 37, column 2" in run.err
    assert earlier == {name: Path(name).read_bytes() for name in earlier}


@pytest.mark.parametrize(
    ("name", "flags", "shape"),
    [
        ("yaleb10.mat", ["--key", "obj.X", "--transpose", "--labels", "obj.cids"], (640, 2016)),
        ("novartis/novartis.csv", [], (103, 500)),
        ("novartis/novartis.rda", ["--transpose"], (103, 500)),
        ("golub/all_aml_train.gct", [], (38, 7129)),
        ("golub/all_aml_train.res", [], (38, 7129)),
        ("text/classic3.mat", [], (3891, 4303)),
        ("text/documents.svmlight", [], (1000, 47697)),
        ("mnist_5k.csv.gz", ["--labels", "last"], (5000, 784)),
        ("least-squares/illc1033.mtx.gz", [], (1033, 320)),
        ("least-squares/well1033.mtx.gz", [], (1033, 320)),
        ("formats/NCI60.csv", [], (64, 6830)),
        ("formats/10x_pbmc68k_reduced.h5ad", [], (700, 765)),
        ("formats/siftsmall_query.fvecs", [], (100, 128)),
        ("formats/matlab_v73_testfile1.mat", ["--key", "data.sparse_"], (10, 8)),
    ],
)
def test_published_data_goes_through_with_its_shape(cli, data, name, flags, shape):
    run = cli("reduce", data / name, *flags, "--dim", 4, "--no-check", "-o", "Y.npy", "--json")
    assert (run.json["n_samples"], run.json["n_features"]) == shape
    assert np.load("Y.npy").shape == (shape[0], 4)


def test_two_formats_of_one_study_agree(data):
    gct = iso.read(data / "golub/all_aml_train.gct", labels=data / "golub/all_aml_train.cls")
    assert_array_equal(gct.X, iso.read(data / "golub/all_aml_train.res").X)
    assert gct.labels.tolist() == [name[:3] for name in gct.ids]
    table = iso.read(data / "novartis/novartis.csv")
    frame = iso.read(data / "novartis/novartis.rda", transpose=True)
    assert_allclose(table.X, frame.X)
    assert table.ids.tolist() == frame.ids.tolist()


def test_yale_faces_need_at_most_300_columns(cli, data):
    glob = "*_P00A*.pgm"
    run = cli("reduce", data / "yaleb", "--glob", glob, "--eps", 0.2, "-o", "Y.npy", "--json").json
    assert (run["n_samples"], run["n_features"], run["n_pairs"]) == (2414, 32256, 2912491)
    assert run["n_components"] <= 300
    # Sums of 1,024 products of centred bytes stay within 2**24, so float32 makes them exactly.
    X, gram = iso.read(data / "yaleb", glob=glob).X, np.zeros((2414, 2414))
    for start in range(0, X.shape[1], 1024):
        slab = X[:, start : start + 1024].astype(np.float32) - 128
        gram += slab @ slab.T
    before = (gram.diagonal() + gram.diagonal()[:, None] - 2 * gram)[np.triu_indices(2414, 1)]
    ratios = pdist(np.load("Y.npy").astype(float), "sqeuclidean")[before > 0] / before[before > 0]
    assert np.abs(ratios - 1).max() == pytest.approx(run["distortion"], abs=1e-4)
    assert run["distortion"] <= 0.2
