"""Play a log as if its readings were arriving now."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from radiotrack.live.records import Record, records_of
from radiotrack.readings import Log
from radiotrack.site.site import Site

STEP_S = 0.1


async def replay(
    log: Log, site: Site, offer: Callable[[list[Record], float], None], clock: Callable[[], float]
) -> None:
    """Once, at its own pace, with its times moved so that it begins now."""
    parts = log.readings.in_time_order(), log.anchor_links.in_time_order()
    first_s = min(part.time_s[0] for part in parts if len(part))
    started_s, played = clock(), [0, 0]
    while played != [len(part) for part in parts]:
        now_s = clock()
        reached = [int(np.searchsorted(part.time_s, first_s + now_s - started_s, "right")) for part in parts]
        due = (part[start:end] for part, start, end in zip(parts, played, reached, strict=True))
        readings, links = (replace(part, time_s=part.time_s - first_s + started_s) for part in due)
        offer(records_of(Log(readings, log.device_ids, anchor_links=links), site), now_s)
        played = reached
        await asyncio.sleep(STEP_S)
