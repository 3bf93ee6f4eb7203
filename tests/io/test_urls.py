"""Input and output behind URLs: fsspec's store in memory, and a web server on loopback."""

import re
import threading
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fsspec
import numpy as np
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from numpy.testing import assert_array_equal

import isometry as iso
from isometry._common.paths.urls import without_credentials
from isometry.io._internal import open_dataset

X = np.random.default_rng(0).integers(-99, 99, size=(40, 8)) / 64
IDS = [f"r{i}" for i in range(40)]
SECRET = "hunter2"


@pytest.fixture
def store():
    memory = fsspec.filesystem("memory")
    memory.mkdir("/b")
    yield memory
    memory.rm("/b", recursive=True)


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send_head(self):
        if "forbidden" in self.path or not self.path.endswith(f"sig={SECRET}"):
            return self.send_error(403)
        return super().send_head()

    def do_GET(self):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not (wanted and self.server.has_ranges):
            return super().do_GET()
        content = Path(self.translate_path(self.path)).read_bytes()
        piece = content[int(wanted[1]) : int(wanted[2]) + 1]
        self.server.n_sent += len(piece)
        self.send_response(206), self.send_header("Content-Length", len(piece)), self.end_headers()
        return self.wfile.write(piece)

    def copyfile(self, source, target):
        target.write(source.read(self.server.most))


@pytest.fixture
def web(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.has_ranges, server.n_sent, server.most = True, 0, -1
        server.url = f"http://me:{SECRET}@127.0.0.1:{server.server_port}/{{}}?sig={SECRET}".format
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    "suffix", ["npy", "csv.gz", "parquet", "arrow", "jsonl", "mat", "h5", "h5ad", "zarr"]
)
def test_every_format_goes_to_a_store_and_comes_back_in_shards(suffix, store, no_warnings):
    iso.io.write(f"memory://b/1.{suffix}", X[::-1], ids=IDS)
    for number, rows in enumerate([slice(25), slice(25, 40)], 1):
        iso.io.write(f"memory://b/{number}.{suffix}", X[rows], ids=IDS[rows])
    data = iso.read(f"memory://b/*.{suffix}")
    assert_array_equal(data.X, X)
    assert suffix == "npy" or data.ids.tolist() == IDS
    assert not any("partial" in name for name in store.find("/b"))


def test_a_folder_in_a_store_is_read_with_its_partitions(store):
    for year, rows in (2023, slice(25)), (2024, slice(25, 40)):
        iso.io.write(f"memory://b/t/year={year}/0.parquet", X[rows])
    for name in "memory://b/t/", "memory://b/t/*/*.parquet", "memory://b/**/*.parquet":
        assert iso.read(name, labels="year").labels.tolist() == [2023] * 25 + [2024] * 15


def test_a_10x_folder_in_a_store_finds_the_names_beside_its_matrix(store):
    store.pipe("/b/matrix.mtx", b"%%MatrixMarket matrix coordinate integer general\n1 2 1\n1 2 7\n")
    store.pipe({"/b/barcodes.tsv": b"c1\nc2\n", "/b/features.tsv": b"g1\tG1\n"})
    data = iso.read("memory://b")
    assert (data.X.toarray().tolist(), data.ids.tolist()) == ([[0], [7]], ["c1", "c2"])


@pytest.mark.parametrize("has_ranges", [True, False])
@pytest.mark.parametrize("name", ["a.npy", "a.parquet", "a.csv"])
def test_a_web_server_is_read_with_or_without_ranges(name, has_ranges, web, rng):
    wide = rng.normal(size=(200, 200))
    iso.io.write(name, wide)
    web.has_ranges = has_ranges
    assert_array_equal(iso.read(web.url(name)).X, wide)


@pytest.mark.parametrize("name", ["a.npy", "a.parquet"])
def test_a_few_rows_cost_a_small_part_of_the_file(name, web, rng):
    tall = rng.normal(size=(400_000, 4))
    if name == "a.npy":
        np.save(name, tall)
    else:
        import pandas as pd

        pd.DataFrame(tall, columns=list("abcd")).to_parquet(name, row_group_size=10_000)
    assert_array_equal(
        open_dataset(web.url(name)).X.read(slice(300_000, 300_005)), tall[300_000:][:5]
    )
    assert 0 < web.n_sent < tall.nbytes / 4


def test_a_download_that_breaks_off_is_no_shorter_table(web):
    iso.io.write("a.csv", np.tile(X, (200, 1)))
    web.most = 300_000
    with pytest.raises(OSError, match="transfer"):
        iso.read(web.url("a.csv"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.npy", "No such file"),
        ("forbidden.npy", "access was refused"),
        ("bad.npy", "damaged"),
    ],
)
def test_no_error_shows_credentials(name, message, web):
    Path("bad.npy").write_bytes(b"\x93NUMPY" + bytes(99))
    url = web.url(name)
    with pytest.raises((OSError, ValueError), match=message) as caught:
        iso.read(url)
    assert f"/{name}" in str(caught.value)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_no_summary_report_or_usage_error_shows_credentials(web, cli):
    np.save("a.npy", X)
    url = web.url("a.npy")
    runs = [
        cli("embed", url, "--report", "r.html", "-o", "e.csv"),
        cli("certify", url, url, "--json"),
        cli("certify", url, url, url, "--seed", url),
        cli("lstsq", url, url, url),
        cli("embed", "a.npy", f"--output={url}"),
    ]
    assert [run.status for run in runs] == [0, 0, 2, 2, 2]
    assert "127.0.0.1" in Path("r.html").read_text()
    assert SECRET not in str(runs) + Path("r.html").read_text()


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://KEY:a/b+c@bucket/x.npy", "s3://bucket/x.npy"),
        ("sftp://me:p@ss@host:22/x", "sftp://host:22/x"),
        ("az://box/x.npy?sv=1&sig=a/b", "az://box/x.npy"),
        ("zip://x.npy::https://token@host/a.zip?b", "zip://x.npy::https://host/a.zip"),
        ("hf://datasets/a/b@main/part-?.parquet", "hf://datasets/a/b@main/part-?.parquet"),
        ("http://host:80/a@b", "http://host:80/a@b"),
    ],
)
def test_credentials_are_taken_out_of_a_url(url, shown):
    assert without_credentials(url) == shown


@pytest.mark.parametrize("name", ["a.csv", "a.zarr"])
@pytest.mark.parametrize("step", ["put_file", "mv"])
def test_a_failed_upload_leaves_the_earlier_output_or_none(name, step, store, monkeypatch):
    url, real = f"memory://b/{name}", getattr(MemoryFileSystem, step)
    iso.io.write(url, X)

    def failing(self, source, target):
        if step == "put_file":
            real(self, source, target)
        if not target.endswith("/0"):
            raise ConnectionResetError(104, f"sent {SECRET}")
        return step == "mv" and real(self, source, target)

    with monkeypatch.context() as patched:
        patched.setattr(MemoryFileSystem, step, failing)
        with pytest.raises(OSError, match=rf"^{url}: the transfer failed \(Connection reset"):
            iso.io.write(url, 2 * X)
    if (name, step) == ("a.zarr", "mv"):
        assert not store.exists("/b/a.zarr/zarr.json")
    else:
        assert_array_equal(iso.read(url).X, X)
    assert not any("partial" in name for name in store.find("/b"))


def test_a_model_goes_to_a_store_and_holds_no_trace_of_its_source(store, web, cli):
    np.save("a.npy", X)
    flags = ["--dim", 4, "--save-model", "memory://b/m.iso", "-o", "memory://b/y.npy"]
    assert cli("reduce", web.url("a.npy"), *flags).status == 0
    assert SECRET.encode() not in store.cat("/b/m.iso")
    iso.stream.apply(web.url("a.npy"), "memory://b/z.npy", "memory://b/m.iso")
    assert store.cat("/b/y.npy") == store.cat("/b/z.npy")


def test_outputs_in_a_store_are_guarded_like_local_ones(store, cli):
    iso.io.write("memory://b/a.npy", X)
    store.pipe("/b/mine.zarr/letter.txt", b"hello")
    assert "overwrite the input" in cli("embed", "memory://b/*.npy", "-o", "memory://b/a.npy").err
    assert (
        "folder of other files"
        in cli("embed", "memory://b/a.npy", "-o", "memory://b/mine.zarr").err
    )
    assert "no protocol 'bucket'" in cli("embed", "bucket://b/a.npy").err
