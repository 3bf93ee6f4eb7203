"""What a projection says about columns that swamp the others, and about rows unlike its own."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from rows import decaying
from scipy import sparse
from scipy.spatial.distance import cdist

import isometry as iso

pytestmark = pytest.mark.filterwarnings("error", "ignore:No fewer")


def fitted(X, **options):
    return iso.CertifiedProjection(**{"eps": 0.3, "random_state": 0, **options}).fit(X)


@pytest.mark.parametrize("kind", ["key", "date", "missing"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_a_column_that_swamps_the_others_is_named(kind, form, rng):
    X = rng.normal(size=(100, 40))
    X[:, 7] = {
        "key": rng.permutation(10**6)[:100],
        "date": 1.7e9 + 86400 * rng.integers(30, size=100),
        "missing": np.where(np.arange(100) == 31, -9999, X[:, 7]),
    }[kind]
    rows = form(X).add_prefix("c") if form is pd.DataFrame else form(X)
    with pytest.warns(UserWarning, match=r"Column ('c7'|7 \(counting from 0\)) holds 99.*drop="):
        fitted(rows)


def test_swamping_columns_of_different_sizes_are_all_named(rng):
    X = rng.normal(size=(100, 40))
    X[:, [3, 9]] *= [1e9, 1e4]
    with pytest.warns(UserWarning, match=r"Columns 3 .*, 9 .* hold .* the other 38"):
        fitted(X)


def test_the_command_names_a_key(cli, rng):
    table = pd.DataFrame(decaying(rng, 100, 40)).add_prefix("e")
    table.insert(3, "serial", rng.permutation(10**6)[:100])
    table.to_parquet("X.parquet")
    assert "Column 'serial' holds" in cli("reduce", "X.parquet", "--eps", 0.3).err


@pytest.mark.parametrize(("n", "d"), [(30, 500), (300, 900), (900, 150)])
@pytest.mark.parametrize("seed", range(3))
def test_rows_like_the_fitted_ones_set_off_nothing(n, d, seed):
    rng = np.random.default_rng(seed)
    X, new = np.split(decaying(rng, n + 2000, d) * rng.lognormal(0, 0.5, (n + 2000, 1)) + 1, [n])
    model = fitted(X, random_state=seed)
    for rows in (X, new, new[:1], *np.split(new[:200], 20), np.float32(new)):
        assert len(model.transform(rows)) == len(rows)


def test_an_offset_that_leaves_few_digits_sets_off_nothing(rng):
    X = np.float32(decaying(rng, 620, 48) + 1e4)
    assert len(fitted(X[:120]).transform(X)) == 620


@pytest.mark.parametrize(
    ("change", "shape"),
    [*product(["reversed", "noise"], [(400, 900), (900, 150)]), ("a few", (900, 150))],
)
def test_rows_that_break_the_coverage_are_warned_of(change, shape, rng, tmp_path):
    X, new = np.split(decaying(rng, shape[0] + 300, shape[1]), [shape[0]])
    changed = rng.normal(size=new.shape) if change == "noise" else 5 * new[:, ::-1]
    new = np.vstack([new[60:], changed[:60]]) if change == "a few" else changed
    fitted(X).save(tmp_path / "m.iso")
    model = iso.load(tmp_path / "m.iso")
    with pytest.warns(UserWarning, match="unlike the ones"):
        Y = model.transform(new)
    ratios = cdist(Y, model.transform(X), "sqeuclidean") / cdist(new, X, "sqeuclidean")
    assert np.abs(ratios - 1).max() > 0.3


@pytest.mark.parametrize("flags", [[], ["--memory", "300kB"]])
def test_columns_that_were_zero_may_not_wake_up_in_silence(flags, cli, rng):
    np.save("X.npy", np.pad(rng.normal(size=(300, 20)), ((0, 0), (0, 180))))
    np.save("new.npy", rng.normal(size=(100, 200)))
    assert cli("reduce", "X.npy", "--eps", 0.2, "--save-model", "m.iso").err == ""
    assert cli("apply", "m.iso", "X.npy", *flags).err == ""
    assert cli("apply", "m.iso", "new.npy", *flags).err.count("unlike the ones") == 1
