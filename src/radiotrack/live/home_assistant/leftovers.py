"""What the broker has retained of devices from an earlier run, whose store may be gone."""

import json
from contextlib import suppress
from dataclasses import dataclass


@dataclass
class Leftover:
    found_s: float
    device_id: str | None = None
    name: str = ""
    room: str | None = None
    is_home: bool = False
    has_coordinates: bool = False

    def take(self, leaf: str, payload: bytes) -> None:
        """`leaf` is the last part of a topic. Anyone may have published there, so the payload can be anything."""
        if leaf == "presence":
            self.is_home = payload == b"home"
        elif leaf == "room":
            self.room = payload.decode(errors="replace")
        with suppress(ValueError, RecursionError, AttributeError, KeyError, TypeError):
            if leaf == "attributes":
                attributes = json.loads(payload)
                self.has_coordinates = attributes.get("latitude") is not None
                self.device_id = _text(attributes["device"])
            elif leaf == "config":
                self.name = _text(json.loads(payload)["device"]["name"])


def _text(value: str) -> str:
    return value.encode().decode()  # which refuses other types, and halves of a surrogate pair
