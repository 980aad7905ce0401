"""The service under the conditions of Windows, imitated: its default event loop, and its registry of file types."""

import mimetypes
from contextlib import closing

from live_scenes import Mosquitto, served, wait_until

# As on Windows, the default loop cannot watch sockets, and the selector loop cannot start processes.
IMITATION = """
import asyncio

def refuse(*arguments, **keywords):
    raise NotImplementedError

class Proactor(asyncio.SelectorEventLoop):
    add_reader = add_writer = refuse

class Policy(asyncio.DefaultEventLoopPolicy):
    _loop_factory = Proactor

asyncio.set_event_loop_policy(Policy())
asyncio.SelectorEventLoop._make_subprocess_transport = asyncio.SelectorEventLoop.add_signal_handler = refuse
"""


def test_mqtt_connects_and_a_refit_runs(tmp_path, config):
    (tmp_path / "sitecustomize.py").write_text(IMITATION)
    with closing(Mosquitto(tmp_path)) as broker:
        broker.start()
        with served(tmp_path, "--site", config, "--mqtt", broker.url, PYTHONPATH=str(tmp_path)) as service:
            wait_until(lambda: service.metric("broker_connected") == 1)
            service.post([{"device": "cart", "kind": "range", "anchor": "hall", "value": 2.0}] * 20)
            spot = {"device": "cart", "x": 3, "y": 3}
            wait_until(lambda: service.http.post("/api/survey", json=spot).is_success)
            wait_until(lambda: service.get("/page/status")["calibration"] != "Not calibrated yet.")
            assert "failed" not in service.get("/page/status")["calibration"]


def test_scripts_keep_their_type_whatever_the_registry_says(bench):
    mimetypes.add_type("text/plain", ".js")
    assert bench.client().get("/live/live.js").headers["content-type"].startswith("text/javascript")
