"""An exported map gives the rows that `apply` gives."""

import numpy as np
import onnx
import onnxruntime
import pytest
from numpy.testing import assert_allclose

import isometry as iso

MAPS = {
    "fitted": ["--eps", 0.4],
    "random": ["--dim", 16],
    "principal": ["--eps", 0.4, "--principal", 4],
}


@pytest.fixture
def rows(cli, rng):
    X = np.float32(rng.normal(size=(130, 200)) / np.arange(1, 201))
    iso.io.write("x.parquet", X[:100], feature_names=[f"g{at}" for at in range(200)])
    np.save("new.npy", X[100:])
    return X[100:]


def applied(cli, *flags):
    assert cli("reduce", "x.parquet", *flags, "--save-model", "m.iso").status == 0
    assert cli("apply", "m.iso", "new.npy", "-o", "y.npy").status == 0
    return np.load("y.npy")


def run_onnx(cli, rows):
    assert cli("export", "m.iso", "-o", "m.onnx").status == 0
    onnx.checker.check_model("m.onnx", full_check=True)
    return onnxruntime.InferenceSession("m.onnx").run(["reduced"], {"rows": rows})[0]


@pytest.mark.parametrize("kind", MAPS)
def test_the_matrix_and_onnx_both_give_the_applied_rows(kind, rows, cli):
    Y = applied(cli, *MAPS[kind])
    assert cli("export", "m.iso", "-o", "m.npy", "--json").json["n_components"] == Y.shape[1]
    assert_allclose(rows @ np.load("m.npy").T, Y, atol=1e-5)
    assert_allclose(run_onnx(cli, rows), Y, atol=1e-5, strict=True)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("dtype", ["int8", "float16"])
def test_onnx_and_the_printed_steps_scale_clip_and_round_as_apply_does(metric, dtype, rows, cli):
    rows = rows * np.float32([0, 1e-25, 1e25, 30, *[1] * 26])[:, None]
    np.save("new.npy", rows)
    Y = applied(cli, "--dim", 16, "--fit", "--metric", metric, "--dtype", dtype)
    steps = cli("export", "m.iso", "-o", "m.npy", "--json").json
    assert (steps["metric"], steps["dtype"]) == (metric, dtype)
    lengths = np.linalg.norm(np.float64(rows), axis=1, keepdims=True)
    unit = rows / np.maximum(lengths, 1e-300) if metric == "cosine" else rows
    most = 127 if dtype == "int8" else 65504
    by_hand = np.clip(unit @ np.load("m.npy").T / steps["scale"], -most, most)
    for result in (
        run_onnx(cli, rows),
        (np.rint(by_hand) if dtype == "int8" else by_hand).astype(dtype),
    ):
        # A sum in another order can fall on the other side of a half step.
        assert result.dtype == Y.dtype
        assert np.mean(result == Y) > 0.97
        assert_allclose(np.float64(result), Y, rtol=2e-3, atol=1 if dtype == "int8" else 1e-5)


@pytest.mark.parametrize("name", ["m.csv", "m.parquet", "m.h5", "m.mat", "m.zarr"])
def test_the_matrix_keeps_the_names_of_the_columns(name, rows, cli):
    Y = applied(cli, "--dim", 16)
    assert "from 'g0' to 'g199'" in cli("export", "m.iso", "-o", name).out
    matrix = iso.read(name)
    assert matrix.feature_names[7] == "g7"
    assert_allclose(rows @ matrix.X.T, Y, atol=1e-5)


def test_an_unknown_extension_is_refused_with_the_known_ones(cli):
    outcome = cli("export", "m.iso", "-o", "m.pb")
    assert (outcome.status, ".npy" in outcome.err, ".onnx" in outcome.err) == (2, True, True)
