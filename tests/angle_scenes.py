"""Simulated angles of arrival, written without the library's descriptions."""

import numpy as np
from ranging_scenes import Scene, site_of, stroll

from radiotrack.readings import Kind, Readings

WALL_ANCHORS = np.array([[0, 4, 2.5], [5, 0, 2.5], [10, 4, 2.5], [5, 8, 2.5]])
WALL_YAWS = np.array([0.0, 90, 180, 270])


def sightings(
    kinds=(Kind.AZIMUTH, Kind.ELEVATION),
    *,
    anchors_m=WALL_ANCHORS,
    yaws_deg=WALL_YAWS,
    path=stroll,
    noise_deg=3.0,
    seconds=40,
    report=lambda anchor, azimuth_deg: azimuth_deg,
    **site,
):
    """Anchors take turns, 20 times a second. Noise turns the direction, so an azimuth is wild under its anchor."""
    rng, anchors_m, yaws_deg = np.random.default_rng(0), np.array(anchors_m, float), np.array(yaws_deg, float)
    time_s = np.arange(int(20 * seconds)) / 20
    anchor = np.arange(len(time_s)) % len(anchors_m)
    sight = path(time_s) - anchors_m[anchor]
    range_m = np.linalg.norm(sight, axis=1)
    x, y, z = (sight / range_m[:, None] + rng.normal(0, np.radians(noise_deg), sight.shape)).T
    values = {
        Kind.AZIMUTH: report(anchor, np.angle((x + 1j * y) * np.exp(-1j * np.radians(yaws_deg[anchor])), deg=True)),
        Kind.ELEVATION: np.degrees(np.arctan2(z, np.hypot(x, y))),
        Kind.RANGE: rng.normal(range_m, 0.08),
    }
    readings = Readings.concatenate([Readings.of(time_s, anchor, kind, values[kind]) for kind in kinds])
    return Scene(site_of(anchors_m, given_yaws_deg=yaws_deg, **site), readings.in_time_order(), path)
