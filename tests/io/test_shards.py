"""Patterns and lists of files are read as one table, also in pieces and by other processes."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import isometry as iso
from isometry.io._internal import Seekable, open_dataset

X = np.random.default_rng(0).integers(-99, 99, size=(300, 8)) / 64
IDS = [f"r{i}" for i in range(300)]
CUTS = {2: slice(0, 90), 10: slice(90, 91), 11: slice(91, 300)}


def shards(suffix):
    Path("s").mkdir()
    for number, rows in CUTS.items():
        iso.io.write(f"s/part{number}.{suffix}", X[rows], ids=IDS[rows])
    Path("s/_SUCCESS").touch()


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "jsonl", "csv", "npy", "h5", "zarr", "mat"])
def test_a_pattern_gives_the_files_in_natural_order(suffix, no_warnings):
    shards(suffix)
    data = iso.read("s/*")
    assert_array_equal(data.X, X)
    assert suffix == "npy" or data.ids.tolist() == IDS
    assert data.notes[0] == "3 files"
    rows = np.array([0, 89, 90, 150, 299])
    assert_array_equal(open_dataset("s/*").X.take(rows, 7), X[rows])


def test_a_list_keeps_its_order_and_no_file_twice():
    shards("parquet")
    assert iso.read(["s/part11.parquet", Path("s/part2.parquet")]).ids[0] == "r91"
    with pytest.raises(ValueError, match="named twice"):
        iso.read(["s/*.parquet", "./s/part2.parquet"])


def test_a_file_with_brackets_in_its_name_is_no_pattern():
    Path("run[1]").mkdir()
    np.save("run[1]/a[1].npy", X), np.save("run[1]/a1.npy", X[:2])
    assert len(iso.read("run[1]/a[1].npy").X) == 300
    assert len(iso.read("run[1]/*.npy").X) == 302


@pytest.mark.parametrize("kind", ["lists", "texts", "columns", "npy"])
def test_any_run_of_rows_can_be_read_by_any_thread_of_another_process(kind, monkeypatch, rng):
    for number, rows in {**CUTS, 3: slice(0, 0)}.items():
        vectors = X[rows].tolist()
        columns = {
            "lists": {"e": pa.array(vectors, pa.list_(pa.float32()))},
            "texts": {"e": pa.array(map(str, vectors), pa.string())},
        }.get(kind, {f"c{at}": column for at, column in enumerate(X[rows].T)})
        pq.write_table(pa.table(columns), f"p{number}.parquet", row_group_size=70)
        if vectors:
            np.save(f"p{number}.npy", X[rows])
    stored = open_dataset("p*.npy" if kind == "npy" else "p*.parquet").X
    assert isinstance(stored, Seekable)
    assert_array_equal(stored.read(slice(3, 9)), X[3:9])
    sent = pickle.dumps(stored)
    monkeypatch.chdir("/")
    runs = [slice(start, min(300, start + 40)) for start in rng.integers(300, size=60).tolist()]
    with ThreadPoolExecutor(3) as pool:
        for run, block in zip(runs, pool.map(pickle.loads(sent).read, runs), strict=True):
            assert_array_equal(block, X[run])


def test_reading_on_through_a_row_group_decodes_it_once(monkeypatch):
    pq.write_table(pa.table({"e": X.tolist()}), "a.parquet")
    stored, starts, decode = open_dataset("a.parquet").X, [], pq.ParquetFile.iter_batches
    monkeypatch.setattr(
        pq.ParquetFile, "iter_batches", lambda *a, **k: starts.append(1) or decode(*a, **k)
    )
    assert_array_equal(np.vstack([stored.read(run) for run in stored.runs(10)]), X)
    assert len(starts) == 1


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("id,a\nr,1.5\ns,2\n", "have 2 and 1 columns"),
        ("id,a,c\nr,1.5,2\n", "only one has 'b', 'c'"),
        ("a,b\n1.5,2\n", "name their rows differently"),
    ],
)
def test_files_of_different_tables_are_refused(second, message):
    Path("1.csv").write_text("id,a,b\nq,1.5,2\n"), Path("2.csv").write_text(second)
    with pytest.raises(ValueError, match=message):
        iso.read("*.csv")


def test_columns_are_matched_by_name_and_ids_of_two_types_are_not_rounded():
    Path("1.jsonl").write_text('{"id": 1, "a": 1, "b": 2}\n')
    Path("2.jsonl").write_text(f'{{"b": 4, "a": 3, "id": {2**64 - 1}}}\n')
    Path("3.jsonl").touch()
    data = iso.read("*.jsonl")
    assert (data.X.tolist(), data.ids.tolist()) == ([[1, 2], [3, 4]], [1, 2**64 - 1])


def test_sparse_text_shares_its_first_and_last_column():
    Path("1.svm").write_text("1 1:5\n"), Path("2.svm").write_text("0 0:6 2:7\n")
    assert iso.read("*.svm").X.toarray().tolist() == [[0, 5, 0], [6, 0, 7]]


def test_a_fault_is_named_by_its_own_file_and_row():
    pq.write_table(pa.table({"e": X.tolist()}), "1.parquet")
    pq.write_table(pa.table({"e": [X[0].tolist(), [1.0]]}), "2.parquet")
    with pytest.raises(ValueError, match=r"^2\.parquet, row 2, column 'e': the list has 1"):
        iso.read("*.parquet")


def test_the_commands_take_patterns_and_what_a_shell_makes_of_them(cli):
    shards("parquet")
    names = [f"s/part{number}.parquet" for number in CUTS]
    assert cli("reduce", "s/*.parquet", "--dim", 4, "-o", "a.npy").status == 0
    assert cli("reduce", *names, "--dim", 4, "-o", "b.npy").status == 0
    assert_array_equal(np.load("a.npy"), np.load("b.npy"))
    assert cli("certify", "s/*.parquet", "a.npy", "--json").json["n_samples"] == 300
    assert "overwrite the input" in cli("reduce", "s/*", "--dim", 4, "-o", names[1]).err
    assert "none that matches" in cli("reduce", "t/*.parquet").err
    assert "not a pattern" in cli("reduce", "a.npy", "-o", "s/*.parquet").err


@pytest.mark.parametrize(("names", "ids"), [("abcd", list("abcdef")), ("aabb", None)])
def test_the_longest_file_decides_which_column_names_the_rows(names, ids):
    Path("1.csv").write_text("title,kind,a\n" + "".join(f"{name},x,1.5\n" for name in names))
    Path("2.csv").write_text("kind,title,a\nx,e,1.5\ny,f,1.5\n")
    found = iso.read("*.csv").ids
    assert found is ids is None or found.tolist() == ids


def test_a_pattern_is_refused_where_one_file_or_a_folder_is_needed(cli):
    for name in "ab":
        Image.new("L", (8, 8)).save(f"{name}.png")
    assert "name the folder" in cli("reduce", "*.png").err
    assert "names 2 files, but one is needed" in cli("sense", "*.png", "-o", "s.npz").err
    assert "names 2 files, but one is needed" in cli("apply", "*.png", "a.png").err


def test_partitions_are_the_folders_below_the_one_that_was_named():
    for year in 2023, 2024:
        Path(f"run=7/site=a/year={year}").mkdir(parents=True)
        iso.io.write(f"run=7/site=a/year={year}/0.parquet", X[:1])
    for name in "run=7", "run=7/*/*/*.parquet":
        assert open_dataset(name)._table.names[8:] == ["site", "year"]
    assert open_dataset(sorted(Path().rglob("*.parquet")))._table.names[8:] == ["year"]
