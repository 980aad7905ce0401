"""What a column's name says: its role and its unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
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
    "isotime localtime timeofday elapsed elapsedtime uptime receivedat received recordedat createdat zeit "
    "dateandtime datetimeutc stamp publishedat",
    "date": "date day datum",
    "anchor": "anchor gateway receiver ap accesspoint bssid basestation station scanner reader locator sensor rx gw bs "
    "responder anc",
    "device": "device tag beacon asset tracker transmitter tx client target mobile ue dev",
    "either": "mac macaddress address addr node uuid source id name label eui",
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
_ID_ENDINGS = ("", "id", "mac", "address", "addr", "macaddress", "name", "no", "number", "eui")
_VALUE_ENDINGS = ("", "value", "raw")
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
    for ending_rank, ending in enumerate(
        _ID_ENDINGS if role in (*ID_ROLES, "reference") else _VALUE_ENDINGS if role in _ANCHORED else ("",)
    )
    for name_rank, name in enumerate(names.split())
    for rank in [name_rank * len(_ID_ENDINGS) + ending_rank]
}
_WORD_BREAK = re.compile(r"(?<=[^\W_])[\s_\-]+(?=[^\W_])|(?<=[a-z])(?=[A-Z])|(?i:(?<=[a-z])(?=rssi$|timestamp$))")
_OTHER_QUANTITY = re.compile(
    r"(?i)\b(min|max|true|truth|gt|ground|real|actual|ref|reference|tx|expected|predicted|noise|threshold|error|delta|"
    r"total|start|end|last|first|response|flight|air|up|dwell|process\w*|travel\w*|has|is|out|in|num|no)\b"
)
_TECHNIQUE = re.compile(r"(?i)\b(rtt|ftm|uwb|twr|tof|raw|measured)\b")
_DEEPER_RANK = 2000
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")


@dataclass(frozen=True)
class Heading:
    role: str | None = None
    unit: str | None = None  # as written, in lower case; one in brackets may be unknown
    rank: int = 0  # 0 for our own name of the role


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Understand a name such as `Anchor ID`, `Distance (m)`, `range_mm`, `timestampMs` or `field.range`."""
    if len(text) > 160:
        return Heading()
    found = _plain_heading(text)
    if found.role is None and re.search(r"\w\.[^\W\d]", text) and (inner := heading(text.partition(".")[2])).role:
        # A nested key or a ROS field. An outer name of the same role wins, but for an id only over an equal one.
        return replace(inner, rank=inner.rank + (1 if inner.role in ID_ROLES else _DEEPER_RANK))
    return found


def _plain_heading(text: str) -> Heading:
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
    if (short := re.fullmatch(r"d(?:[ _]([cm]?m))?", text.lower())) and (short[1] or unit) in ("m", "cm", "mm"):
        return Heading("range", short[1] or unit, 1000)
    if name in DECIBELS:
        return Heading("rssi", name, 1000)
    if name in SECONDS and len(name) > 1 and SECONDS[name] <= 1:
        return Heading("time", name, 1000)
    for cut in range(len(name) - 1, 0, -1):
        role, rank = _ROLES.get(name[:cut], ("", 0))
        ending = name[cut:] if name[cut:] in UNITS else name[cut:].removeprefix("in")
        if ending == "s" and role in (*_ANCHORED, "value") and text.lower() == name:  # a plural, not seconds
            return Heading(role, unit, rank + 1)
        # `xmin` or `th` are words of their own: a one-letter name needs a break before its unit.
        if ending in UNITS_OF_ROLE.get(role, ()) and (cut > 1 or text.lower() != name):
            return Heading(role, ending, rank)
    return Heading(None, unit)


@lru_cache(maxsize=4096)
def singular(text: str) -> str:
    """`range_mm` for `ranges_mm` and `anchor_id` for `anchor_ids`. Any other name stays as it is."""
    if heading(text).role is None and len(text) <= 160:
        for plural in re.finditer(r"(?<=[A-Za-z]{2})(?:e?s|[ _]?[Ll]ist|S)(?![a-z])|(?<=[A-Za-z]{2}e)s(?![a-z])", text):
            for cut in (plural.start(), plural.end() - 1):
                if heading(name := text[:cut] + text[plural.end() :]).role:
                    return name
    return text


@lru_cache(maxsize=4096)
def qualified(text: str) -> str:
    """`Tag.RSSI` for `TagRSSI`: a dot before the last words, if they name a time, a measurement or a device's id."""
    for gap in _WORD_BREAK.finditer(text) if heading(text).role is None and len(text) <= 160 else ():
        words, rest = _WORD_BREAK.sub(" ", text[: gap.start()]), text[gap.end() :]
        found = heading(rest)
        is_whole = not found.rank >= 1000 and len(rest) > 2  # `battery_ms` and `delta_t` are no times
        fits = found.role in ("time", *_ANCHORED) or (found.role == "device" and _WORD_BREAK.search(rest))
        if fits and is_whole:
            return text if _OTHER_QUANTITY.search(words) else f"{text[: gap.start()]}.{rest}"
    return text


def with_qualifiers_settled(names: Sequence[str], is_anchor: Sequence[bool]) -> tuple[str, ...]:
    """A log's column names, where one such as `RTT_TIMESTAMP` takes a role that no plainer name has.

    Beside another measurement, a `beacon_distance` may be derived from it, so only a ranging technique qualifies.
    """
    roles, settled = {heading(name).role for name in names}, list(names)
    has_values = any(is_anchor) or not roles.isdisjoint((*KIND_OF_ROLE, "value"))
    offers = [(column, qualified(name)) for column, name in enumerate(names) if not is_anchor[column]]
    offers = [(column, name) for column, name in offers if name != names[column]]
    for role in {heading(name).role for _, name in offers} - roles:
        own = [(column, name) for column, name in offers if heading(name).role == role]
        measured = [each for each in own if _TECHNIQUE.search(_WORD_BREAK.sub(" ", each[1]))]
        if role in KIND_OF_ROLE:
            is_derived = role == "range" and any(heading(name).role == "rssi" for _, name in offers)
            own = measured if has_values or is_derived or measured else own
        if len(own) == 1 or (own and role == "time" and "date" not in roles):
            settled[own[0][0]] = own[0][1]
    return tuple(settled)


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
