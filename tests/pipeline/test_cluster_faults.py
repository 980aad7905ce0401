"""Clusters that lack radiotrack or die. Each test has a real scheduler of its own, on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from ranging_scenes import ROOM_ANCHORS, site_of

from radiotrack.errors import InputError
from radiotrack.pipeline import cluster_connection
from radiotrack.pipeline.cluster import track_on_cluster
from radiotrack.pipeline.result import Options


@contextmanager
def small_cluster(folder, lacking=None):
    """Gives the address and the processes by name. The one that is `lacking` cannot import radiotrack."""
    (folder / "blocked").mkdir()
    (folder / "blocked" / "radiotrack.py").write_text("raise ModuleNotFoundError(name='radiotrack')")
    contact, processes = folder / "scheduler.json", {}

    def start(name, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{name}", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        environment = os.environ | ({"PYTHONPATH": str(folder / "blocked")} if name == lacking else {})
        processes[name] = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, env=environment)

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline_s = time.monotonic() + 200
        while not (contact.exists() and contact.read_text().strip().endswith("}")):
            assert time.monotonic() < deadline_s
            time.sleep(0.02)
        address = json.loads(contact.read_text())["address"]
        if lacking != "scheduler":
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def run(address, folder, progress=None):
    """Fails, as every test here expects, and must leave the earlier output whole and nothing else."""
    folder.mkdir()
    (folder / "log.csv").write_text("time,device,x,y\n" + "".join(f"{k},d{k % 8},1,2\n" for k in range(40)))
    (folder / "out.csv").write_text("earlier")
    try:
        logs, options = [str(folder / "log.csv")], Options("ekf")
        track_on_cluster(address, logs, site_of(ROOM_ANCHORS), options, {}, folder / "out.csv", progress)
    finally:
        assert sorted(path.name for path in folder.iterdir()) == ["log.csv", "out.csv"]
        assert (folder / "out.csv").read_text() == "earlier"


@pytest.mark.parametrize("machine", ["scheduler", "worker"])
def test_a_machine_without_radiotrack_is_named(tmp_path, machine):
    message = f"the {machine} .*cannot import radiotrack.*pip install"
    with small_cluster(tmp_path, lacking=machine) as (address, _), pytest.raises(InputError, match=message):
        run(address, tmp_path / "run")


@pytest.mark.parametrize(
    ("machine", "message"), [("scheduler", "stopped answering.*again"), ("worker", "every worker has died.*again")]
)
def test_a_death_midway_ends_the_run(tmp_path, machine, message, monkeypatch, capfd):
    monkeypatch.setattr(cluster_connection, "REPLACE_WORKERS_S", 1)
    with small_cluster(tmp_path) as (address, processes), pytest.raises(OSError, match=message):
        run(address, tmp_path / "run", lambda _: processes[machine].kill())
    assert "Traceback" not in capfd.readouterr().err


def test_another_release_is_refused():
    with pytest.raises(InputError, match=r"a worker has radiotrack 0\.0\.9 .* this machine has"):
        cluster_connection._compare("a worker", "0.0.9 (0123abcd)")
