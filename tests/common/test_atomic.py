"""No draft outlives its process for good, and a write that fails names its file."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import isometry as iso
from isometry._common.atomic import replacing

WRITER = """
import sys, time
from isometry._common.atomic import replacing
with replacing("a.csv") as outer, replacing(outer) as draft:
    draft.write_text("half")
    print(flush=True)
    time.sleep(60)
"""


@pytest.fixture
def writer(tmp_path, monkeypatch):
    """Another process, in the middle of writing a file."""
    monkeypatch.chdir(tmp_path)
    with subprocess.Popen([sys.executable, "-c", WRITER], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process
        process.kill()


def write(name):
    with replacing(name) as draft:
        draft.write_text("whole")


def test_a_terminated_process_removes_its_drafts_and_ends_by_the_signal(writer):
    writer.terminate()
    assert writer.wait() == -signal.SIGTERM
    assert os.listdir() == []


def test_the_next_write_removes_the_drafts_of_a_killed_process_but_not_of_a_live_one(writer):
    write("b.csv")
    assert len(os.listdir()) == 2
    writer.kill(), writer.wait()
    write("b.csv")
    assert os.listdir() == ["b.csv"]


def test_the_draft_of_another_machine_goes_only_when_it_has_long_been_idle(tmp_path):
    (other := tmp_path / ".isometry-partial-elsewhere").mkdir()
    write(tmp_path / "a.csv")
    assert other.exists()
    os.utime(other, (0, 0))
    write(tmp_path / "a.csv")
    assert not other.exists()


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_the_handler_of_the_program_stays(handler, tmp_path):
    before = signal.signal(signal.SIGTERM, handler)
    try:
        write(tmp_path / "a.csv")
        assert signal.getsignal(signal.SIGTERM) == handler
    finally:
        signal.signal(signal.SIGTERM, before)


@pytest.mark.parametrize(
    "suffix", ["npy", "csv", "csv.gz", "parquet", "arrow", "jsonl", "mat", "h5", "h5ad", "zarr"]
)
def test_a_file_too_large_is_named(suffix, tmp_path, rng):
    target, X = tmp_path / f"a.{suffix}", rng.normal(size=(3000, 50))
    iso.io.write(target, X[:2])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**19, limits[1]))
    try:
        with pytest.raises(OSError, match="File too large") as caught, replacing(target) as draft:
            iso.io.write(draft, X)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Path(caught.value.filename) == target
    assert os.listdir(tmp_path) == [target.name]
    assert len(iso.read(target).X) == 2
