"""A real scheduler and two worker processes on loopback."""

import json
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import polars as pl
import pytest
from distributed import Client
from polars.testing import assert_frame_equal
from signal_scenes import ROOM, walk, write_site

import radiotrack
from radiotrack.errors import InputError
from radiotrack.pipeline import cluster_connection
from radiotrack.pipeline.cluster import track_on_cluster
from radiotrack.pipeline.result import Options

DEVICES = 16


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """Files that each hold a stretch of time, so that every device is spread over all of them."""
    folder = tmp_path_factory.mktemp("logs")
    log = pl.concat([walk(seed, 15).frame(f"tag{seed}") for seed in range(DEVICES)]).sort("time")
    for number, part in enumerate(log.iter_slices(2000)):
        part.write_csv(folder / f"{number}.csv")
    log.write_parquet(folder / "by-device", partition_by="device")
    return SimpleNamespace(
        files=sorted(map(str, folder.glob("*.csv"))), folder=folder, track=radiotrack.track(log, ROOM)
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, logs):
    folder = tmp_path_factory.mktemp("dask")
    contact = folder / "scheduler.json"

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    processes = [start("dask_scheduler", "--port", "0", "--scheduler-file", str(contact))]
    try:
        wait_for(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        processes += [start("dask_worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False, timeout=60) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(address=address, client=client, workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_command_gives_the_rows_of_a_local_run(cluster, logs, cli, tmp_path):
    done = cli(
        "track", *logs.files, "--site", write_site(tmp_path), "--scheduler", cluster.address, "-o", "out.parquet"
    )
    assert_frame_equal(pl.read_parquet(tmp_path / "out.parquet"), logs.track, check_exact=True)
    assert f"Tracked {DEVICES} devices" in done.stderr
    assert not list(tmp_path.glob(".radiotrack*"))


def test_a_partitioned_folder_becomes_a_folder_of_parts(cluster, logs, tmp_path):
    result = track_on_cluster(cluster.address, [str(logs.folder / "by-device")], ROOM, Options(), {}, tmp_path / "out")
    assert_frame_equal(pl.read_parquet(tmp_path / "out").sort("time", "device"), logs.track, check_exact=True)
    assert (result.row_count, result.rows) == (len(logs.track), {})


def test_a_workers_bad_input_reaches_the_user(cluster, tmp_path):
    (tmp_path / "log.csv").write_text("time,anchor,rssi\n1,nowhere,-60\n")
    with pytest.raises(InputError, match="known anchor"):
        track_on_cluster(cluster.address, [str(tmp_path / "log.csv")], ROOM, Options(), {}, tmp_path / "out.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_a_worker_killed_midway_changes_nothing(cluster, logs, tmp_path):
    shares = []

    def kill_at_the_first_result(share):
        if not shares:
            cluster.workers[0].kill()
        shares.append(share)

    output = tmp_path / "out.parquet"
    track_on_cluster(cluster.address, logs.files, ROOM, Options(), {}, output, kill_at_the_first_result)
    assert shares[0] < 1 and len(cluster.client.nthreads()) == 1
    assert_frame_equal(pl.read_parquet(output), logs.track, check_exact=True)


def test_an_unreachable_scheduler_is_named(logs, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_connection, "CONNECT_S", 0.3)
    with socket.socket() as ours:  # bound and not listening, so nothing else can be there
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            track_on_cluster(address, logs.files, ROOM, Options(), {}, tmp_path / "out.csv")


def test_a_missing_extra_names_the_install_command(logs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "radiotrack\[cluster\]"'):
        track_on_cluster("unused", logs.files, ROOM, Options(), {}, tmp_path / "out.csv")
