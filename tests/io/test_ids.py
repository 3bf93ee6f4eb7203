"""The right column names the rows, and no id changes on its way through."""

import json
import uuid
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import isometry as iso

ROWS = np.random.default_rng(0).normal(size=(6, 12)).round(3).tolist()
IDS = [f"s{i}" for i in range(6)]
PROSE = [f"On {name}." for name in IDS]
TYPED = {
    "binary": pa.array([bytes([200 + i]) * 16 for i in range(6)], pa.binary(16)),
    "zeros at the end": pa.array([b"a" + b"\0" * i for i in range(6)]),
    "text in bytes": pa.array([name.encode() for name in IDS]),
    "uuid": pa.array([uuid.UUID(int=i).bytes for i in range(6)], pa.uuid()),
    "uint64": pa.array([1, 2, *(2**64 - i for i in range(1, 5))], pa.uint64()),
    "int64 with a null": pa.array([None, *(2**62 + i for i in range(5))]),
    "int32": pa.array(range(6), pa.int32()),
    "decimal": pa.array([Decimal(10**30 + i) for i in range(6)], pa.decimal128(38, 0)),
    "numbers as text": pa.array(["1", "2", "3", "40", "50", "60"]),
    "odd text": pa.array(["007", "7", "7.0", " 7", "7\0", "NA"]),
}


def save(name, **columns):
    frame = pd.DataFrame(columns)
    if name.endswith(".jsonl"):
        frame.to_json(name, orient="records", lines=True)
    else:
        getattr(frame, f"to_{name.partition('.')[2]}")(name, index=False)
    return name


@pytest.mark.parametrize("kind", TYPED)
def test_ids_of_any_type_stay_distinct_and_keep_their_type(kind, cli):
    pq.write_table(pa.table({"id": TYPED[kind], "e": ROWS}), "a.parquet")
    assert len(set(iso.read("a.parquet").ids.tolist())) == 6
    assert cli("reduce", "a.parquet", "--dim", 4, "-o", "b.parquet").status == 0
    assert pq.read_table("b.parquet")["id"].equals(pq.read_table("a.parquet")["id"])


@pytest.mark.parametrize(
    "name", ["a.parquet", "a.arrow", "a.jsonl", "a.csv", "a.h5", "a.zarr", "a.mat"]
)
def test_every_format_holds_large_and_binary_ids(name):
    large, binary = TYPED["uint64"].to_pylist(), TYPED["zeros at the end"].to_pylist()
    iso.io.write(name, ROWS, ids=large)
    assert list(map(int, iso.read(name).ids)) == large
    iso.io.write(name, ROWS, ids=binary)
    in_hex = ["\\x" + value.hex() for value in binary]
    assert iso.read(name).ids.tolist() == (binary if name in ("a.parquet", "a.arrow") else in_hex)


@pytest.mark.parametrize("kind", ["uint64", "numbers as text", "odd text"])
def test_json_ids_keep_their_type_and_their_spaces(kind):
    ids = TYPED[kind].to_pylist()
    lines = (json.dumps({"id": name, "e": row}) for name, row in zip(ids, ROWS, strict=True))
    Path("a.jsonl").write_text("\n".join(lines))
    assert iso.read("a.jsonl").ids.tolist() == ids


def test_binary_ids_in_hdf5_keep_their_length():
    ids = [bytes([200 + i, 0, 0]) for i in range(6)]
    with h5py.File("a.h5", "w") as file:
        file["X"], file["ids"] = ROWS, np.array(ids, "S3")
    assert iso.read("a.h5").ids.tolist() == ids


@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl", "a.csv"])
@pytest.mark.parametrize("column", ["doc_id", "_id", "chunkId", "uuid", "docid", "pk"])
@pytest.mark.parametrize("ids", [IDS, [9, 8, 7, 6, 5, 4]], ids=["text", "numbers"])
def test_a_column_named_like_an_id_wins_wherever_it_stands(name, column, ids):
    save(name, text=PROSE, user_id=[1, 1, 1, 2, 2, 2], e=ROWS, **{column: ids})
    assert iso.read(name).ids.tolist() == ids


def test_the_id_of_a_chunk_wins_over_that_of_its_document_and_both_over_prose():
    documents = ["a", "a", "a", "b", "b", "b"]
    save("a.parquet", doc_id=[1, 1, 1, 2, 2, 2], text=PROSE, chunk_id=IDS, e=ROWS)
    save("b.parquet", text=PROSE, doc_id=documents, e=ROWS)
    assert iso.read("a.parquet").ids.tolist() == IDS
    assert iso.read("b.parquet").ids.tolist() == documents


def test_beside_features_only_a_number_that_tells_the_rows_apart_is_their_id():
    features = {"a": np.arange(6) / 7, "store_id": [1, 1, 1, 2, 2, 2]}
    data = iso.read(save("a.csv", text=PROSE, **features, doc_id=range(10, 16)))
    assert data.ids.tolist() == list(range(10, 16))
    assert data.feature_names.tolist() == ["a", "store_id"]


def test_passages_counts_and_rare_remarks_are_no_labels(no_warnings):
    columns = {
        "text": ["Hello.", "hello", "hello", *(f"On {i}." for i in range(27))],
        "tokens": [str(i % 20) for i in range(30)],
        "remark": ["checked", *[None] * 29],
    }
    assert iso.read(save("a.jsonl", id=range(30), **columns, e=ROWS * 5)).labels is None


@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl", "a.csv"])
def test_integers_that_floats_would_round_are_refused_unless_they_are_the_ids(name):
    times = [2**60 + i for i in range(6)]
    save(name, a=np.arange(6) / 7, time=times)
    with pytest.raises(ValueError, match="column 'time' holds integers as large as"):
        iso.read(name)
    assert list(map(int, iso.read(name, ids="time").ids)) == times
    assert iso.read(save(name, a=[0.5, 1.5], b=[2**60, 1])).X[0, 1] == 2**60
