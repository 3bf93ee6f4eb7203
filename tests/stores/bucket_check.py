"""Input and output in a real S3 server, and what happens when it refuses or breaks off."""

import os
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import suppress
from urllib.parse import urlsplit

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isometry as iso

X = np.float32(np.random.default_rng(0).normal(size=(3000, 200)))


def command(*arguments, **changes):
    """Run in a process of its own, since a client keeps the settings that it started with."""
    environment = {name: value for name, value in (os.environ | changes).items() if value}
    words = [sys.executable, "-m", "isometry", *map(str, arguments)]
    return subprocess.run(words, env=environment, capture_output=True, text=True, check=False)


@pytest.fixture
def relay(s3):
    """A way to the server that breaks off for good once `left` bytes have gone one way."""
    server = urlsplit(os.environ["AWS_ENDPOINT_URL"])

    def carry(source, target, way):
        with suppress(OSError):
            while (piece := source.recv(2**16)) and min(relay.left.values()) > 0:
                relay.left[way] -= len(piece)
                target.sendall(piece)
        for end in source, target:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def connect(client, *_):
        with socket.create_connection((server.hostname, server.port)) as far:
            threading.Thread(target=carry, args=(far, client, "down"), daemon=True).start()
            carry(client, far, "up")

    with socketserver.ThreadingTCPServer((server.hostname, 0), connect) as relay:
        relay.daemon_threads, relay.left = True, {"up": np.inf, "down": np.inf}
        relay.url = "http://{}:{}".format(*relay.server_address)
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay
        relay.shutdown()


@pytest.mark.parametrize("suffix", ["npy", "parquet", "zarr", "h5", "jsonl", "arrow"])
def test_shards_in_a_bucket_are_streamed_to_an_output_there(suffix, s3, cli):
    for at, rows in enumerate(np.split(X[:900], [400])):
        iso.io.write(f"s3://corpus/in/{at}.{suffix}", rows)
    output = f"s3://corpus/out/y.{suffix}"
    for dim in 9, 8:  # The second replaces the first.
        run = cli(
            "reduce", f"s3://corpus/in/*.{suffix}", "--dim", dim, "--memory", "2MB", "-o", output
        )
        assert (run.status, run.err) == (0, "")
    expected = iso.RandomProjection(8, random_state=0).fit_transform(X[:900])
    assert_allclose(iso.read(output).X, expected, atol=1e-4)
    assert not any("partial" in name for name in s3.find("corpus"))


@pytest.mark.parametrize("suffix", ["npy", "parquet", "zarr"])
def test_workers_read_the_bucket_themselves(suffix, s3, scheduler, cli):
    iso.io.write(source := f"s3://corpus/whole.{suffix}", X)
    flags = ["--dim", 8, "--memory", "8MB", "--scheduler", scheduler]
    assert cli("reduce", source, *flags, "-o", "s3://corpus/y.zarr").status == 0
    expected = iso.RandomProjection(8, random_state=0).fit_transform(X)
    assert_allclose(iso.read("s3://corpus/y.zarr").X, expected, atol=1e-4)


@pytest.mark.parametrize("source", ["s3://corpus/whole.npy", "s3://corpus/*.npy"])
@pytest.mark.parametrize("secret", ["not-the/secret", None])
def test_wrong_or_missing_credentials_are_named_and_not_shown(source, secret, s3):
    key = os.environ["AWS_ACCESS_KEY_ID"]
    run = command("reduce", source, AWS_SECRET_ACCESS_KEY=secret, AWS_ACCESS_KEY_ID=secret and key)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "access was refused" in run.stderr
    assert key not in run.stderr
    assert "/secret" not in run.stderr


def test_a_missing_bucket_is_refused_before_the_work(s3, cli):
    assert (
        "the bucket s3://absent is missing"
        in cli("reduce", "x.npy", "-o", "s3://absent/a/y.npy").err
    )
    assert "No such file" in cli("reduce", "s3://corpus/absent.npy").err


@pytest.mark.parametrize(
    ("name", "n_rows"), [("y.npy", 3000), ("y.npy", 150_000), ("y.zarr", 30_000)]
)
def test_an_upload_that_breaks_off_leaves_the_earlier_output(name, n_rows, s3, relay, tmp_path):
    """150,000 rows take several parts, and the break comes after the first."""
    output = f"s3://corpus/{n_rows}/{name}"
    iso.io.write(output, X[:5])
    np.save(tmp_path / "x.npy", np.resize(X, (n_rows, 200)))
    relay.left["up"] = 0.7 * n_rows * 4 * 199
    flags = ["--dim", 199, "--no-check", "-o", output]
    run = command("reduce", tmp_path / "x.npy", *flags, AWS_ENDPOINT_URL=relay.url)
    assert run.returncode == 2
    assert run.stderr.startswith(f"error: {output}: the transfer failed")
    assert_array_equal(iso.read(output).X, X[:5])


@pytest.mark.parametrize("suffix", ["npy", "parquet", "zarr", "csv"])
def test_a_download_that_breaks_off_is_called_so_and_gives_no_output(suffix, s3, relay, tmp_path):
    iso.io.write(source := f"s3://corpus/cut.{suffix}", X)
    relay.left["down"] = X.nbytes // 2
    run = command(
        "reduce", source, "--dim", 8, "-o", tmp_path / "y.npy", AWS_ENDPOINT_URL=relay.url
    )
    assert (run.returncode, "the transfer" in run.stderr) == (2, True), run.stderr
    assert os.listdir(tmp_path) == []
