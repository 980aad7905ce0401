"""A user's own scenario. Fields are named with units; their aliases are the keys of the YAML file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.units import DEGREE, METRE, Unit
from radiotrack.readings import Kind

Length = Annotated[float, Field(ge=0, le=1e7)]
Positive = Annotated[float, Field(ge=1e-3, le=1e7)]
Decibels = Annotated[float, Field(ge=0, le=100)]
Exponent = Annotated[float, Field(gt=0, le=10)]
Share = Annotated[float, Field(ge=0, lt=1)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Degrees = Annotated[float, Field(ge=0, le=180)]


def _names(unit: Unit) -> tuple[str, ...]:
    return tuple(each.name for each in MEASUREMENTS.values() if each.unit is unit and each.has_anchor)


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Waypoint(_Part):
    x_m: Coordinate = Field(alias="x")
    y_m: Coordinate = Field(alias="y")
    z_m: Coordinate | None = Field(None, alias="z")  # absolute
    rest_s: Length = Field(0.0, alias="rest")

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        is_point = isinstance(given, list | tuple) and len(given) in (2, 3)
        return dict(zip("xyz", given, strict=False)) if is_point else given


class Device(_Part):
    name: str = Field("device", min_length=1)
    count: int = Field(1, ge=1, le=10_000)
    route: tuple[Waypoint, ...] | None = Field(None, min_length=1)
    motion: Literal["waypoints", "turning", "still"] = "waypoints"  # without a route
    speed_mps: Positive | None = Field(None, alias="speed")
    rest_s: Length = Field(0.0, alias="rest")  # the mean, at each random waypoint
    floor: str | None = None

    @model_validator(mode="after")
    def _one_way_to_move(self) -> "Device":
        if self.route and {"motion", "rest_s"} & self.model_fields_set:
            raise ValueError("a device with a route takes no `motion`, and its rests belong to its waypoints")
        return self

    def ids(self) -> list[str]:
        return [self.name] if self.count == 1 else [f"{self.name}-{number + 1}" for number in range(self.count)]


class Blockage(_Part):
    """Spells in which something stands between a device and one anchor."""

    share: Share
    duration_s: Positive = Field(5.0, alias="duration")


class _Source(_Part):
    rate_hz: float = Field(1.0, alias="rate", ge=1e-4, le=1e4)
    loss: Share = 0.0  # of readings that never arrive
    outliers: Share = 0.0


class _Radio(_Source):
    anchors: tuple[str, ...] | None = Field(None, min_length=1)
    reach_m: Positive | None = Field(None, alias="reach")
    blockage: Blockage | None = None


class SignalSource(_Radio):
    kind: Literal["rssi"]
    noise_db: Decibels = Field(MEASUREMENTS[Kind.RSSI].typical_noise, alias="noise")
    level_dbm: float = Field(-59.0, alias="level", ge=-200, le=200)
    exponent: Exponent = 2.0
    far_exponent: Exponent | None = None
    breakpoint_m: Positive | None = Field(None, alias="breakpoint")
    gains_db: Decibels = Field(0.0, alias="gains")
    shadowing_db: Decibels = Field(0.0, alias="shadowing")
    shadowing_m: Positive = Field(3.0, alias="shadowing_distance")
    blocked_db: Decibels = Field(8.0, alias="blocked_loss")
    sensitivity_dbm: float | None = Field(None, alias="sensitivity")

    @model_validator(mode="after")
    def _both_or_neither(self) -> "SignalSource":
        if (self.far_exponent is None) != (self.breakpoint_m is None):
            raise ValueError("a second slope needs both `far_exponent` and `breakpoint`")
        return self


class TimingSource(_Radio):
    kind: Literal[_names(METRE)]  # type: ignore[valid-type]
    noise_m: Length = Field(MEASUREMENTS[Kind.RANGE].typical_noise, alias="noise")  # of each anchor's own distance
    offsets_m: Length = Field(0.0, alias="offsets")
    blocked_m: Length = Field(1.0, alias="blocked_excess")


class AngleSource(_Radio):
    kind: Literal[_names(DEGREE)]  # type: ignore[valid-type]
    noise_deg: Degrees = Field(MEASUREMENTS[Kind.AZIMUTH].typical_noise, alias="noise")
    offsets_deg: Degrees = Field(0.0, alias="offsets")
    scale: float = Field(1.0, ge=-10, le=10)
    multipath_deg: Degrees = Field(0.0, alias="multipath")
    multipath_m: Positive = Field(1.0, alias="multipath_distance")
    blocked_deg: Degrees = Field(20.0, alias="blocked_noise")


class PositionSource(_Source):
    kind: Literal["position"]
    noise_m: Length = Field(MEASUREMENTS[Kind.POSITION].typical_noise, alias="noise")


Source = SignalSource | TimingSource | AngleSource | PositionSource


class Recipe(_Part):
    duration_s: Positive | None = Field(None, alias="duration")
    devices: tuple[Device, ...] = Field((Device.model_validate({}),), min_length=1)
    readings: tuple[Annotated[Source, Field(discriminator="kind")], ...] = Field(min_length=1)
