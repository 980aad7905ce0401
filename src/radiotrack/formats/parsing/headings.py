"""What a column's name says: its role and its unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.units import ANGLES, DECIBEL, DECIBELS, DEGREES, DISTANCES, METRE, METRES, SECONDS, Unit
from radiotrack.readings import Kind

_ANCHORED = {each.name: each for each in MEASUREMENTS.values() if each.has_anchor}
_KIND_UNITS = {name: factor for each in MEASUREMENTS.values() for name, factor in each.unit.factors.items()}
UNITS = {*_KIND_UNITS, *SECONDS}

# Each role's names in lower case without punctuation. Where two columns share a role, the earlier name wins.
_NAMES = {
    "time": "time timestamp datetime t ts timestamputc timeutc utctime utc epoch epochtime unixtime unixtimestamp unix "
    "isotime localtime timeofday elapsed elapsedtime uptime receivedat received recordedat createdat zeit",
    "date": "date day datum",
    "anchor": "anchor gateway receiver ap accesspoint bssid basestation station scanner reader locator sensor rx gw bs "
    "responder anc",
    "device": "device tag beacon asset tracker transmitter tx client target mobile ue dev",
    "either": "mac macaddress address addr node uuid source id name label",
    "reference": "reference ref referenceanchor refanchor anchorref",
    "kind": "kind type measurementtype readingtype",
    "value": "value val reading measurement",
    "unit": "unit units",
    "sigma": "sigma std stddev stdev sd standarddeviation rangestd distancestd distancestddev",
    "flight": "tof timeofflight",
    "round trip": "rtt roundtriptime",
    "x": "x posx xpos positionx xposition xcoord xcoordinate locx east easting",
    "y": "y posy ypos positiony yposition ycoord ycoordinate locy north northing",
    "z": "z posz zpos positionz zposition zcoord zcoordinate locz height altitude alt elevation",
    "lat": "lat latitude gpslat",
    "lon": "lon lng long longitude gpslon",
    "x1": "x1 xstart startx",
    "y1": "y1 ystart starty",
    "x2": "x2 xend endx",
    "y2": "y2 yend endy",
    "material": "material walltype",
    "radius95": "radius95",
    "room": "room roomname roomlabel roomid",
    "room_probability": "roomprobability",
    "floor": "floor floorname floorid storey",
    "yaw": "yaw facing",
    "rest": "rest pause",
    **{role: " ".join(each.names) for role, each in _ANCHORED.items()},  # last, so that a bare `elevation` is z
}
_ID_ENDINGS = ("", "id", "mac", "address", "addr", "macaddress", "name", "no", "number")
ID_ROLES = ("anchor", "device", "either")
KIND_OF_ROLE = {role: each.kind for role, each in _ANCHORED.items()} | {"flight": Kind.RANGE, "round trip": Kind.RANGE}
UNITS_OF_ROLE = {
    "time": SECONDS,
    "rest": SECONDS,
    "lat": DEGREES,
    "lon": DEGREES,
    "yaw": DEGREES,
    **dict.fromkeys(("value", "sigma"), _KIND_UNITS),
    **dict.fromkeys(("flight", "round trip"), DISTANCES),
    **{role: dict(each.unit.factors) for role, each in _ANCHORED.items()},
    **dict.fromkeys(("x", "y", "z", "x1", "y1", "x2", "y2", "radius95"), METRES),
}
_ROLES = {
    name + ending: (role, rank)
    for role, names in reversed(_NAMES.items())
    for ending_rank, ending in enumerate(_ID_ENDINGS if role in (*ID_ROLES, "reference") else ("",))
    for name_rank, name in enumerate(names.split())
    for rank in [name_rank * len(_ID_ENDINGS) + ending_rank]
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")


@dataclass(frozen=True)
class Heading:
    role: str | None = None
    unit: str | None = None  # as written, in lower case; one in brackets may be unknown
    rank: int = 0  # 0 for our own name of the role


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Understand a name such as `Anchor ID`, `Distance (m)`, `range_mm` or `timestampMs`."""
    if len(text) > 80:
        return Heading()
    text, unit = unicodedata.normalize("NFKC", text).strip(), None
    if bracketed := _BRACKETED.fullmatch(text):
        text, unit = bracketed[1], bracketed[2].lower().removeprefix("in ") or None
    name = "".join(re.findall(r"[^\W_]", text.lower()))
    if name == "elevation" and unit in ANGLES:
        return Heading(name, unit)
    if name.startswith("elevation") and name.removeprefix("elevation") in ANGLES:
        return Heading("elevation", name.removeprefix("elevation"))
    if name in _ROLES:
        return Heading(_ROLES[name][0], unit, _ROLES[name][1])
    if name in DECIBELS:
        return Heading("rssi", name, 1000)
    if name in SECONDS and len(name) > 1 and SECONDS[name] <= 1:
        return Heading("time", name, 1000)
    for cut in range(len(name) - 1, 0, -1):
        role, rank = _ROLES.get(name[:cut], ("", 0))
        ending = name[cut:] if name[cut:] in UNITS else name[cut:].removeprefix("in")
        # `xmin` or `th` are words of their own: a one-letter name needs a break before its unit.
        if ending in UNITS_OF_ROLE.get(role, ()) and (cut > 1 or text.lower() != name):
            return Heading(role, ending, rank)
    return Heading(None, unit)


def kind_named(text: str) -> Kind | None:
    """The kind that a cell of the `kind` column names. One with a unit other than its own is not a kind."""
    for each in MEASUREMENTS.values():
        if text.strip().lower() in each.names:
            return each.kind
    found = heading(text)
    if found.role in _ANCHORED and (found.unit is None or _ANCHORED[found.role].unit.factors.get(found.unit) == 1):
        return KIND_OF_ROLE[found.role]
    return None


def with_angles_settled(names: Sequence[str]) -> tuple[str, ...]:
    """A log's column names, where those that may or may not be angles of arrival say which they are.

    A bare `elevation` is an angle beside an azimuth or by itself, and otherwise a height. Beside coordinates and no
    anchor, an `azimuth` is a compass heading.
    """
    roles = [heading(name).role for name in names]
    has_coordinates = "x" in roles or "lat" in roles
    if has_coordinates and "anchor" not in roles and "kind" not in roles:
        return tuple(
            f"{name} of the device" if role in ("azimuth", "elevation") else name
            for name, role in zip(names, roles, strict=True)
        )
    if "azimuth" not in roles and (has_coordinates or any(role in (*KIND_OF_ROLE, "value") for role in roles)):
        return tuple(names)
    return tuple(f"{name} (deg)" if name.strip().lower() == "elevation" else name for name in names)


def unit_of_sigma(kinds: Iterable[Kind | None]) -> Unit | None:
    """Whose deviation a bare `sigma` is beside columns of these kinds, or None if it is every reading's.

    A kind of None stands for a `value` column, which is taken to hold distances.
    """
    units = {METRE if kind is None else MEASUREMENTS[kind].unit for kind in kinds}
    if len(units) < 2:
        return None
    return METRE if METRE in units else min(units - {DECIBEL}, key=lambda unit: unit.symbol)


def best_column(headings: list[Heading], role: str) -> int | None:
    return min(
        (i for i, each in enumerate(headings) if each.role == role), key=lambda i: headings[i].rank, default=None
    )
