from types import SimpleNamespace

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import isometry as iso
from isometry._common.arrays import as_matrix

X = np.float32([[1.5, 0, 1], [0, -5, 0], [7, 0, 0]])
FRAME = pd.DataFrame(X, columns=list("abc"))


@pytest.mark.parametrize("last", [pd.SparseDtype("f4", 0), pd.SparseDtype(bool), bool, "Int8"])
def test_a_sparse_frame_stays_sparse(last):
    frame = FRAME.astype({"a": pd.SparseDtype("f4", 0), "b": pd.SparseDtype("f4", 0), "c": last})
    rows = as_matrix(frame)
    assert (sparse.issparse(rows), rows.nnz) == (True, 4)
    assert_array_equal(rows.toarray(), X, strict=True)


def test_absent_values_that_are_not_zero_are_not_read_as_zero():
    assert_array_equal(as_matrix(FRAME.astype(pd.SparseDtype("f4", 7))), X)
    with pytest.raises(ValueError, match="NaN at row 0, column 1"):
        as_matrix(FRAME.mask(X == 0).astype(pd.SparseDtype("f4")))


@pytest.mark.parametrize("last", [bool, "boolean", "uint8", "Float32", "bool[pyarrow]"])
def test_a_narrow_column_keeps_a_frame_in_float32(last):
    assert_array_equal(as_matrix(FRAME.astype({"c": last})), X, strict=True)


def test_polars_keeps_float32_too():
    frame = pl.DataFrame(X, list("abc"), orient="row").cast({"c": pl.Boolean})
    assert_array_equal(as_matrix(frame), X, strict=True)


def test_a_gap_in_a_nullable_column_is_reported():
    with pytest.raises(ValueError, match="NaN at row 1, column 2"):
        as_matrix(FRAME.assign(c=pd.array([True, None, False])))


def test_bfloat16_is_widened():
    assert_array_equal(as_matrix(X.astype(ml_dtypes.bfloat16)), X, strict=True)


class Tensor:
    """As much of PyTorch's tensor as is used. Like it, it cannot give bfloat16 to NumPy."""

    layout = "torch.strided"

    def __init__(self, values, device="cpu"):
        self.values, self.device = values, SimpleNamespace(type=device)

    def detach(self):
        return self

    def is_floating_point(self):
        return True

    def element_size(self):
        return self.values.itemsize

    def float(self):
        return Tensor(self.values.astype("f4"))

    def numpy(self, force):
        assert self.values.dtype != ml_dtypes.bfloat16
        return self.values


def test_a_tensor_is_taken_only_from_the_cpu():
    assert_array_equal(as_matrix(Tensor(X.astype(ml_dtypes.bfloat16))), X, strict=True)
    with pytest.raises(ValueError, match=r"Pass X\.cpu\(\)"):
        as_matrix(Tensor(X, "cuda"))


@pytest.mark.parametrize("is_sparse", [True, False])
def test_an_anndata_gives_its_matrix_also_when_backed_or_sliced(is_sparse, tmp_path, rng):
    import anndata

    X = rng.poisson(0.3, size=(20, 30)).astype("f4")
    with pd.option_context("future.infer_string", False):
        cells = anndata.AnnData(sparse.csr_matrix(X) if is_sparse else X)
        cells.write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    model = iso.RandomProjection(5, random_state=0).fit(cells)
    for given in cells, backed, backed.X, cells[:, ::-1]:
        assert np.allclose(model.transform(given), X @ model.components_.T, atol=1e-5)


def test_a_column_of_vectors_is_a_matrix(rng):
    X = rng.normal(size=(20, 30)).astype("f4")
    table = pd.DataFrame({"text": "a", "e": list(X)})
    model = iso.RandomProjection(5, random_state=0).fit(X)
    assert np.array_equal(model.transform(table["e"]), model.transform(X))
    with pytest.raises(ValueError, match="Pass that column alone"):
        model.transform(table)
    with pytest.raises(ValueError, match="Row 1 of X"):
        model.transform(pd.Series([X[0], None]))


@pytest.mark.parametrize("names", [range(30), range(900, 0, -30), np.linspace(400, 700, 30)])
def test_columns_named_by_numbers_are_matched(names, rng, tmp_path):
    table = pd.DataFrame(rng.normal(size=(20, 30)), columns=names)
    model = iso.RandomProjection(5, random_state=0).fit(table)
    assert np.allclose(model.transform(table.iloc[:, ::-1]), model.transform(table))
    if names[0]:
        model.save(tmp_path / "m.iso")
        loaded = iso.load(tmp_path / "m.iso")
        assert np.allclose(loaded.transform(table.iloc[:, ::-1]), model.transform(table))


@pytest.mark.parametrize("kind", ["int64", "uint64", "Int64"])
def test_a_frame_does_not_round_its_integers_to_join_them_with_floats(kind):
    with pytest.raises(ValueError, match="Column 'key' of X holds integers"):
        as_matrix(FRAME.assign(key=pd.array([1, 2, 2**60 + 1], kind)))
