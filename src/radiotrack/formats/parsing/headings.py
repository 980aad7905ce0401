"""What a column's name says: its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from radiotrack.readings import Kind

LIGHT_MPS = 299_792_458.0


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: scale for names, scale in groups for name in names.split()}


METRES = _units(
    ("m meter meters metre metres", 1.0),
    ("cm centimeters centimetres", 0.01),
    ("mm millimeters millimetres", 0.001),
    ("dm", 0.1),
    ("km", 1000.0),
    ("ft feet foot", 0.3048),
    ("in inch inches", 0.0254),
)
SECONDS = _units(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis milliseconds", 1e-3),
    ("us μs usec micros microseconds", 1e-6),
    ("ns nsec nanos nanoseconds", 1e-9),
    ("ps", 1e-12),
    ("min minutes", 60.0),
    ("h hours", 3600.0),
    ("days", 86400.0),
)
DISTANCES = METRES | {name: LIGHT_MPS * scale for name, scale in SECONDS.items() if scale <= 1}  # or times of flight
DECIBELS = _units(("db dbm dbfs", 1.0))
DEGREES = _units(("° deg degree degrees", 1.0))
UNITS = {*DISTANCES, *SECONDS, *DECIBELS, *DEGREES}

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
    "rssi": "rssi rss signal signalstrength signallevel rssivalue rsrp rxpower",
    "range": "range distance dist twr",
    "flight": "tof timeofflight",
    "round trip": "rtt roundtriptime",
    "tdoa": "tdoa distancediff distancedifference rangediff rangedifference",
    "pseudorange": "pseudorange",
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
}
_ID_ENDINGS = ("", "id", "mac", "address", "addr", "macaddress", "name", "no", "number")
ID_ROLES = ("anchor", "device", "either")
KIND_OF_ROLE = {
    "rssi": Kind.RSSI,
    "range": Kind.RANGE,
    "flight": Kind.RANGE,
    "round trip": Kind.RANGE,
    "tdoa": Kind.TDOA,
    "pseudorange": Kind.PSEUDORANGE,
}
UNITS_OF_ROLE = {
    "time": SECONDS,
    "rest": SECONDS,
    "rssi": DECIBELS,
    "lat": DEGREES,
    "lon": DEGREES,
    "yaw": DEGREES,
    **dict.fromkeys(("value", "sigma"), DISTANCES | DECIBELS),
    **dict.fromkeys(("range", "flight", "round trip", "tdoa", "pseudorange"), DISTANCES),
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
    """The kind that a cell of the `kind` column names. One with a unit is not a kind."""
    found = heading(text)
    if found.role in ("rssi", "range", "tdoa", "pseudorange") and (found.unit is None or found.role == "rssi"):
        return KIND_OF_ROLE[found.role]
    return Kind.POSITION if text.strip().lower() in ("position", "pos", "fix", "gps", "gnss") else None


def best_column(headings: list[Heading], role: str) -> int | None:
    return min(
        (i for i, each in enumerate(headings) if each.role == role), key=lambda i: headings[i].rank, default=None
    )
