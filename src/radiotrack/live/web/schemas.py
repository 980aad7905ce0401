"""The shapes of requests and replies, for OpenAPI."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from radiotrack.readings import Kind

Metres = Annotated[float, Field(allow_inf_nan=False, ge=-1e9, le=1e9)]


class LogRow(BaseModel):
    """A row of a log. A position has x and y, or lat and lon, in place of anchor and value."""

    time: float | str | None = Field(None, description="Epoch seconds or ISO 8601; by default, now.")
    device: str = "device"
    anchor: str | None = None
    kind: str = Field(json_schema_extra={"enum": [kind.name.lower() for kind in Kind]})
    value: float | None = None
    reference: str | None = None
    sigma: float | None = None
    x: float | None = None
    y: float | None = None
    lat: float | None = None
    lon: float | None = None


class TrackRow(BaseModel):
    """Positions appear where anchors have them; the last five fields with a geographic frame, storeys or rooms."""

    time: float = Field(description="Epoch seconds.")
    device: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    vx: float | None = None
    vy: float | None = None
    radius95: float | None = Field(None, description="Metres around (x, y) that hold the device 95% of the time.")
    lat: float | None = None
    lon: float | None = None
    floor: str | None = None
    room: str | None = None
    room_probability: float | None = None


class Anchor(BaseModel):
    anchor: str
    status: Literal["ok", "unheard", "silent", "frozen", "suspect", "unassigned"]
    readings: int
    last_heard: float | None
    detail: str


class Receipt(BaseModel):
    stored: int
    skipped: int = Field(description="Rows whose RSSI is a placeholder, such as 0 or 127.")


class Here(BaseModel):
    """A device has stood at this place for the last half minute."""

    device: str = Field(max_length=200)
    x: Metres
    y: Metres
    floor: str | None = None


class SurveyPoint(Here):
    id: int
    time: float


class Problem(BaseModel):
    detail: str
