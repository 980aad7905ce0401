"""Random sound sites of every kind of reading, and the mistakes that can be made in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.units import LIGHT_MPS
from radiotrack.readings import NO_ANCHOR, Kind, Readings
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import Site

KINDS = (Kind.RANGE, Kind.RSSI, Kind.TDOA, Kind.RANGE, Kind.RSSI, Kind.AZIMUTH, Kind.PSEUDORANGE)
DISTANCES = (Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE)


@dataclass(frozen=True)
class Scene:
    kind: Kind
    site: Site
    readings: Readings
    cause: str = ""  # of its mistake
    words: tuple[str, ...] = ()  # that the right diagnosis contains


def sound_scene(seed: int, kind: Kind | None = None, *, may_rest: bool = True, ceiling_m: float = 0.0) -> Scene:
    """Anchors are measured to a few centimetres and have errors of their own. Paths are blocked, and packets lost."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)] if kind is None else kind
    size_m = np.exp(random.uniform(np.log(7), np.log(50))) * np.array([1, random.uniform(0.45, 0.9)])
    count = int(random.integers(5 if kind in (Kind.TDOA, Kind.PSEUDORANGE) else 4, 11))
    anchors_m = np.column_stack(
        [_around(size_m, count, random), (ceiling_m or 2) + random.uniform(0, 1, count) * (not ceiling_m)]
    )
    yaws_deg = np.degrees(np.arctan2(*(size_m / 2 - anchors_m[:, :2]).T[::-1])).round(-1)
    measured_m = anchors_m + random.normal(0, 0.03, anchors_m.shape)
    site = Site(tuple(f"A{i + 1}" for i in range(count)), measured_m, given_yaws_deg=yaws_deg)
    rate_hz, seconds = random.choice([1, 2, 5] if kind == Kind.RSSI else [2, 5, 10]), random.uniform(60, 240)
    rounds_s = np.arange(0, seconds, 1 / rate_hz) + random.choice([0, 35, 1.77e9])
    spread_s = 0 if kind in (Kind.TDOA, Kind.PSEUDORANGE) else random.choice([0, 0.02, 1 / rate_hz])
    time_s = rounds_s[:, None] + np.arange(count) / count * spread_s
    parts = []
    for device in range(random.choice([1, 1, 2, 3])):
        path_m = _walk(time_s - time_s.min(), size_m, random, rests=may_rest and random.random() < 0.15)
        value = _read(kind, path_m, anchors_m, yaws_deg, np.random.default_rng([seed, 1]), random)
        anchor, heard = (
            np.broadcast_to(np.arange(count), value.shape),
            random.random(value.shape) > random.uniform(0, 0.15),
        )
        if kind == Kind.TDOA:
            value, heard[:, 0] = value - value[:, :1], False
        if kind == Kind.RSSI:
            heard &= value > -100
        reference = 0 if kind == Kind.TDOA else NO_ANCHOR
        parts.append(Readings.of(time_s[heard], anchor[heard], kind, value[heard], device=device, reference=reference))
    readings = Readings.concatenate(parts)
    return Scene(kind, site, readings[np.argsort(readings.time_s, kind="stable")])


def faulty_scene(seed: int, name: str, kind: Kind | None = None) -> Scene:
    """A scene with one mistake, and devices that move."""
    make, kinds = MISTAKES[name]
    random = np.random.default_rng([seed, 2])
    kind = kinds[random.integers(len(kinds))] if kind is None else kind
    ceiling_m = random.uniform(6, 12) if make is _without_z else 0.0
    return make(sound_scene(seed, kind, may_rest=False, ceiling_m=ceiling_m), random)


def _around(size_m, count, random):
    """Near the corners first, and then along the walls."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [0.5, 1], [0, 0.5], [1, 0.5], [0.3, 0.5], [0.7, 0.5]])
    return (corners[:count] + random.normal(0, random.choice([0.01, 0.06]), (count, 2))) * size_m


def _walk(time_s, size_m, random, rests):
    """Between random places, with pauses."""
    places_m = np.repeat(random.uniform(0.1, 0.9, (1 if rests else 200, 2)) * size_m, 2, axis=0)
    legs_s = np.hypot(*np.diff(places_m, axis=0).T) / random.uniform(0.6, 1.5)
    legs_s[::2] = random.exponential(2, len(legs_s[::2]))
    reached_s = np.r_[0, legs_s.cumsum()]
    x, y = (np.interp(time_s, reached_s, axis) for axis in places_m.T)
    return np.stack([x, y, np.full_like(x, 1 + random.normal(0, 0.15))], axis=-1)


def _read(kind, path_m, anchors_m, yaws_deg, hardware, random):
    """`hardware` draws what the devices of a site share."""
    expected, count = MEASUREMENTS[kind].expected(path_m, anchors_m, yaws_deg), len(anchors_m)

    def lasting(scale_m):
        """An error of unit variance that belongs to the place."""
        waves = hardware.normal(0, 1 / scale_m, (count, 12, 2))
        phase = np.einsum("tai,awi->taw", path_m[..., :2], waves) + hardware.uniform(0, 7, (count, 12))
        return np.cos(phase).sum(axis=-1) / np.sqrt(6)

    noise = random.normal(size=expected.shape)
    if kind == Kind.RSSI:
        level_dbm = hardware.uniform(-62, -42) + hardware.normal(0, 2.5, count) + random.normal(0, 3)
        shadowing_db = hardware.uniform(1, 4) * lasting(2.5)
        return np.round(level_dbm + hardware.uniform(1.8, 3) * expected + shadowing_db + hardware.uniform(2, 5) * noise)
    if kind == Kind.AZIMUTH:
        errors_deg = hardware.normal(0, 2, count) + hardware.uniform(0, 4) * lasting(2) + hardware.uniform(1, 5) * noise
        return MEASUREMENTS[kind].fold(expected + errors_deg)
    sigma_m = np.exp(hardware.uniform(np.log(0.03), np.log(0.3)))
    offsets_m = hardware.choice([0, 0, 0.15, 0.6]) + hardware.normal(0, hardware.choice([0.02, 0.02, 0.2]), count)
    is_blocked = lasting(3) > hardware.choice([9, 9, 1.6, 1.1])
    value = (
        expected + offsets_m + sigma_m * (noise + 0.5 * lasting(2)) + is_blocked * random.exponential(0.8, noise.shape)
    )
    return value + (random.uniform(-1e4, 1e4, (len(value), 1)) if kind == Kind.PSEUDORANGE else 0)


def _with_anchors(scene, anchors_m, cause, *words, **changes):
    return replace(scene, site=replace(scene.site, given_anchors_m=anchors_m, **changes), cause=cause, words=words)


def _with_readings(scene, cause, *words, **columns):
    return replace(scene, readings=replace(scene.readings, **columns), cause=cause, words=words)


def _anchor_unit(scene, random):
    units = [("centimetres", 100), ("millimetres", 1000), ("feet", 1 / 0.3048)]
    word, factor = units[random.integers(3 if scene.kind in DISTANCES else 2)]
    return _with_anchors(scene, scene.site.anchors_m * factor, "unit", word)


def _reading_unit(scene, random):
    units = {
        Kind.RANGE: [("feet", 0.3048), ("centimetres", 0.01), ("millimetres", 0.001)],
        Kind.AZIMUTH: [("radians", np.degrees(1))],
    }.get(scene.kind, [(" seconds", LIGHT_MPS), ("nanoseconds", LIGHT_MPS / 1e9), ("centimetres", 0.01)])
    word, unit = units[random.integers(len(units))]
    return _with_readings(scene, "unit", word, value=scene.readings.value / unit)


def _height_unit(scene, _):
    return _with_anchors(scene, scene.site.anchors_m, "height unit", "height", "centimetres", height_m=100.0)


def _swapped(scene, random):
    pair = random.choice(len(scene.site.anchor_ids), 2, replace=False)
    anchors_m, yaws_deg = scene.site.anchors_m.copy(), scene.site.yaws_deg.copy()
    anchors_m[pair], yaws_deg[pair] = anchors_m[pair[::-1]], yaws_deg[pair[::-1]]
    names = " and ".join(scene.site.anchor_ids[anchor] for anchor in sorted(pair))
    return _with_anchors(scene, anchors_m, "swapped", names, given_yaws_deg=yaws_deg)


def _misplaced(scene, random):
    anchors_m, anchor = scene.site.anchors_m.copy(), random.integers(len(scene.site.anchor_ids))
    angle, span_m = random.uniform(0, 2 * np.pi), np.hypot(*np.ptp(anchors_m[:, :2], axis=0))
    anchors_m[anchor, :2] += random.uniform(0.25, 0.8) * span_m * np.array([np.cos(angle), np.sin(angle)])
    return _with_anchors(scene, anchors_m, "misplaced", f"{scene.site.anchor_ids[anchor]} ")


def _latitude_for_longitude(scene, random):
    lat_deg, lon_deg = [(48.1, 11.5), (52.4, 4.9), (40.7, -74.0), (19.1, 72.9), (59.3, 18.1)][random.integers(5)]
    anchors_m = scene.site.anchors_m.copy()
    lon_deg, lat_deg = GeoFrame(lat_deg, lon_deg).to_degrees(*anchors_m[:, :2].T)
    frame = GeoFrame.centred_on(lat_deg, lon_deg)
    anchors_m[:, :2] = np.transpose(frame.to_metres(lat_deg, lon_deg))
    return _with_anchors(scene, anchors_m, "axes", "latitude", frame=frame)


def _without_z(scene, _):
    return _with_anchors(scene, scene.site.anchors_m * [1, 1, np.nan], "height", "height")


def _opposite_sign(scene, _):
    return _with_readings(scene, "sign", "sign", value=-scene.readings.value)


def _milliseconds(scene, random):
    time_s = scene.readings.time_s - scene.readings.time_s[0] + random.uniform(1, 1e5)
    return _with_readings(scene, "time unit", "milliseconds", time_s=np.round(time_s * 1000))


def _restart(scene, random):
    time_s = scene.readings.time_s - scene.readings.time_s[0]
    period_s = random.uniform(0.3, 0.8) * time_s[-1]
    return _with_readings(scene, "restart", "starts again", time_s=time_s % period_s)


def _clocks(scene, random):
    count = len(scene.site.anchor_ids)
    offsets_s = np.zeros(count)
    wrong = random.choice(count, random.integers(1, count // 2 + 1), replace=False)
    offsets_s[wrong] = (
        3600 if random.random() < 0.4 else random.choice([-1, 1], len(wrong)) * random.uniform(2, 8, len(wrong))
    )
    scene = _with_readings(
        scene, "clocks", "clocks differ", time_s=scene.readings.time_s + offsets_s[scene.readings.anchor]
    )
    if random.random() < 0.5:  # as a database would export it
        return replace(scene, readings=scene.readings[np.argsort(scene.readings.time_s, kind="stable")])
    return scene


MISTAKES: dict[str, tuple[Callable[..., Scene], tuple[Kind, ...]]] = {
    "anchors' unit": (_anchor_unit, KINDS),
    "readings' unit": (_reading_unit, (*DISTANCES, Kind.AZIMUTH)),
    "height's unit": (_height_unit, DISTANCES),
    "two anchors swapped": (_swapped, KINDS),
    "one anchor misplaced": (_misplaced, KINDS),
    "latitude for longitude": (_latitude_for_longitude, DISTANCES),
    "high anchors without z": (_without_z, (Kind.RANGE, Kind.RANGE, Kind.TDOA)),
    "opposite sign": (_opposite_sign, (Kind.TDOA, Kind.AZIMUTH)),
    "milliseconds": (_milliseconds, KINDS),
    "clock restarts": (_restart, KINDS),
    "clocks differ": (_clocks, (Kind.RANGE, Kind.RSSI, Kind.AZIMUTH)),
}
