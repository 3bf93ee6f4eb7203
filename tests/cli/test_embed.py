import numpy as np
import pandas as pd
import pytest
from sklearn.manifold import trustworthiness


def test_the_layout_keeps_ids_and_labels(cli, rng):
    X = rng.normal(size=(40, 5))
    table = pd.DataFrame(X, index=[f"s{i}" for i in range(40)], columns=list("abcde"))
    table.assign(kind=["x", "y"] * 20).to_csv("rows.csv", index_label="id")
    outcome = cli("embed", "rows.csv", "--labels", "kind", "-o", "map.csv", "--json")
    written = pd.read_csv("map.csv")
    assert list(written["id"]) == list(table.index)
    assert list(written["label"]) == ["x", "y"] * 20
    expected = trustworthiness(X, written[["axis1", "axis2"]])
    assert outcome.json["trustworthiness"] == pytest.approx(expected)


def test_a_method_and_its_settings(cli, rng):
    np.save("X.npy", rng.normal(size=(40, 5)))
    flags = ["--method", "isomap", "--dim", 3, "--neighbors", 7]
    assert "7 neighbours" in cli("embed", "X.npy", *flags, "-o", "Y.npy").out
    assert np.load("Y.npy").shape == (40, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "umap"], "--method must be one of"),
        (["--method", "pca", "--perplexity", 5], "does not apply to pca"),
        (["--method", "pca", "--neighbors", 5], "does not apply to pca"),
        (["--dim", 0], "--dim must be"),
        (["-o", "map.xyz"], "names no format"),
        (["--method", "mvu"], "at most 1,000 rows"),
    ],
)
def test_bad_usage(cli, arguments, message, rng):
    np.save("X.npy", rng.normal(size=(1001, 2)))
    outcome = cli("embed", "X.npy", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
