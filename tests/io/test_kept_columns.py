"""A table comes out with only its vectors replaced."""

import csv
import datetime
import json
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import isometry as iso
from isometry.io._internal import keeping_columns, open_dataset, with_rows, write_dataset

X = np.random.default_rng(0).normal(size=(4, 12)).round(3)
Y = np.int8([[-128, 0, 127], [1, 2, 3], [4, 5, 6], [7, 8, 9]])
TEXTS = [' a, "b"\r\nc ', "", None, "-\\."]
TABLE = pa.table(
    {
        "text": TEXTS,
        "id": pa.array([bytes([200 + i, 0]) for i in range(4)], pa.binary(2)),
        "e": pa.array(X.tolist(), pa.list_(pa.float32(), 12)),
        "big": pa.array([2**64 - 1, 1, None, 3], pa.uint64()),
        "score": pa.array([0.1, 0.2, None, 4], pa.float32()),
        "when": pa.array([datetime.datetime(2024, 1, 2, 3, 4)] * 4, pa.timestamp("us", "UTC")),
        "price": [Decimal("1.50")] * 4,
        "key": pa.array([uuid.UUID(int=i).bytes for i in range(4)], pa.uuid()),
        "kind": pa.array(["a", "b", "c", "a"]).dictionary_encode(),
        "about": [{"ok": True, "tags": ["x"]}] * 4,
    },
    metadata={"made by": "me"},
)

pytestmark = pytest.mark.filterwarnings("ignore:.*empty label", "ignore:.*vectors of 3 beside")


def keep(source, output, numbers=Y, **options):
    data = keeping_columns(open_dataset(source, **options), output)
    write_dataset(output, with_rows(data, numbers))
    return Path(output)


def load(path):
    return pq.read_table(path) if path.suffix == ".parquet" else pa.ipc.open_file(path).read_all()


@pytest.mark.parametrize("output", ["b.parquet", "b.arrow"])
@pytest.mark.parametrize("dtype", ["int8", "float16", "float32"])
def test_arrow_columns_keep_their_order_types_and_values(output, dtype):
    for number, rows in enumerate([TABLE.slice(0, 3), TABLE.slice(3)]):
        pq.write_table(rows, f"a{number}.parquet", row_group_size=2)
    table, original = load(keep("a*.parquet", output, Y.astype(dtype))), pq.read_table("a0.parquet")
    assert table.column_names == TABLE.column_names
    assert table.drop_columns("e").schema.equals(original.drop_columns("e").schema)
    assert table.drop_columns("e").to_pylist() == TABLE.drop_columns("e").to_pylist()
    assert table.schema.metadata[b"made by"] == b"me"
    assert table["e"].type == pa.list_(pa.from_numpy_dtype(dtype), 3)
    assert_array_equal(iso.read(output).X, Y)


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list, None])
def test_the_column_of_vectors_stays_the_same_kind_of_list_or_text(kind):
    cells = pa.array(X.tolist(), kind(pa.float64())) if kind else list(map(str, X.tolist()))
    pq.write_table(pa.table({"e": cells}), "a.parquet")
    assert load(keep("a.parquet", "b.parquet"))["e"].type == (kind(pa.int8()) if kind else "string")
    assert_array_equal(iso.read("b.parquet").X, Y)


@pytest.mark.parametrize("output", ["b.parquet", "b.arrow"])
def test_long_tables_stay_aligned_across_batches_blocks_and_row_groups(output, monkeypatch, rng):
    monkeypatch.setattr("isometry.io._formats.arrow.kept._GROUP_BYTES", 10_000)
    numbers = np.arange(5000)
    kinds = pd.Categorical(rng.choice(list("abcdef"), 5000))
    for at, part in enumerate(np.split(numbers, [1500, 1501])):
        kind = kinds[part].remove_unused_categories()
        frame = pd.DataFrame({"n": part, "kind": kind, "e": [[1.0, 2, 3]] * len(part)})
        frame.to_parquet(f"a{at}.parquet", row_group_size=700)
    for at, part in enumerate(np.split(numbers, [333, 4000])):
        np.save(f"y{at}.npy", np.column_stack([part, -part]))
    table = load(keep("a*.parquet", output, open_dataset("y*.npy").X))
    assert table["e"].to_pylist() == [[n, -n] for n in table["n"].to_pylist()]
    assert table["kind"].to_pylist() == list(kinds)


def test_pandas_and_polars_read_the_result_with_its_index_and_partitions():
    vectors = pd.array(X.tolist(), pd.ArrowDtype(pa.list_(pa.float64())))
    frame = pd.DataFrame({"e": vectors, "n": pd.array([1, None, 3, 4], "Int32")})
    frame.index = pd.RangeIndex(10, 14, name="doc")
    for year, rows in (2023, frame[:1]), (2024, frame[1:]):
        Path(f"t/year={year}").mkdir(parents=True)
        rows.to_parquet(f"t/year={year}/0.parquet")
    result = pd.read_parquet(keep("t", "b.parquet"))
    pd.testing.assert_series_equal(result["n"], frame["n"], check_index_type=False)
    assert result["year"].tolist() == [2023, 2024, 2024, 2024]
    assert pl.read_parquet("b.parquet")["e"].to_list() == Y.tolist()


@pytest.mark.parametrize("output", ["b.parquet", "b.arrow"])
def test_the_categories_of_polars_are_kept(output):
    frame = pl.DataFrame({"kind": pl.Series(list("abca"), dtype=pl.Categorical), "e": X})
    frame.write_ipc("a.arrow")
    assert pl.from_arrow(load(keep("a.arrow", output)))["kind"].equals(
        frame["kind"], check_dtypes=True
    )


def test_any_passage_comes_through_a_csv(rng):
    bits = ["# H", "a", ",", '"', "\n", "\r\n", " ", ";", "\t", "1.5", "```", "NA", "\\", "[1,2,3]"]
    for _ in range(40):
        texts = ["".join(rng.choice(bits, rng.integers(5))) + " some words" for _ in X]
        frame = pd.DataFrame({"text": texts, "id": list("abcd"), "e": X.tolist()})
        frame[rng.permutation(frame.columns)].to_csv("a.csv", index=False)
        with keep("a.csv", "b.csv").open(newline="") as file:
            assert [row["text"] for row in csv.DictReader(file)] == texts


def test_csv_has_the_cells_that_postgresql_reads():
    pq.write_table(TABLE, "a.parquet")
    lines = keep("a.parquet", "b.csv").read_bytes().decode()
    assert lines.startswith(
        "text,id,e,big,score,when,price,key,kind,about\n"
        '" a, ""b""\r\nc ",\\xc800,"[-128,0,127]",18446744073709551615,0.1,'
        "2024-01-02T03:04:00+00:00,1.50,00000000-0000-0000-0000-000000000000,a,"
        '"{""ok"":true,""tags"":[""x""]}"\n"",\\xc900,'
    )
    assert '\n,\\xca00,"[4,5,6]",,,' in lines


def test_arrow_columns_become_json_fields():
    pq.write_table(TABLE, "a.parquet")
    records = list(map(json.loads, keep("a.parquet", "b.jsonl").read_text().splitlines()))
    assert list(records[0]) == TABLE.column_names
    assert [record["e"] for record in records] == Y.tolist()
    for name in "text", "big", "about":
        assert [record[name] for record in records] == TABLE[name].to_pylist()


def test_a_csv_changes_in_nothing_but_its_vectors():
    lines = ['007,"{}"," a, ""b""\r\nc ",1.50', '-x,"{}","",1e3', 'NA,"{}",,', '\'=1,"{}",é,2']
    form = "id,e,text,n\n" + "\n".join(lines) + "\n"
    Path("a.csv").write_bytes(form.format(*X.tolist()).encode())
    new = (str(row).replace(" ", "") for row in Y.tolist())
    assert keep("a.csv", "b.csv").read_bytes().decode() == form.format(*new)
    assert load(keep("a.csv", "b.parquet"))["n"].to_pylist() == ["1.50", "1e3", None, "2"]


def test_a_formula_is_kept_as_it_is_and_told_of():
    pq.write_table(pa.table({"text": ["=1+1", "b", "c", "d"], "e": X.tolist()}), "a.parquet")
    with pytest.warns(UserWarning, match="'=1\\+1'.*formula"):
        assert "\n=1+1," in keep("a.parquet", "b.csv").read_text()


@pytest.mark.parametrize(
    "form",
    [
        '{"n": 1.50, "a\\u0062":"[1, 2]" ,"e" : V, "big": 123456789012345678901234567890}',
        '{"e.x": {"e": 1}, "e": {"k": [], "v": V}, "text": "\\ud83d é"}',
        '{"data": [ {"embedding": V, "index": 0} ]}',
        '{"e": "V"}',
        "V",
    ],
)
def test_json_lines_change_in_nothing_but_their_vectors(form):
    for name, rows in ("a1", X[:1]), ("a2", X[1:]):
        Path(f"{name}.jsonl").write_text(
            "".join(form.replace("V", str(x)) + "\n" for x in rows.tolist())
        )
    lines = [form.replace("V", str(row).replace(" ", "")) for row in Y.tolist()]
    assert keep("a*.jsonl", "b.jsonl").read_text().splitlines() == lines


def test_each_embedding_of_an_answer_is_replaced_by_its_own():
    def answers(rows):
        items = [{"index": at % 2, "embedding": row} for at, row in enumerate(rows.tolist())]
        return [{"data": items[1::-1]}, {"data": items[2:]}]

    Path("a.jsonl").write_text("\n".join(map(json.dumps, answers(X))))
    assert list(map(json.loads, keep("a.jsonl", "b.jsonl").read_text().splitlines())) == answers(Y)


def test_json_fields_get_the_type_that_holds_them_all():
    fields = {
        "id": [1, 2, 3, 2**64 - 1],
        "score": [1, None, 2.5, 3],
        "about": [{"a": 1}, None, {"a": 2}, {"a": 3}],
        "mixed": [1, "a", True, None],
        "huge": [2**70, 1, 2, 3],
        "e": X.tolist(),
    }
    records = (dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True))
    Path("a.jsonl").write_text("\n".join(map(json.dumps, records)))
    changed = {"mixed": ["1", "a", "true", None], "huge": [str(2**70), "1", "2", "3"]}
    assert load(keep("a.jsonl", "b.parquet")).to_pydict() == fields | changed | {"e": Y.tolist()}


@pytest.mark.parametrize("source", ["a.csv", "a.parquet", "a.xlsx"])
def test_columns_of_features_give_way_to_new_ones(source):
    frame = pd.DataFrame({"id": list("abcd"), "p": X[:, 0], "note": list("wxyz"), "q": X[:, 1]})
    {"a.csv": frame.to_csv, "a.parquet": frame.to_parquet, "a.xlsx": frame.to_excel}[source](
        source, index=False
    )
    with keep(source, "b.csv").open() as file:
        header, first, *_ = csv.reader(file)
    assert (header, first) == (["id", "x0", "x1", "x2", "note"], ["a", "-128", "0", "127", "w"])
    assert_array_equal(iso.read(keep(source, "b.parquet")).X, Y)


def test_it_needs_a_table_on_both_sides():
    np.save("a.npy", X), pq.write_table(TABLE, "a.parquet")
    with pytest.raises(ValueError, match="needs a table with a row for each sample"):
        keep("a.npy", "b.parquet")
    with pytest.raises(ValueError, match="needs an output that is a table"):
        keep("a.parquet", "b.npy")


@pytest.mark.parametrize("output", ["b.parquet", "b.csv", "b.jsonl"])
@pytest.mark.parametrize("numbers", [Y[:3], np.vstack([Y, Y])])
def test_a_table_that_has_other_rows_than_were_mapped_is_not_written(output, numbers):
    Path("a.jsonl").write_text("\n".join(map(str, X.tolist())))
    with pytest.raises(ValueError, match="changed while it was read"):
        keep("a.jsonl", output, numbers)
    assert not Path(output).exists()


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "jsonl", "csv"])
@pytest.mark.parametrize("memory", [[], ["--memory", "2MB"]], ids=["loaded", "streamed"])
def test_reduce_and_apply_keep_the_columns(suffix, memory, cli, rng):
    rows = rng.normal(size=(400, 96)) / np.arange(1, 97)
    ids = [f"{at:03}" for at in range(400)]
    pq.write_table(pa.table({"text": ["a, b"] * 400, "e": list(rows), "doc_id": ids}), "a.parquet")
    source = keep("a.parquet", f"in.{suffix}", rows)
    flags = ["--keep-columns", *memory, "-o"]
    assert (
        cli("reduce", source, "--eps", 0.4, "--save-model", "m", *flags, f"b.{suffix}").status == 0
    )
    assert cli("apply", "m", source, *flags, "c.parquet").status == 0
    result, table = iso.read(f"b.{suffix}"), pq.read_table("c.parquet")
    assert np.allclose(result.X, rows @ iso.load("m").components_.T)
    assert np.allclose(table["e"].to_pylist(), result.X)
    assert result.ids.tolist() == table["doc_id"].to_pylist() == ids
    assert table.column_names == ["text", "e", "doc_id"]


def test_the_summary_calls_no_kept_column_left_out_or_a_label(cli):
    pq.write_table(
        pa.table({"id": range(4), "kind": ["a", "a", None, "b"], "n": X[:, 0], "e": X.tolist()}),
        "a.parquet",
    )
    run = cli("reduce", "a.parquet", "--dim", 4, "--keep-columns", "-o", "b.parquet")
    assert (run.status, run.err) == (0, "")
    assert "ids from column 'id'; kept the other columns" in run.out
