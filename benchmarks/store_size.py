"""How fast the live service's store grows, and how much it writes, at 100 readings a second from ten devices.

    python -m benchmarks.store_size [--minutes N] [CASE...]

The readings are simulated, and go through the real service and tracker on a clock that runs as fast as they can. It
needs Linux, which counts the bytes that a process writes. Exit status 1 means that a goal was missed.
"""

import argparse
import asyncio
import json
import math
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from benchmarks.live_load import BURSTS_PER_S, Burst, bursts, simulated_site
from radiotrack.formats.sites import write_site
from radiotrack.live.feeding import GATHER_S
from radiotrack.live.service import Service
from radiotrack.live.sites.files import SiteFiles
from radiotrack.live.store.database import Store

DEVICES = 10
START_S = 1.8e9
DAY_S = 86400
GROWTH_GOAL_MB, WRITES_GOAL_GB = 100, 2
CASES = {
    "mqtt": "ESPresense 3 messages",
    "means": "ESPresense 4 messages, with two decimals",
    "http": "20 POSTs a second",
    "single": "a POST for each reading, with its own time",
}


class Feeder:
    """Spreads each burst's readings at random over its twentieth of a second."""

    def __init__(self, case: str, folder: Path, store: Store) -> None:
        self.now_s, self._case, self._rng = START_S, case, np.random.default_rng(0)
        files = SiteFiles(write_site(simulated_site(), folder), store.path, {})
        self.service = Service(files, files.load(), store, clock=lambda: self.now_s)

    async def send(self, burst: Burst, start_s: float) -> None:
        times_s = start_s + np.sort(self._rng.uniform(0, 1 / BURSTS_PER_S, len(burst)))
        rows = [{"device": device, "anchor": anchor, "kind": "rssi", "value": rssi} for device, anchor, rssi in burst]
        for self.now_s, row in zip(times_s.tolist(), rows, strict=True):
            topic = f"espresense/devices/{row['device']}/{row['anchor']}"
            if self._case == "mqtt":
                self.service.receive(topic, json.dumps({"rssi": row["value"]}).encode(), False)
            elif self._case == "means":
                mean = {"rssi": round(row["value"] - 20 + self._rng.uniform(-0.5, 0.5), 2), "rxAdj": 20}
                self.service.receive(topic, json.dumps(mean).encode(), False)
            elif self._case == "single":
                await self.service.post(json.dumps([row | {"time": self.now_s - self._rng.uniform(0, 0.002)}]).encode())
        if self._case == "http":
            await self.service.post(json.dumps(rows).encode())


async def measure(case: str, seconds: int, folder: Path) -> tuple[float, float]:
    """Megabytes of growth and gigabytes of writes, for each day."""
    path, process = folder / "live.db", psutil.Process()
    Store(path).close()
    empty_bytes, written_bytes = path.stat().st_size, math.nan
    with closing(Store(path)) as store:
        feeder, per_tick = Feeder(case, folder, store), round(GATHER_S * BURSTS_PER_S)
        for count, burst in enumerate(bursts(feeder.service.site, DEVICES, seconds)):
            if count == 5 * BURSTS_PER_S:  # by now the kernels are compiled and cached
                written_bytes = process.io_counters().write_chars
            await feeder.send(burst, START_S + count / BURSTS_PER_S)
            if count % per_tick == 0:
                feeder.service.engine.tick()
        feeder.service.close()
        assert feeder.service.engine.counts["used"] == 100 * seconds
    growth_bytes, written_bytes = path.stat().st_size - empty_bytes, process.io_counters().write_chars - written_bytes
    return growth_bytes * DAY_S / seconds / 1e6, written_bytes * DAY_S / (seconds - 5) / 1e9


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.store_size", description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--minutes", type=int, default=10, help="of readings, in each case")
    arguments, missed = parser.parse_args(), False
    if arguments.minutes < 1 or set(arguments.cases) - CASES.keys():
        parser.error(f"give a minute or more, and cases from {', '.join(CASES)}")
    for name in arguments.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            growth_mb, writes_gb = asyncio.run(measure(name, 60 * arguments.minutes, Path(folder)))
        held = growth_mb < GROWTH_GOAL_MB and writes_gb < WRITES_GOAL_GB
        figures = f"grows {growth_mb:.0f} MB and writes {writes_gb:.2f} GB a day"
        print(f"{name:6} {figures}  {'ok' if held else 'MISSED'}  ({CASES[name]})", flush=True)
        missed |= not held
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
