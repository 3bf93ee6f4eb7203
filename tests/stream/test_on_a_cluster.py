import os
import signal
import socket
from pathlib import Path

import cloudpickle
import dask.array as da
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import isometry as iso
from isometry.io._formats.npy import RawArray
from isometry.stream import _cluster

PRIVATE = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}
SMALL = ("--memory", "3MB")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    scratch = str(tmp_path_factory.mktemp("workers"))
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, local_directory=scratch, **PRIVATE
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def X(cli, rng):
    rows = rng.normal(size=(400, 4)) @ rng.normal(size=(4, 300)) + 0.3 * rng.normal(size=(400, 300))
    zarr.create_array("X.zarr", data=rows, chunks=(20, 200))
    return rows


@pytest.mark.parametrize("chunks", [(70, 300), (400, 64), (90, 110)])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_transform_of_a_dask_array_is_lazy_and_equal(client, X, chunks, is_sparse):
    lazy = da.from_array(X, chunks=chunks)
    if is_sparse:
        lazy, X = lazy.map_blocks(sparse.csr_array), sparse.csr_array(X)
    result = iso.RandomProjection(20, random_state=3).fit_transform(lazy)
    assert isinstance(result, da.Array)
    assert (result.shape, result.dtype) == ((400, 20), np.float64)
    expected = iso.RandomProjection(20, random_state=3).fit_transform(X)
    assert_array_equal(result.compute(scheduler=client), expected)


def test_a_certified_projection_transforms_a_dask_array(client, X):
    model = iso.CertifiedProjection(eps=0.3, random_state=0).fit(X[:100])
    result = model.transform(da.from_array(X, chunks=150)).compute(scheduler=client)
    assert_allclose(result, model.transform(X), atol=1e-10)


def test_a_dask_array_is_checked(X):
    X[250, 7] = np.inf
    model = iso.RandomProjection(20).fit(da.from_array(X))
    with pytest.raises(ValueError, match="expecting 300 features"):
        model.transform(da.ones((5, 299)))
    with pytest.raises(ValueError, match="infinity at row 250, column 7"):
        model.transform(da.from_array(X, chunks=100)).compute(scheduler="sync")


@pytest.mark.parametrize("kind", ["gaussian", "orthogonal", "hashed_hadamard"])
def test_workers_receive_the_seed_and_no_matrix(kind):
    model = iso.RandomProjection(64, kind=kind, random_state=0)
    model.fit_transform(np.ones((2, 10_000)))
    graph = model.transform(da.zeros((20, 10_000), chunks=(10, -1))).__dask_graph__()
    assert len(cloudpickle.dumps(graph)) < 10_000


@pytest.mark.parametrize(
    ("source", "flags"), [("X.zarr", ["--oblivious", "--eps", 0.6]), ("X.h5", ["--eps", 0.3])]
)
def test_the_cluster_gives_the_local_result(cli, client, X, flags, source):
    iso.io.write("X.h5", X, ids=np.arange(400) + 7)
    job = ["reduce", source, *flags, *SMALL, "--json"]
    local = cli(*job, "-o", "local.npy")
    remote = cli(*job, "-o", "Y.zarr", "--scheduler", client.scheduler.address)
    assert (remote.status, remote.err) == (0, local.err)
    assert remote.json["distortion"] == pytest.approx(local.json["distortion"])
    result = iso.read("Y.zarr")
    assert_allclose(result.X, np.load("local.npy"), atol=1e-10)
    assert source == "X.zarr" or result.ids[0] == 7


def test_workers_hand_back_their_rows_for_any_other_format(cli, client, X):
    flags = ["--dim", 9, "-o", "Y.parquet", "--scheduler", client.scheduler.address]
    assert cli("reduce", "X.zarr", *flags, "--memory", "500kB").status == 0
    expected = iso.RandomProjection(9, random_state=0).fit_transform(X)
    assert_array_equal(iso.read("Y.parquet").X, expected)


def test_workers_read_parquet_shards_and_the_table_is_written_here(cli, client, X):
    for at, rows in enumerate(np.split(np.arange(400), [150, 170])):
        table = pa.table({"text": [f"On {row}." for row in rows], "e": list(X[rows])})
        pq.write_table(table, f"part{at}.parquet", row_group_size=64)
    flags = ["--dim", 9, "--keep-columns", "--scheduler", client.scheduler.address]
    assert cli("reduce", "part*.parquet", *flags, *SMALL, "-o", "Y.parquet").status == 0
    table = pq.read_table("Y.parquet").to_pydict()
    assert table["text"] == [f"On {row}." for row in range(400)]
    assert_allclose(table["e"], iso.RandomProjection(9, random_state=0).fit_transform(X))


def test_zarr_for_a_url_is_not_left_to_workers_that_cannot_see_it(cli, client, X, monkeypatch):
    monkeypatch.delattr("isometry.stream._output.create_zarr")
    flags = ["--dim", 9, "-o", "memory://Y.zarr", "--scheduler", client.scheduler.address]
    assert cli("reduce", "X.zarr", *flags, *SMALL).status == 0
    assert iso.read("memory://Y.zarr").X.shape == (400, 9)


def test_an_error_on_a_worker_names_the_row_and_writes_nothing(cli, client, X):
    zarr.open("X.zarr")[333, 4] = np.nan
    flags = ["--dim", 9, "--no-check", "-o", "Y.zarr", "--scheduler", client.scheduler.address]
    run = cli("reduce", "X.zarr", *flags, *SMALL)
    assert (run.status, Path("Y.zarr").exists()) == (2, False)
    assert "NaN at row 333, column 4" in run.err


@pytest.fixture
def killed(client, tmp_path):
    """Kill a worker as it starts its fifth task. The file says whether that happened."""
    mark = tmp_path / "killed"

    class DiesOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 5 and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(DiesOnce(), name="dies once")
    yield mark
    client.unregister_worker_plugin("dies once")


def test_the_output_and_its_sampled_check_survive_a_killed_worker(
    client, cli, rng, killed, sampled
):
    np.save("X.npy", X := rng.normal(size=(800, 300)))
    job = ["reduce", "X.npy", "--dim", 20, "--eps", 0.9, "--memory", "1500kB", "--json"]
    remote = cli(*job, "-o", "Y.zarr", "--scheduler", client.scheduler.address).json
    assert (killed.exists(), remote["n_sampled_rows"]) == (True, 300)
    assert remote == cli(*job).json
    expected = iso.RandomProjection(20, random_state=0).fit_transform(X)
    assert_array_equal(zarr.open("Y.zarr", mode="r")[:], expected)


def test_all_pairs_are_counted_once_though_a_worker_is_killed(cli, client, X, rng, killed):
    np.save("Y.npy", Y := X @ rng.normal(size=(300, 100)) / 10)
    flags = ["--eps", 0.3, "--max-pairs", "all", "--scheduler", client.scheduler.address]
    run = cli("certify", "X.zarr", "Y.npy", *flags, *SMALL, "--json")
    errors = squareform(np.abs(pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean") - 1))
    assert (killed.exists(), run.status, run.json["n_pairs"]) == (True, 1, 400 * 399 // 2)
    assert run.json["n_outside"] == np.sum(errors > 0.3) // 2
    assert run.json["share_rows_outside"] == pytest.approx(np.mean(errors.max(axis=1) > 0.3))
    assert errors[tuple(run.json["worst_pair"])] == pytest.approx(errors.max())


def test_this_machine_reads_only_a_few_rows_for_all_pairs(client, X, monkeypatch):
    np.save("X.npy", X)
    read, counts = RawArray.__getitem__, []
    monkeypatch.setattr(
        RawArray, "__getitem__", lambda *where: counts.append(len(rows := read(*where))) or rows
    )
    address = client.scheduler.address
    found = iso.stream.certify("X.npy", "X.zarr", max_pairs="all", memory="2MB", scheduler=address)
    assert (found.n_pairs, found.distortion) == (400 * 399 // 2, 0)
    assert 0 < sum(counts) < 40


def test_a_cluster_that_cannot_work_is_refused(cli, X, monkeypatch):
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 0.3)
    monkeypatch.setattr(_cluster, "WORKERLESS_SECONDS", 0.1)
    job = ["reduce", "X.zarr", "--dim", 5, "--no-check", "-o", "Y.zarr", "--scheduler"]
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "No Dask scheduler answers" in cli(*job, address).err
        iso.io.write("X.csv", X[:9])
        assert "needs Parquet" in cli("reduce", "X.csv", *job[2:], address).err
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 30)
    with LocalCluster(n_workers=0, **PRIVATE) as cluster:
        assert "no workers" in cli(*job, cluster.scheduler_address).err
    assert sorted(os.listdir()) == ["X.csv", "X.zarr"]
