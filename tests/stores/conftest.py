"""Real servers on loopback, for `make test-stores`, from the folder ISOMETRY_SERVERS."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

# These run only when named. The search for doctests would otherwise import their clients.
collect_ignore_glob = ["*_check.py"]

HOST = "127.0.0.1"
# Made up for the test's own server.
KEY, SECRET = "isometry-test-key", "isometry/test+secret"


def program(name):
    return str(Path(os.environ["ISOMETRY_SERVERS"], "bin", name).absolute())


def free_ports(count):
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in sockets]


@contextmanager
def serving(command, is_ready, **settings):
    """Run a server for the length of the block, which begins once `is_ready` has no complaint."""
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **settings) as server,
    ):
        try:
            deadline = time.monotonic() + 120
            while True:
                try:
                    is_ready()
                    break
                except Exception as error:
                    if server.poll() is not None or time.monotonic() > deadline:
                        log.seek(0)
                        pytest.fail(f"{command[0]} did not start: {error}\n{log.read()[-3000:]}")
                    time.sleep(0.3)
            yield server
        finally:
            server.terminate()
            try:
                server.wait(5)
            except subprocess.TimeoutExpired:
                server.kill()


@pytest.fixture(scope="session")
def psql():
    """A function that gives SQL to psql, in the current folder, and returns the lines printed."""
    (port,) = free_ports(1)
    client = [program("psql"), "-h", HOST, "-p", str(port), "-U", "postgres", "-XAtq"]

    def run(sql):
        done = subprocess.run(
            [*client, "-v", "ON_ERROR_STOP=1"], input=sql.encode(), capture_output=True, check=False
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().splitlines()

    with tempfile.TemporaryDirectory() as folder:
        settings = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            settings["user"] = "nobody"
            os.chmod(folder, 0o777)
        create = [program("initdb"), "-U", "postgres", "-A", "trust", "-E", "UTF8", "-N", "data"]
        subprocess.run(create, check=True, stdout=subprocess.DEVNULL, **settings)
        start = [program("postgres"), "-D", "data", "-h", HOST, "-p", port, "-k", "", "-F"]
        with serving(start, lambda: run("SELECT 1"), **settings):
            yield run


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """The file system of an S3 server. The environment then leads every client there, only."""
    import s3fs

    folder, ports = tmp_path_factory.mktemp("s3"), free_ports(8)
    user = {"accessKey": KEY, "secretKey": SECRET}
    identity = {
        "name": "test",
        "credentials": [user],
        "actions": ["Admin", "Read", "List", "Write"],
    }
    (folder / "users.json").write_text(json.dumps({"identities": [identity]}))
    names = [
        f"{part}.port{end}" for part in ("s3", "master", "volume", "filer") for end in ("", ".grpc")
    ]
    start = [
        *(program("weed"), "server", "-s3", "-dir=.", "-s3.config=users.json"),
        *(f"-ip={HOST}", f"-ip.bind={HOST}", "-master.telemetry=false", "-s3.port.iceberg=0"),
        *("-master.peers=none", "-master.volumeSizeLimitMB=256", "-volume.max=32"),
        *("-volume.minFreeSpace=100MiB", "-volume.preStopSeconds=0"),
        *(f"-{name}={port}" for name, port in zip(names, ports, strict=True)),
    ]
    endpoint = f"http://{HOST}:{ports[0]}"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_MAX_ATTEMPTS": "1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "BOTO_CONFIG": os.devnull,
            "FSSPEC_CONFIG_DIR": str(folder / "no-settings"),
            "NO_PROXY": HOST,
        }.items():
            patch.setenv(name, value)
        store = s3fs.S3FileSystem(
            key=KEY, secret=SECRET, endpoint_url=endpoint, use_listings_cache=False
        )

        def is_ready():
            socket.create_connection((HOST, ports[0]), timeout=1).close()
            store.makedirs("corpus", exist_ok=True)
            # For some seconds it takes one write, and then fails while it makes its volumes.
            for at in range(3):
                store.pipe(f"corpus/_ready{at}", bytes(10**7))

        with serving(start, is_ready, cwd=folder):
            yield store
    # SeaweedFS takes long to stop by itself, and leaves these if it is not given the time.
    for port in ports:
        for leftover in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
            leftover.unlink()


@pytest.fixture(scope="session")
def scheduler(s3, tmp_path_factory):
    """The address of a Dask scheduler with two workers, which share no folder with its client."""
    from distributed import Client

    folder, (port,) = tmp_path_factory.mktemp("dask"), free_ports(1)
    dask, address = [sys.executable, "-m", "dask"], f"tcp://{HOST}:{port}"
    private = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]

    def has_workers(count):
        with Client(address, timeout=2, set_as_default=False) as client:
            assert len(client.nthreads()) == count

    workers = ["worker", address, *private, "--nworkers", 2, "--nthreads", 1]
    with (
        serving([*dask, "scheduler", *private, "--port", port], lambda: has_workers(0), cwd=folder),
        serving([*dask, *workers], lambda: has_workers(2), cwd=folder),
    ):
        yield address
