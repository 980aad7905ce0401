"""What a site has learnt, as a value. Entries are keyed by anchor id; an anchor may have none."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from radiotrack.arrays import Floats


@dataclass(frozen=True)
class SignalLaw:
    """One anchor's RSSI against distance: one slope, or two that meet at a breakpoint."""

    level_dbm: float  # at 1 m
    exponent: float
    noise_db: float  # the scatter of one reading about the fitted map
    far_exponent: float | None = None
    breakpoint_m: float | None = None
    floor_dbm: float | None = None  # what the receiver reports when it hears nothing
    unsurveyed_db: float = 0.0  # what the residual map tends to far from the spots, whose own mean is in the level
    extra_sigma_db: float = 0.0  # the map's further error, where few of its spots were measured with a device


@dataclass(frozen=True)
class RangeLaw:
    """One anchor's distances: reading = scale * distance + offset + noise."""

    offset_m: float
    scale: float
    noise_m: float


@dataclass(frozen=True)
class AngleLaw:
    """One anchor's angles: reading = scale * angle + offset + noise, where an azimuth is counted from `yaw_deg`."""

    yaw_deg: float  # replaces the site's
    offset_deg: float
    scale: float  # negative for a board that counts the other way
    noise_deg: float


@dataclass(frozen=True, eq=False)
class Spots:
    """One anchor's survey, averaged over small cells. Its residual map is interpolated from these."""

    position_m: Floats  # (n, 3)
    mean_dbm: Floats
    readings: Floats  # how many were averaged
    extra_sigma_db: Floats  # further error, such as that of another transmitter at another height

    def __len__(self) -> int:
        return len(self.mean_dbm)


@dataclass(frozen=True)
class Shadowing:
    """How RSSI departs from the laws: the deviations and scales of a Gaussian process that anchors share."""

    patch_db: float  # shared by nearby positions
    patch_m: float
    bearing_db: float  # shared along a direction from the anchor: its antenna's pattern and what stands near it
    bearing_rad: float
    spot_db: float  # particular to one spot, however many readings are taken there
    reading_db: float  # particular to one reading


@dataclass(frozen=True)
class Material:
    """The shares of power that a wall reflects and lets through."""

    reflection: float
    transmission: float


@dataclass(frozen=True, eq=False)
class PlanFit:
    """The map to use where the site has a plan: laws, less walls and storeys crossed, plus a share of traced rays."""

    signal: Mapping[str, SignalLaw]
    shadowing: Shadowing | None = None
    shares: Mapping[str, float] = field(default_factory=dict)  # of "log-distance", "wall-counting" and "ray-traced"
    wall_loss_db: Mapping[str, float] = field(default_factory=dict)  # by material, for wall counting
    materials: Mapping[str, Material] = field(default_factory=dict)  # for rays
    storey_loss_db: float | None = None


@dataclass(frozen=True)
class Verdict:
    """What seems wrong with one anchor."""

    status: Literal["unheard", "stuck", "deaf", "misplaced", "undetermined", "unlocated"]
    detail: str  # sentences, with a remedy


@dataclass(frozen=True)
class Fingerprint:
    """What the anchors heard from one part of a room. An anchor without an entry heard nothing."""

    seconds: float
    mean_dbm: Mapping[str, float]
    spread_db: Mapping[str, float]


@dataclass(frozen=True)
class TaughtRoom:
    seconds: float
    fingerprints: tuple[Fingerprint, ...]


@dataclass(frozen=True)
class RoomFit:
    """What room labels taught, and the anchors' gains that devices moving among rooms showed."""

    anchors: tuple[str, ...] = ()  # those that heard anything in a taught room; the others' silence means nothing
    taught: Mapping[str, TaughtRoom] = field(default_factory=dict)
    floor_dbm: float | None = None  # about the weakest reading that the anchors report
    moves: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # how often one room followed another
    gains_db: Mapping[str, float] = field(default_factory=dict)
    right_share: float | None = None  # cross-validated
    confusion: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # shares by true, then by named room
    advice: tuple[str, ...] = ()  # sentences


@dataclass(frozen=True, eq=False)
class Calibration:
    """Immutable, and hashed by identity, so that maps made from it can be cached."""

    anchors_m: Mapping[str, tuple[float, float, float]]  # where they stood, to recognise another site
    signal: Mapping[str, SignalLaw] = field(default_factory=dict)
    ranging: Mapping[str, Mapping[str, RangeLaw]] = field(default_factory=dict)  # by kind's name, then by anchor
    warnings: tuple[str, ...] = ()
    spots: Mapping[str, Spots] = field(default_factory=dict)
    shadowing: Shadowing | None = None
    plan: PlanFit | None = None  # `signal` and `shadowing` never assume a plan
    position_sigma_m: float = 0.0  # per axis: how far a map learnt from tracks may be warped
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)  # only anchors with a fault; also among the warnings
    cross_validated: Mapping[str, float] = field(default_factory=dict)  # RMS by kind's name, in its unit
    cross_validated_maps_db: Mapping[str, float] = field(default_factory=dict)  # RMS of each kind of map tried
    angles: Mapping[str, Mapping[str, AngleLaw]] = field(default_factory=dict)  # by kind's name, then by anchor
    anchor_sigma_m: Mapping[str, float] = field(default_factory=dict)  # per axis, of those that were located
    own_frame: bool = False  # the located anchors' axes are a convention, unrelated to a site's bounds, plan or origin
    rooms: RoomFit | None = None
