from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from named_matrix import IDS, LABELS, NAMES, X, assert_complete, assert_named
from numpy.testing import assert_array_equal
from pyarrow import feather

from isometry import read
from isometry.io._read import open_dataset

FRAME = pd.DataFrame(X, pd.Index(IDS, name="id"), NAMES)
SAVERS = {"a.parquet": pq.write_table, "a.feather": feather.write_feather}


def test_parquet_with_a_saved_index_or_a_list_column(tmp_path):
    frame = pd.DataFrame(X, pd.Index(IDS, name="who"), NAMES).assign(kind=pd.Categorical(LABELS))
    frame.to_parquet("a.parquet")
    assert_complete(read("a.parquet"))
    (tmp_path / "parts.parquet").mkdir()
    frame[:1].to_parquet("parts.parquet/part.2.parquet")
    frame[1:].to_parquet("parts.parquet/part.10.parquet")
    assert_complete(read("parts.parquet"))
    pd.DataFrame(X, [9, 4, 7, 1], NAMES).to_parquet("a.parquet")
    assert_array_equal(read("a.parquet").X, X)
    vectors = pa.array(list(X), pa.list_(pa.float32()))
    pq.write_table(pa.table({"doc": IDS, "year": [1, 2, 3, 4], "vector": vectors}), "b.parquet")
    data = read("b.parquet")
    assert_array_equal(data.X, X.astype(np.float32), strict=True)
    assert (data.ids.tolist(), data.notes[-1]) == (IDS, "left out column 'year'")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"v": [[1.0, 2.0], [3.0]]}, "row 2, column 'v': the list has 1"),
        ({"v": [[1.0, 2.0], None]}, "row 2, column 'v': the row has no vector"),
        ({"a": [1, 2], "b": [3, None]}, "NaN at row 1, column 1"),
        ({"a": [1, 2, 3], "b": ["3", "oops", "4"]}, "row 2, column 'b': 'oops'"),
    ],
)
def test_parquet_reports_a_bad_cell(columns, message):
    pq.write_table(pa.table(columns), "a.parquet")
    with pytest.raises(ValueError, match=message):
        read("a.parquet")


def test_a_folder_is_read_as_arrow_reads_it(no_warnings):
    FRAME.assign(label=["a b", "a b", "c/d", "c/d"], year=2024).to_parquet(
        "vectors", partition_cols=["year", "label"]
    )
    for hidden in ("_temporary/0", ".staging"):
        Path("vectors", hidden).mkdir(parents=True)
        FRAME.to_parquet(f"vectors/{hidden}/part-0.parquet")
    Path("vectors/_SUCCESS").touch()
    data, peer = read("vectors"), pd.read_parquet("vectors")
    assert_named(data)
    assert data.labels.tolist() == peer["label"].tolist()
    assert read("vectors", labels="year").labels.tolist() == [2024] * 4


def test_parts_may_differ_in_order_type_and_extension():
    Path("t").mkdir()
    FRAME[:3].astype({"r": "int32"}).to_parquet("t/000000_0")
    FRAME[3:][NAMES[::-1]].to_parquet("t/000001_0.pq")
    assert_named(read("t"))
    FRAME.assign(s=1).to_parquet("t/other.parquet")
    with pytest.raises(ValueError, match=r"different tables.*'s'"):
        read("t")
    Path("t/_delta_log").mkdir()
    with pytest.raises(ValueError, match="Delta Lake"):
        read("t")


@pytest.mark.parametrize("index", [pd.Index([9, 4, 7, 1]), pd.RangeIndex(10, 18, 2)])
def test_a_named_index_gives_the_ids(index):
    FRAME.set_axis(index.rename("patient")).assign(remark=list("wxyz")).to_parquet("a.parquet")
    data = read("a.parquet")
    assert_array_equal(data.X, X)
    assert data.ids.tolist() == index.tolist()


def test_a_short_list_does_not_replace_the_columns_unnoticed():
    FRAME.assign(box=[[1.0, 2.0]] * 4).to_parquet("a.parquet")
    assert_named(read("a.parquet", drop="box"))
    with pytest.warns(UserWarning, match="vectors of 2 beside 3 columns"):
        read("a.parquet")


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("form", ["tensor", "permuted", "nested", "text"])
def test_a_column_of_tensors_is_flattened(name, form, rng):
    tensors = rng.standard_normal((4, 2, 3))
    stored = pa.array(list(tensors.transpose(0, 2, 1).reshape(4, 6)), pa.list_(pa.float64(), 6))
    column = {
        "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(tensors),
        "permuted": pa.ExtensionArray.from_storage(
            pa.fixed_shape_tensor(pa.float64(), [3, 2], permutation=[1, 0]), stored
        ),
        "nested": tensors.tolist(),
        "text": list(map(str, tensors.tolist())),
    }[form]
    SAVERS[name](pa.table({"id": IDS, "n": [1, 2, 3, 4], "v": column}), name)
    assert_array_equal(read(name).X, tensors.reshape(4, 6))


@pytest.mark.parametrize("column", [[{"values": [0.5, 1.5]}] * 4, [np.full(8, 0.1).tobytes()] * 4])
def test_vectors_in_records_or_bytes_are_not_passed_over(column):
    pq.write_table(pa.table({"n": [1, 2, 3, 4], "v": column}), "a.parquet")
    with pytest.warns(UserWarning, match="column 'v' holds records or bytes"):
        read("a.parquet")


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_feather(compression):
    table = pa.Table.from_pandas(FRAME.assign(kind=pd.Categorical(LABELS)))
    feather.write_feather(table, "a.feather", compression=compression, chunksize=3)
    assert_complete(read("a.feather"))
    assert_array_equal(np.vstack(list(open_dataset("a.feather").X.blocks(2))), X)


def test_a_folder_of_arrow_streams():
    Path("saved").mkdir()
    Path("saved/state.json").write_text("{}")
    table = pa.Table.from_pandas(FRAME)
    with pa.ipc.new_stream("saved/data-00000-of-00001.arrow", table.schema) as stream:
        stream.write_table(table)
    assert_named(read("saved"))
