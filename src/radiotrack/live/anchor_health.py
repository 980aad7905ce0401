"""Each anchor's health, from its readings and from what its gateway says of it."""

from typing import Any

from radiotrack.live.engine import Engine
from radiotrack.live.sources.gateways import Gateways

HEARING_S = 30.0  # an anchor that heard anything at all within this time works


def judge_anchors(engine: Engine, gateways: Gateways, now_s: float) -> list[dict[str, Any]]:
    calibration, anchors = engine.calibration, []
    ignored = (device.presence.ignored for device in engine.roster.all())
    frozen = {anchor for time_s, repeating in ignored if now_s - time_s < HEARING_S for anchor in repeating}
    for health in engine.health():
        status, detail = str(health.status), health.detail
        if health.anchor in gateways.offline:
            status, detail = "silent", "is offline, says the broker. Check its power and Wi-Fi."
        elif status != "frozen" and health.anchor in frozen:
            status, detail = "frozen", "keeps repeating one signal strength. Restart it."
        elif status in ("unheard", "silent") and now_s - gateways.heard_s.get(health.anchor, 0) < HEARING_S:
            status, detail = "ok", ""
        if status == "ok" and calibration and health.anchor in calibration.verdicts:
            detail = calibration.verdicts[health.anchor].detail
        anchors.append(
            {
                "anchor": health.anchor,
                "status": status,
                "readings": health.readings,
                "last_heard": health.last_heard_s,
                "detail": detail,
            }
        )
    return anchors
