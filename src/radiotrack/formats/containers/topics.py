"""Captured MQTT messages, read by the live service's own decoders."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from radiotrack.formats.containers.nesting import role_of
from radiotrack.formats.gateways.averages import centre_s
from radiotrack.formats.gateways.messages import TOPICS, Advert, MessageDecoder, SkippedError
from radiotrack.formats.gateways.names import NODE_PREFIX, UNNAMED_NODE_PREFIX, NodeNames, public_id
from radiotrack.formats.inputs import Input
from radiotrack.formats.parsing.times import epoch_seconds

GATEWAY_TOPIC = "|".join(topic.replace("+", "[^/{}\n]{1,300}") for topic in TOPICS)
_REASONS = {"no_rssi": "without RSSI", "relayed": "relayed by another gateway", "retained": "retained by the broker"}
_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")


def is_gateway_topic(topic: object) -> bool:
    return isinstance(topic, str) and re.fullmatch(GATEWAY_TOPIC, topic) is not None


def is_message(record: object) -> bool:
    return isinstance(record, Mapping) and "topic" in record and "payload" in record


def gateway_records(messages: Iterable[tuple[int, Any]], source: Input) -> Iterator[tuple[int, Any]]:
    """From records of `topic`, `payload` and a time, to records of readings. None is a garbled one."""
    decoder, nodes = MessageDecoder(), NodeNames(source.site.anchor_ids if source.site else ())
    passed: Counter[str] = Counter()
    for line, message in messages:
        if not is_message(message):
            yield line, None
            continue
        if not is_gateway_topic(message["topic"]):
            passed["on other topics"] += 1
            continue
        stamp = next((message[key] for key in message if key == "tst" or role_of(key) == "time"), None)
        time_s, retained = _seconds(stamp), str(message.get("retain")).lower() in ("1", "true")
        try:
            advert = decoder.decode(message["topic"], _as_text(message["payload"]), time_s or 0.0, retained)
        except SkippedError as skipped:
            if reason := _REASONS.get(skipped.args[0]):
                passed[reason] += 1
            else:
                yield line, None
            continue
        if not isinstance(advert, Advert):
            passed["of a receiver's status"] += 1
        elif (device := _device(advert, nodes)) is None:
            passed["of nodes that the site lacks"] += 1
        else:
            row = {"device": device, "anchor": nodes.find(advert.receiver) or advert.receiver, "rssi": advert.rssi_dbm}
            yield line, row if stamp is None else {"time": _dated(stamp, time_s, advert.averaged_s)} | row
    if passed:
        source.note("left out messages: " + ", ".join(f"{count:,} {reason}" for reason, count in passed.most_common()))


def _device(advert: Advert, nodes: NodeNames) -> str | None:
    if advert.device.startswith(NODE_PREFIX):
        return nodes.find(advert.device.removeprefix(NODE_PREFIX))
    return None if advert.device.lower().startswith(UNNAMED_NODE_PREFIX) else public_id(advert.device)


def _as_text(payload: Any) -> str:
    """A payload that was parsed with the line around it has its numbers as text."""
    if not isinstance(payload, dict):
        return payload if isinstance(payload, str) else ""
    numeric = ("rssi", "rxAdj", "major", "minor", "mac_type")
    restored = {
        key: (float(value) if "." in value or "e" in value.lower() else int(value[:20]))
        for key, value in payload.items()
        if key in numeric and isinstance(value, str) and _NUMBER.fullmatch(value)
    }
    return json.dumps(payload | restored, default=str)


def _moment(stamp: Any) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(re.sub(r"Z(?=[-+]\d)", "", str(stamp))) if "-" in str(stamp) else None
    return None


def _seconds(stamp: Any) -> float | None:
    if moment := _moment(stamp):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not _NUMBER.fullmatch(str(stamp)):
        return None
    return float(stamp) if float(stamp) < 1e11 else float(epoch_seconds(np.array([float(stamp)]))[0])


def _dated(stamp: Any, time_s: float | None, averaged_s: float | None) -> Any:
    """A mean belongs to the middle of its window, as in the service's export."""
    if time_s is None:
        return stamp
    if moment := _moment(stamp):
        return moment + timedelta(seconds=centre_s(0.0, averaged_s))
    return f"{centre_s(time_s, averaged_s):.6f}"
