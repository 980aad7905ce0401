"""Load `radiotrack serve` on loopback, and measure what it loses, how late its rows are, and what it costs.

    python benchmarks/live_load.py [--seconds N] [CASE...]

It needs Mosquitto. The readings are simulated, in the invented house with its plan. The sender and the broker share
the machine with the service. Exit status 1 means that a goal was missed.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import psutil
from paho.mqtt import client as paho
from prometheus_client.parser import text_string_to_metric_families

from radiotrack.formats.sites import write_site
from radiotrack.live.store.database import Store
from radiotrack.simulation.house import house_site
from radiotrack.site.site import Site

HOST = "127.0.0.1"
ANCHORS = 10  # each hears each device once a second
BURSTS_PER_S = 20
WARM_UP_S = 5  # sent but not timed, while every device's tracker starts at once
MAX_SECONDS = 300
PATIENCE_S = 180

Burst = list[tuple[str, str, int]]  # device, anchor and RSSI


@dataclass(frozen=True)
class Case:
    devices: int
    transport: str
    core_share: float  # the goal


CASES = {"mqtt": Case(500, "mqtt", 2.0), "http": Case(500, "http", 2.0), "home": Case(10, "mqtt", 0.05)}


def simulated_site() -> Site:
    low, high = house_site(1).extent_m
    shares = [(x, y) for x in np.linspace(0.08, 0.92, ANCHORS // 2) for y in (0.2, 0.8)]
    return house_site(low + (high - low) * np.array(shares))


def bursts(site: Site, devices: int, seconds: int) -> Iterator[Burst]:
    """Devices circle slowly, and each link reports once a second at a phase of its own."""
    rng = np.random.default_rng(0)
    low, high = site.extent_m
    centres_m, phases = rng.uniform(low + 2, high - 2, (devices, 2)), rng.uniform(0, 7, devices)
    slots = np.array_split(rng.permutation(devices * ANCHORS), BURSTS_PER_S)
    for count in range(seconds * BURSTS_PER_S):
        device, anchor = np.divmod(slots[count % BURSTS_PER_S], ANCHORS)
        angle = phases[device] + 0.3 * count / BURSTS_PER_S
        place_m = centres_m[device] + 1.5 * np.column_stack([np.cos(angle), np.sin(angle)])
        distance_m = 0.5 + np.linalg.norm(place_m - site.anchors_m[anchor, :2], axis=1)
        rssi = np.rint(-59 - 25 * np.log10(distance_m) + rng.normal(0, 4, len(device))).astype(int)
        yield [(f"tag-{d}", site.anchor_ids[a], v) for d, a, v in zip(device, anchor, rssi.tolist(), strict=True)]


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition: Callable[[], object], seconds: float = PATIENCE_S) -> bool:
    deadline_s = time.monotonic() + seconds
    while time.monotonic() < deadline_s:
        with suppress(OSError, httpx.TransportError):
            if condition():
                return True
        time.sleep(0.1)
    return False


@contextmanager
def running(*command: object) -> Iterator[psutil.Popen]:
    process = psutil.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except psutil.TimeoutExpired:
            process.kill()


def metrics(http: httpx.Client) -> dict[tuple[str, ...], float]:
    families = text_string_to_metric_families(http.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def mqtt_sender(stack: ExitStack, folder: Path) -> tuple[Callable[[Burst], None], str]:
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        sys.exit("This benchmark needs Mosquitto.")
    port, client = free_port(), paho.Client(paho.CallbackAPIVersion.VERSION2)
    (folder / "mosquitto.conf").write_text(f"listener {port} {HOST}\nallow_anonymous true\n")
    stack.enter_context(running(program, "-c", folder / "mosquitto.conf"))
    wait_for(lambda: client.connect(HOST, port, keepalive=0) == 0)
    client.socket().setblocking(True)

    def send(burst: Burst) -> None:
        for device, anchor, rssi in burst:
            payload = f'{{"id":"{device}","idType":250,"rssi@1m":-59,"rssi":{rssi},"raw":3.1,"distance":3.2,"int":900}}'
            client.publish(f"espresense/devices/{device}/{anchor}", payload)

    return send, f"mqtt://{HOST}:{port}"


def measure(case: Case, seconds: int, folder: Path) -> dict[str, float]:
    site, port, out = simulated_site(), free_port(), list[tuple[float, float]]()
    with ExitStack() as stack:
        http = stack.enter_context(httpx.Client(base_url=f"http://{HOST}:{port}", timeout=PATIENCE_S, trust_env=False))

        def post(burst: Burst) -> None:
            rows = [{"device": device, "anchor": anchor, "kind": "rssi", "value": v} for device, anchor, v in burst]
            http.post("/api/readings", json=rows).raise_for_status()

        def listen() -> None:
            with suppress(httpx.TransportError), http.stream("GET", "/api/stream") as stream:
                out.extend((json.loads(line[6:])["time"], time.time()) for line in stream.iter_lines() if "{" in line)

        send, url = mqtt_sender(stack, folder) if case.transport == "mqtt" else (post, None)
        flags = ["--site", write_site(site, folder), "--store", folder / "live.db", "--port", port, "--device", "tag-*"]
        flags += ["--mqtt", url] if url else []
        service = stack.enter_context(running(sys.executable, "-m", "radiotrack", "serve", *flags))
        if not wait_for(lambda: metrics(http)["radiotrack_broker_connected",] == bool(url)):
            sys.exit("The service did not start.")
        for _ in range(2):  # load or compile every kernel first
            rows_before = metrics(http)["radiotrack_rows_total",]
            post([("first", site.anchor_ids[0], -70)])
            wait_for(lambda before=rows_before: metrics(http)["radiotrack_rows_total",] > before)
        threading.Thread(target=listen, daemon=True).start()

        due_s, peak_bytes, started_s = [], 0, time.time()
        for count, burst in enumerate(bursts(site, case.devices, WARM_UP_S + seconds)):
            if time.time() > started_s + 3 * (WARM_UP_S + seconds):
                break
            time.sleep(max(started_s + count / BURSTS_PER_S - time.time(), 0))
            if count == WARM_UP_S * BURSTS_PER_S:
                untimed, cpu_before_s = len(due_s), sum(service.cpu_times()[:2])
                psutil.cpu_times_percent()
            if count % BURSTS_PER_S == 0:
                with suppress(psutil.NoSuchProcess):  # a refit is a child
                    peak_bytes = max(peak_bytes, sum(p.memory_info().rss for p in [service, *service.children()]))
            send(burst)
            due_s += [started_s + count / BURSTS_PER_S] * len(burst)
        wait_for(lambda: metrics(http)["radiotrack_readings_total", "used"] >= len(due_s) + 2, 30)
        used, cpu_s = (
            metrics(http)["radiotrack_readings_total", "used"] - 2,
            sum(service.cpu_times()[:2]) - cpu_before_s,
        )
    with closing(Store(folder / "live.db", read_only=True)) as store:
        stamped_s = np.array([each.received_s for page in store.readings(2) for each in page])
    # Rows are dated by the service's clock, so add the time that their readings spent on the way to it.
    row_s, out_s = np.array(out).T
    late_s = (out_s - np.interp(row_s, stamped_s, due_s[: len(stamped_s)]))[row_s > started_s + WARM_UP_S]
    return {
        "readings/s": case.devices * ANCHORS,
        "lost": len(due_s) - min(used, len(stamped_s)),
        "99% of rows (s)": np.percentile(late_s, 99),
        "cores": cpu_s / seconds,
        "CPU us/reading": 1e6 * cpu_s / (len(due_s) - untimed),
        "MB": peak_bytes / 1e6,
        "% of the machine taken by its host": getattr(psutil.cpu_times_percent(), "steal", 0.0),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--seconds", type=int, default=75, help="of each case; the default takes in the first refit")
    arguments, missed = parser.parse_args(), False
    if not 0 < arguments.seconds <= MAX_SECONDS or set(arguments.cases) - CASES.keys():
        parser.error(f"give up to {MAX_SECONDS} seconds, and cases from {', '.join(CASES)}")
    for name in arguments.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            figures = measure(CASES[name], arguments.seconds, Path(folder))
        held = figures["lost"] == 0 and figures["99% of rows (s)"] < 1 and figures["MB"] < 1000
        held &= figures["cores"] < CASES[name].core_share
        listed = "  ".join(f"{key} {value:.{0 if value >= 10 else 3}f}" for key, value in figures.items())
        print(f"{name:5} {listed}  {'ok' if held else 'MISSED'}", flush=True)
        missed |= not held
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
