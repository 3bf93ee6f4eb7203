"""Files as embedding services, Hugging Face and other tools leave them."""

import base64
import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import isometry as iso

X = np.random.default_rng(0).integers(-99, 99, size=(6, 12)) / 64
IDS, ROWS, PAGES = [f"s{i}" for i in range(6)], X.tolist(), [3, 1, 4, 1, 5, 9]
BYTES = [row.astype("<f4").tobytes() for row in X]
LFS = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 51600\n"


def put(name, text):
    Path(name).write_text(text)
    return name


def jsonl(records):
    return put("e.jsonl", "".join(json.dumps(record) + "\n" for record in records))


def parquet(name="e.parquet", **columns):
    pq.write_table(pa.table(columns), name)
    return name


def answer(vectors):
    data = [{"object": "embedding", "index": i, "embedding": x} for i, x in enumerate(vectors)]
    return {"object": "list", "data": data[::-1], "usage": {"prompt_tokens": 5, "total_tokens": 5}}


def batch(size, vectors=ROWS):
    return [
        {
            "id": f"batch_req_{i}",
            "custom_id": IDS[i],
            "response": {"status_code": 200, "body": answer(vectors[i : i + size])},
            "error": None,
        }
        for i in range(0, 6, size)
    ]


def saved_dataset(folder, shards, listed, **state):
    Path(folder).mkdir(parents=True)
    for name, rows in shards.items():
        table = pa.table({"id": IDS[rows], "embedding": ROWS[rows]})
        with pa.ipc.new_stream(f"{folder}/{name}", table.schema) as writer:
            writer.write_table(table)
    files = [{"filename": name} for name in listed]
    put(f"{folder}/state.json", json.dumps({"_data_files": files, **state}))
    return folder


def test_answers_to_several_inputs_give_a_row_for_each_in_the_order_of_the_inputs(no_warnings):
    assert_array_equal(iso.read(jsonl(map(answer, [ROWS[:3], ROWS[3:4], ROWS[4:]]))).X, X)


@pytest.mark.parametrize("vectors", [ROWS, [base64.b64encode(b).decode() for b in BYTES]])
def test_the_rows_of_a_batch_are_named_by_custom_id(vectors, no_warnings):
    data = iso.read(jsonl(batch(1, vectors)))
    assert_array_equal(data.X, X)
    assert data.ids.tolist() == IDS


def test_rows_that_share_a_custom_id_are_told_of():
    with pytest.warns(UserWarning, match="6 embeddings in 3 answers"):
        data = iso.read(jsonl(batch(2)))
    assert_array_equal(data.X, X)
    assert data.ids.tolist() == ["s0", "s0", "s2", "s2", "s4", "s4"]


@pytest.mark.filterwarnings("ignore:.*empty label")
@pytest.mark.parametrize("at", [0, 4])
def test_a_failed_request_is_named_by_its_line(at):
    lines = batch(1)
    lines[at] |= {"response": None, "error": {"code": "batch_expired"}}
    with pytest.raises(ValueError, match=f"line {at + 1}.*has no vector"):
        iso.read(jsonl(lines))


def test_vectors_that_begin_late_are_not_passed_over():
    with pytest.raises(ValueError, match="line 301 has the field 'e'"):
        iso.read(jsonl([{"tokens": 3}] * 300 + [{"tokens": 3, "e": ROWS[0]}]))


UNREAD = {
    "fixed bytes": pa.array(BYTES, pa.binary(48)),
    "byte views": pa.array(BYTES, pa.binary_view()),
    "records in a list": pa.array([[{"embedding": x}, {"embedding": x}] for x in ROWS]),
    "records in records": pa.array([{"a": {"b": x}} for x in ROWS]),
    "narrow bytes": pa.array([np.int8(64 * row).tobytes() for row in X]),
    "numbers as text": pa.array([list(map(str, x)) for x in ROWS]),
    "a field for each": pa.array([{f"f{at}": v for at, v in enumerate(x)} for x in ROWS]),
    "a map": pa.array([list(enumerate(x)) for x in ROWS], pa.map_(pa.int32(), pa.float32())),
}


@pytest.mark.parametrize("kind", UNREAD)
def test_vectors_in_a_form_that_is_not_read_are_told_of(kind):
    with pytest.warns(UserWarning, match="'chunks' holds records or bytes"):
        iso.read(parquet(id=IDS, pages=PAGES, chunks=UNREAD[kind]))
    with pytest.raises(ValueError, match="'chunks' holds records or bytes"):
        iso.read(parquet(chunks=UNREAD[kind]))


@pytest.mark.parametrize(
    "cell",
    [
        "\\x" + BYTES[0].hex(),
        "{1:0.5,3:0.25}/12",
        json.dumps([{"embeddings": {"statistics": {"token_count": 8}, "values": ROWS[0]}}]),
        [{"$numberDouble": str(value)} for value in ROWS[0]],
    ],
    ids=["bytea", "sparsevec", "BigQuery", "MongoDB"],
)
def test_vectors_as_databases_print_them_are_told_of(cell):
    with pytest.warns(UserWarning, match="'v'.*not read"):
        iso.read(jsonl({"id": name, "pages": 3, "v": cell} for name in IDS))


@pytest.mark.parametrize("kind", [pa.null(), pa.list_(pa.float32())])
def test_a_column_of_embeddings_that_was_never_filled_is_told_of(kind):
    with pytest.warns(UserWarning, match="'embedding'.*not read"):
        iso.read(parquet(pages=PAGES, embedding=pa.nulls(6, kind)))


def test_an_embedding_is_chosen_over_tokens_and_short_lists_but_not_over_its_like(no_warnings):
    others = {"pages": [[1, 2]] * 6, "input_ids": [[7] * (20 + n) for n in PAGES]}
    assert_array_equal(iso.read(parquet(**others, embedding=ROWS)).X, X)
    with pytest.raises(ValueError, match="Choose one"):
        iso.read(parquet(clip=X[:, :8].tolist(), embedding=ROWS))


def test_json_vectors_in_a_list_of_records_are_told_of():
    with pytest.warns(UserWarning, match="'chunks' holds records"):
        iso.read(jsonl({"pages": 3, "chunks": [{"e": x}, {"e": x}]} for x in ROWS))


@pytest.mark.parametrize("cells", [BYTES, [b.hex() for b in BYTES], [["a", "b"]] * 6])
def test_an_unread_embedding_is_told_of_beside_another_list(cells):
    parquet(id=IDS, box=[[1, 2, 3, 4]] * 6, embedding=cells)
    with pytest.warns(UserWarning, match="'embedding'.*not read"):
        iso.read("e.parquet")


def test_a_batch_of_embeddings_in_one_cell_is_told_of():
    for name in parquet(embeddings=[ROWS[:3], ROWS[3:]]), jsonl([{"embeddings": ROWS}] * 2):
        with pytest.warns(UserWarning, match="several vectors of 12 in each row"):
            iso.read(name)


@pytest.mark.parametrize("first", [None, []])
def test_a_missing_first_vector_is_named_by_its_row(first):
    with pytest.raises(ValueError, match="row 1, column 'e': the row has no vector"):
        iso.read(parquet(id=IDS, e=[first, *ROWS[1:]]))


def test_only_the_files_that_state_json_lists_are_read(no_warnings):
    new = {"z.arrow": slice(2), "a.arrow": slice(2, 6)}
    saved_dataset("d", {**new, "data-00000-of-00001.arrow": slice(6)}, new)
    assert iso.read("d").ids.tolist() == IDS
    with pytest.raises(ValueError, match=r"00001\.arrow is not among the files"):
        iso.read("d/*.arrow")
    Path("d/z.arrow").unlink()
    with pytest.raises(ValueError, match=r"lists z\.arrow, not found"):
        iso.read("d")


def test_a_saved_selection_of_rows_is_refused():
    saved_dataset("d", {"a.arrow": slice(6)}, ["a.arrow"], _indices_data_files=[{"filename": "i"}])
    with pytest.raises(ValueError, match="flatten_indices"):
        iso.read("d")


def test_splits_are_joined_in_their_order_and_named():
    name = "data-00000-of-00001.arrow"
    for split, rows in ("train", slice(4)), ("test", slice(4, 6)), ("stale", slice(6)):
        saved_dataset(f"d/{split}", {name: rows}, [name])
    put("d/dataset_dict.json", '{"splits": ["train", "test"]}')
    data = iso.read("d")
    assert data.ids.tolist() == IDS
    assert "joined the splits train (4), test (2)" in data.notes


def test_numbered_shards_show_splits_gaps_and_leftovers():
    Path("d").mkdir()
    parquet("d/test-00000-of-00001.parquet", e=ROWS[:2])
    parquet("d/train-00000-of-00002.parquet", e=ROWS[2:])
    with pytest.warns(UserWarning, match="only 1 of 2"):
        assert "joined the splits test (2), train (4)" in iso.read("d").notes
    parquet("d/train-00000-of-00001.parquet", e=ROWS[2:])
    with pytest.warns(UserWarning, match="several exports"):
        iso.read("d/*.parquet")


def test_a_pattern_does_not_get_past_a_delta_log():
    Path("d/_delta_log").mkdir(parents=True)
    parquet("d/a.parquet", e=ROWS), parquet("d/b.parquet", e=ROWS)
    with pytest.raises(ValueError, match="Delta Lake"):
        iso.read("d/*.parquet")


@pytest.mark.parametrize(
    ("suffix", "kind"),
    {"fbin": "<f4", "ibin": "<i4", "u8bin": "u1", "i8bin": "i1", "f16bin": "<f2"}.items(),
)
def test_diskann_files_are_two_sizes_and_then_the_rows(suffix, kind):
    values, path = np.abs(64 * X).astype(kind), Path(f"x.{suffix}")
    path.write_bytes(struct.pack("<II", 6, 12) + values.tobytes())
    assert_array_equal(iso.read(path).X, values, strict=True)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(ValueError, match="not the 6×12 values that it claims"):
        iso.read(path)


@pytest.mark.parametrize("suffix", ["fvecs", "bvecs", "fbin", "parquet", "npy", "jsonl", "h5"])
def test_a_git_lfs_pointer_is_called_so(suffix):
    with pytest.raises(ValueError, match="git lfs pull"):
        iso.read(put(f"q.{suffix}", LFS))


@pytest.mark.parametrize("header", ["", "6 12\n"])
@pytest.mark.parametrize("at", [0, 2])
@pytest.mark.parametrize("phrase", ["new york", ". . .", "at name@example.com"])
def test_a_word_vector_may_be_that_of_a_phrase(header, at, phrase):
    words = ["the", ",", "of", "to", "and"]
    words.insert(at, phrase)
    lines = (" ".join(map(str, [word, *x])) + "\n" for word, x in zip(words, ROWS, strict=True))
    data = iso.read(put("g.txt", header + "".join(lines)))
    assert data.ids.tolist() == words
    assert_array_equal(data.X, X)


def test_the_extra_attributes_of_featurecounts_are_no_samples():
    top = (
        '# Program:featureCounts v2.0.3; Command:"featureCounts" "--extraAttributes" '
        '"gene_version,level" "a.bam" "b.bam"\n'
        "Geneid\tChr\tStart\tEnd\tStrand\tLength\tgene_version\tlevel\ta.bam\tb.bam\n"
    )
    body = "".join(
        f"G{i}\t1\t1\t50\t+\t50\t{PAGES[i]}\t2\t{7 * i * i}\t{30 - i}\n" for i in range(6)
    )
    assert iso.read(put("counts.txt", top + body)).ids.tolist() == ["a.bam", "b.bam"]


def test_loom_from_bioconductor_keeps_its_names():
    genes = [f"g{i}" for i in range(12)]
    with h5py.File("x.loom", "w") as file:
        file["matrix"], file["col_attrs/colnames"] = X.T, np.array(IDS, "S")
        file["row_attrs/rownames"] = np.array(genes, "S")
    data = iso.read("x.loom")
    assert (data.ids.tolist(), data.feature_names.tolist()) == (IDS, genes)


def test_a_trait_of_both_geo_channels_can_be_had_from_either():
    put(
        "g.txt",
        '!Series_title\t"t"\n!Sample_characteristics_ch1\t"tissue: pool"\t"tissue: pool"\n'
        '!Sample_characteristics_ch2\t"tissue: lung"\t"tissue: liver"\n!series_matrix_table_begin\n'
        '"ID_REF"\t"GSM1"\t"GSM2"\n"a"\t0.5\t0.1\n"b"\t0.7\t0.2\n!series_matrix_table_end\n',
    )
    with pytest.warns(UserWarning, match="those of ch1.*tissue:ch2"):
        assert iso.read("g.txt", labels="tissue").labels.tolist() == ["pool", "pool"]
    assert iso.read("g.txt", labels="tissue:ch2").labels.tolist() == ["lung", "liver"]


@pytest.mark.parametrize("name", ["o.parquet", "o.arrow", "o.jsonl"])
@pytest.mark.parametrize("features", [["a", "a", "b"], ["a", "id", "b"]])
def test_names_that_would_not_read_back_are_refused(name, features):
    with pytest.raises(ValueError, match="different name for each column"):
        iso.io.write(name, X[:, :3], ids=IDS, feature_names=features)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "suffix", ["npy", "csv", "parquet", "arrow", "jsonl", "mat", "h5", "h5ad", "zarr"]
)
@pytest.mark.parametrize("kind", ["int8", "float16"])
def test_every_format_holds_narrow_numbers(suffix, kind):
    values = (np.array([[-128, 127, 0], [1, 33, -7]]) / (1 if kind == "int8" else 7)).astype(kind)
    iso.io.write(f"a.{suffix}", values, ids=["a", "b"])
    assert_array_equal(iso.read(f"a.{suffix}").X.astype("f4"), values)
