"""The topics and the payloads by which Home Assistant discovers entities."""

import hashlib
import json
import re
from importlib.metadata import version
from typing import Any

STATUS_TOPIC = "radiotrack/status"
UNKNOWN = "None"  # the payload that leaves a sensor without a value

Message = tuple[str, str]  # a topic and a payload to retain; an empty payload deletes


def slug(name: str) -> str:
    """The name in the characters that discovery allows. A digest keeps apart those that would be spelt alike."""
    if re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", name):
        return name
    readable = re.sub("[^a-z0-9]+", "_", name.lower())[:40].strip("_")
    return f"{readable}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Discovery:
    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self._origin = {"name": "radiotrack", "sw_version": version("radiotrack")}

    def topic(self, component: str, object_id: str) -> str:
        return f"{self.prefix}/{component}/radiotrack/{object_id}/config"

    def config(self, component: str, object_id: str, device: dict[str, Any], **entity: Any) -> Message:
        shared = {"availability_topic": STATUS_TOPIC, "device": device, "origin": self._origin}
        return self.topic(component, object_id), json.dumps({"unique_id": f"radiotrack_{object_id}"} | entity | shared)
