"""The usual mistakes in a site or a log, each as a change to the set-up that would undo it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.diagnosis.fit import Fit, Problem, Setup
from radiotrack.diagnosis.hardware import LARGEST_YAW_ERROR_DEG
from radiotrack.diagnosis.mistake import Cause
from radiotrack.diagnosis.positions import OFFSET, Z
from radiotrack.measurements.units import LIGHT_MPS, METRES
from radiotrack.readings import Kind
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import Site

LENGTHS = {
    "cm": "centimetres",
    "mm": "millimetres",
    "ft": "feet",
    "in": "inches",
    "dm": "decimetres",
    "km": "kilometres",
}
FLIGHT_TIMES = {
    "s": ("seconds", 1.0),
    "us": ("microseconds", 1e-6),
    "ns": ("nanoseconds", 1e-9),
    "ps": ("picoseconds", 1e-12),
}
PLURALS = {
    Kind.RANGE: "ranges",
    Kind.TDOA: "time differences",
    Kind.PSEUDORANGE: "pseudoranges",
    Kind.AZIMUTH: "azimuths",
    Kind.ELEVATION: "elevations",
    Kind.RSSI: "signal strengths",
}
SUSPECTS = 8  # of the anchors that fit worst, so many are tried as swapped or misplaced
TURN_RAD = 6.6  # a full turn, and some noise
LEAST_HEIGHT_M = 1.2  # a device is carried that much higher or lower, and an antenna delay looks like it
HIGHEST_M = 30.0  # a device or an anchor is seldom higher above its floor


@dataclass(frozen=True, eq=False)
class Explanation:
    cause: Cause
    setup: Setup
    claim: str  # what is wrong, as the start of a sentence
    remedy: str
    anchors: tuple[int, ...] = ()  # those that it is about, if not all
    parameters: int = 0  # how many numbers were fitted to arrive at the set-up
    rarity: float = 1.0  # a factor on its misfit, which settles a tie in favour of the commoner mistake


def fixed_explanations(problem: Problem, given: Fit) -> Iterator[Explanation]:
    """Those that have nothing to fit."""
    setup, site = given.setup, problem.site
    if problem.measurement.unit.symbol == "m":
        yield from _units_of_readings(problem, setup)
        yield from _units_of_anchors(problem, setup)
        yield from _units_of_heights(problem, setup)
    if problem.kind == Kind.AZIMUTH:
        yield from _angle_conventions(problem, setup)
    if problem.kind == Kind.TDOA:
        remedy = (
            "A value must be the distance to `anchor` minus that to `reference`: negate it, or exchange those columns."
        )
        yield Explanation("sign", replace(setup, unit=-1.0), "the time differences have the opposite sign", remedy)
    if site.frame is not None:
        yield from _latitude_for_longitude(site, site.frame, setup)


def swaps(problem: Problem, given: Fit) -> Iterator[Explanation]:
    """Pairs among the anchors that fit worst, and each of the two worst with any other."""
    suspects = given.worst_first
    pairs = [*combinations(suspects[:SUSPECTS], 2), *product(suspects[:2], suspects[SUSPECTS : 4 * SUSPECTS])]
    for pair in sorted(map(sorted, pairs)):
        yield swap(problem.site, given.setup, np.array(pair))


def swap(site: Site, setup: Setup, pair: Ints) -> Explanation:
    order = np.arange(len(site.anchor_ids))
    order[pair] = pair[::-1]
    changed = replace(setup, anchors_m=setup.anchors_m[order], yaws_deg=setup.yaws_deg[order])
    claim = f"the anchors {spell_anchors(site, pair)} seem to be swapped"
    return Explanation("swapped", changed, claim, "Exchange their ids in the site.", tuple(map(int, pair)))


def single_anchors(problem: Problem, given: Fit, delayed: Fit) -> Iterator[Explanation]:
    """For each anchor without which the others agree: another position, and for angles another direction.

    `delayed` has an antenna delay, which may be real or may only stand in for the wrong anchor.
    """
    count = SUSPECTS if problem.spare.mean() < 4 else 3  # enough anchors outvote a wrong one
    starts = [given, delayed] if abs(delayed.setup.offsets[0]) > given.width else [given]
    others = [(anchor, problem.fit(fit.setup, without=anchor)) for fit in starts for anchor in fit.worst_first[:count]]
    others.sort(key=lambda pair: pair[1].misfit)
    for anchor, rest in others[:4]:
        if rest.misfit > max(min(0.6 * delayed.misfit, 2 * others[0][1].misfit), 2 * rest.width):
            break
        yield misplaced(problem, rest.setup, int(anchor), rest)
        if problem.kind == Kind.AZIMUTH:
            yield from _turned(problem, rest.setup, int(anchor), rest)


def _units_of_readings(problem: Problem, setup: Setup) -> Iterator[Explanation]:
    units = {symbol: (word, METRES[symbol]) for symbol, word in LENGTHS.items()}
    units |= {symbol: (word, LIGHT_MPS * seconds) for symbol, (word, seconds) in FLIGHT_TIMES.items()}
    plural, column = PLURALS[problem.kind], problem.measurement.name
    for symbol, (word, metres) in units.items():
        if _is_in_proportion(problem, setup, metres):
            remedy = f"Convert them, or put the unit in their column's name, as in {column}_{symbol}."
            is_rare = symbol == "km" or (symbol == "ft" if problem.kind != Kind.RANGE else symbol == "ns")
            claim = f"the {plural} seem to be in {word}, not metres"
            yield Explanation("unit", replace(setup, unit=metres), claim, remedy, rarity=1.8 if is_rare else 1.0)
    if problem.kind == Kind.RANGE and _is_in_proportion(problem, setup, 0.5):
        claim = "the ranges seem to be twice the distance, as of a round trip"
        yield Explanation("unit", replace(setup, unit=0.5), claim, "Halve them.")


def _units_of_anchors(problem: Problem, setup: Setup) -> Iterator[Explanation]:
    site = problem.site
    has_z = np.isfinite(site.given_anchors_m[:, Z])
    for symbol, word in LENGTHS.items():
        metres = METRES[symbol]
        if site.frame is not None or not _is_in_proportion(problem, setup, 1 / metres):
            continue
        remedy = f"Give them in metres, or put the unit in the columns' names, as in x_{symbol}."
        # The anchors' z and the devices' height may each be in that unit too.
        for z_factor, height_factor in [(metres, 1.0), (1.0, 1.0), (metres, metres)][: 3 if has_z.any() else 1]:
            device_z_m, anchors_m = setup.device_z_m * height_factor, setup.anchors_m * [metres, metres, z_factor]
            anchors_m[~has_z, Z] = device_z_m
            claim = f"the anchors' coordinates seem to be in {word}, not metres"
            changed = replace(setup, anchors_m=anchors_m, device_z_m=device_z_m)
            yield Explanation("unit", changed, claim, remedy, rarity=1.4 if symbol in ("km", "dm") else 1.0)


def _is_in_proportion(problem: Problem, setup: Setup, factor: float) -> bool:
    """Whether readings times this factor are of a size that the anchors' spacing allows."""
    values = np.where(problem.is_entry, problem.snapshots.value, problem.snapshots.value[:, :1])
    size = np.median(values.max(axis=1) if problem.kind == Kind.RANGE else np.ptp(values, axis=1))
    share = factor * size / np.median(problem.spans_m(setup))
    return bool(0.35 < share < 12 if problem.kind == Kind.RANGE else 0.02 < share < 1.3)


def _units_of_heights(problem: Problem, setup: Setup) -> Iterator[Explanation]:
    has_z = np.isfinite(problem.site.given_anchors_m[:, Z])
    height_m, z_m = problem.site.height_m or 0.0, float(np.median(setup.anchors_m[problem.site.placed, Z]))
    for symbol in ("cm", "mm"):
        word, metres = LENGTHS[symbol], METRES[symbol]
        if height_m > HIGHEST_M and 0.35 <= height_m * metres < 3.5:
            claim = f"the devices' height of {height_m:g} seems to be in {word}, not metres"
            changed = replace(setup, device_z_m=setup.device_z_m - height_m * (1 - metres))
            yield Explanation("height unit", changed, claim, f"Give a height of {height_m * metres:g}.", rarity=0.7)
        if has_z.any() and z_m > HIGHEST_M and 0.3 <= z_m * metres < HIGHEST_M:
            claim = f"the anchors' z seems to be in {word}, not metres"
            changed = replace(setup, anchors_m=setup.anchors_m * np.where(has_z[:, None], [1, 1, metres], 1))
            yield Explanation("height unit", changed, claim, "Give their heights in metres.")


def _angle_conventions(problem: Problem, setup: Setup) -> Iterator[Explanation]:
    radian_deg, yaws_deg = float(np.degrees(1)), setup.yaws_deg
    remedy = "Convert them, or put the unit in their column's name, as in azimuth_rad."
    if np.abs(problem.snapshots.value).max() < TURN_RAD:
        for sign in (1, -1):
            claim = "the azimuths seem to be in radians, not degrees"
            yield Explanation("unit", replace(setup, unit=sign * radian_deg), claim, remedy)
    claim = "the azimuths seem to count clockwise, which is the opposite sign"
    yield Explanation("sign", replace(setup, unit=-1.0), claim, "Negate them, or run `radiotrack calibrate`.")
    if yaws_deg.any():
        remedy = "Give each in degrees, counter-clockwise from +x."
        if np.abs(yaws_deg).max() < TURN_RAD:
            claim = "the anchors' yaws seem to be in radians, not degrees"
            yield Explanation("unit", replace(setup, yaws_deg=yaws_deg * radian_deg), claim, remedy)
        claim = "the anchors' yaws seem to count clockwise from +y, as a compass does"
        yield Explanation("yaw", replace(setup, yaws_deg=90 - yaws_deg), claim, remedy, rarity=1.1)
    exchanged = replace(setup, anchors_m=np.ascontiguousarray(setup.anchors_m[:, [1, 0, 2]]))
    yield Explanation(
        "axes", exchanged, "the anchors' x and y seem to be exchanged", "Exchange those columns.", rarity=1.1
    )


def _latitude_for_longitude(site: Site, frame: GeoFrame, setup: Setup) -> Iterator[Explanation]:
    lon_deg, lat_deg = frame.to_degrees(*setup.anchors_m[site.placed, :2].T)
    if np.abs(lat_deg).max() < 90:
        anchors_m, centre = setup.anchors_m.copy(), GeoFrame.centred_on(lat_deg, lon_deg)
        anchors_m[site.placed, :2] = np.transpose(centre.to_metres(lat_deg, lon_deg))
        claim = "the anchors' latitude and longitude seem to be exchanged"
        remedy = f"Exchange them, which puts the site at lat {centre.lat_deg:.4f}, lon {centre.lon_deg:.4f}."
        yield Explanation("axes", replace(setup, anchors_m=anchors_m), claim, remedy)


def heights(problem: Problem, given: Fit) -> Iterator[Explanation]:
    """Another height of the anchors above the devices."""
    if problem.measurement.unit.symbol != "m" or problem.freedom[Z]:
        return
    site, setup, span_m = problem.site, given.setup, float(np.median(problem.spans_m(given.setup)))
    has_z = np.isfinite(site.given_anchors_m[:, Z])
    level_m = float(np.median(setup.anchors_m[given.worst_first, Z]))

    def build(drop_m: Floats) -> Setup:
        """Where only some anchors have a z, the others rise. Otherwise the devices stand so far below the anchors."""
        if has_z.any() and not has_z.all():
            raised_m = np.where(~has_z[:, None] & [False, False, True], setup.device_z_m + drop_m[0], setup.anchors_m)
            return replace(setup, anchors_m=raised_m)
        return replace(setup, device_z_m=level_m - drop_m[0])

    start_m = min(span_m * np.array([[0.08], [0.3], [0.8]]), key=lambda drop_m: problem.fit(build(drop_m)).misfit)
    fit, (drop_m,) = problem.refine(build, start_m, 0.002 * span_m)
    if abs(abs(drop_m) - abs(level_m - setup.device_z_m) * has_z.all()) < LEAST_HEIGHT_M:
        return
    if not has_z.all():
        whose = "the anchors" if not has_z.any() else "the anchors without z"
        claim = f"the anchors' height is missing: {whose} seem to be about {abs(drop_m):.1f} m above the devices"
        remedy = f"Give each anchor its z, which is about {setup.device_z_m + abs(drop_m):.1f}."
    else:
        claim = (
            f"a height is wrong: the anchors seem to be about {abs(drop_m):.1f} m above the devices, and the site "
            f"makes that {level_m - setup.device_z_m:.1f} m"
        )
        remedy = "Check the anchors' z and the devices' height, which count from the same floor."
    yield Explanation("height", fit.setup, claim, remedy, parameters=1)


def misplaced(problem: Problem, setup: Setup, anchor: int, rest: Fit) -> Explanation:
    """`rest` is the fit without this anchor."""
    site, given_m = problem.site, setup.anchors_m[anchor]
    others_m = setup.anchors_m[rest.worst_first, :2]
    span_m = max(float(np.hypot(*np.ptp(others_m, axis=0))), 1e-3)
    lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, 21)] * 2), axis=-1).reshape(-1, 2)
    places_m = others_m.mean(axis=0) + span_m * lattice
    # Moving the anchor one way reads the same as moving every device the other way.
    rows, entries = np.nonzero(problem.snapshots.anchor == anchor)
    points_m = rest.state[rows, :OFFSET] + np.pad(given_m[:2] - places_m, ((0, 0), (0, 1)))[:, None]
    misses = problem.misses(setup, (rows, entries), points_m, rest.state[rows, OFFSET])
    start_m = places_m[np.abs(misses).sum(axis=1).argmin()]
    fit, place_m = problem.refine(lambda place_m: setup.moved(anchor, place_m), start_m, 0.002 * span_m)
    name, apart_m = site.anchor_ids[anchor], float(np.hypot(*(place_m - given_m[:2])))
    claim = (
        f"anchor {name} is not where the site has it: it seems to be near {spell_position(site, place_m)}, "
        f"{apart_m:,.1f} m away"
    )
    is_exchanged = site.frame is None and np.hypot(*(place_m - given_m[1::-1])) < 0.1 * apart_m
    remedy = "Exchange its x and y." if is_exchanged else "Check its coordinates."
    return Explanation("misplaced", fit.setup, claim, remedy, (anchor,), parameters=2)


def _turned(problem: Problem, setup: Setup, anchor: int, rest: Fit) -> Iterator[Explanation]:
    name, is_own = problem.site.anchor_ids[anchor], problem.snapshots.anchor == anchor
    misses = np.exp(1j * np.radians(problem.residuals(setup, rest.state)[is_own]))
    fit, (turn_deg,) = problem.refine(lambda by: setup.offset(anchor, by[0]), np.angle([misses.sum()], deg=True), 0.5)
    yaw_deg = (setup.yaws_deg[anchor] - turn_deg) % 360
    claim = f"anchor {name} does not face as the site has it: its yaw seems to be about {yaw_deg:.0f}"
    if abs(turn_deg) > LARGEST_YAW_ERROR_DEG:
        yield Explanation(
            "yaw", fit.setup, claim, "Mend its `yaw`, or run `radiotrack calibrate`.", (anchor,), parameters=1
        )
    values = problem.snapshots.value
    is_behind = is_own & (
        np.abs(problem.residuals(replace(setup, values=180 - values), rest.state))
        < np.abs(problem.residuals(setup, rest.state)) - 20
    )
    if np.abs(values[is_own]).max() < 100 and is_behind.any():
        claim = f"anchor {name} seems to report a device behind it as if it were in front, as a flat board does"
        unfolded = replace(setup, values=np.where(is_behind, 180 - values, values))
        yield Explanation("behind", unfolded, claim, "Mount it at the edge, facing in.", (anchor,), parameters=1)
    mirrored = replace(setup, values=np.where(is_own, -1, 1) * values)
    claim = f"anchor {name} seems to count azimuths clockwise, as it does when it is mounted upside down"
    yield Explanation("sign", mirrored, claim, "Turn it over, or run `radiotrack calibrate`.", (anchor,))


def spell_anchors(site: Site, anchors: Iterable[int]) -> str:
    return " and ".join(sorted((site.anchor_ids[anchor] for anchor in anchors), key=lambda name: (len(name), name)))


def spell_position(site: Site, position_m: Floats) -> str:
    metres = f"({round(position_m[0], 1) + 0.0:.1f}, {round(position_m[1], 1) + 0.0:.1f})"
    if site.frame is None:
        return metres
    lat, lon = site.frame.to_degrees(position_m[:1], position_m[1:2])
    return f"{metres}, which is lat {lat[0]:.5f}, lon {lon[0]:.5f}"
