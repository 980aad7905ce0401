"""Tracks from angles, alone and beside ranges."""

import numpy as np
import pytest
from angle_scenes import sightings
from ranging_scenes import start

from radiotrack.estimators.first_fix import first_fix
from radiotrack.methods.run import run_to_end
from radiotrack.readings import Kind

CEILING = {"anchors_m": [[5, 4, 3]], "yaws_deg": [40]}
ALL = Kind.RANGE, Kind.AZIMUTH, Kind.ELEVATION


def across_with_a_rest(time_s):
    """Rests for ten seconds right under the ceiling anchor."""
    return np.column_stack([np.interp(time_s, [0, 10, 20, 40], [1, 5, 5, 11]), 4 + 0 * time_s, 1 + 0 * time_s])


SCENES = {
    "azimuths": sightings([Kind.AZIMUTH]),
    "both angles, free height": sightings(height_m=None),
    "from 0 to 360": sightings([Kind.AZIMUTH], report=lambda _, angle_deg: angle_deg % 360),
    "all facing away": sightings([Kind.AZIMUTH], yaws_deg=[180, 270, 0, 90]),
    "one anchor with range": sightings(ALL[:2], anchors_m=[[0, 4, 2.5]], yaws_deg=[0]),
    "round one anchor": sightings(**CEILING),
    "under one anchor": sightings(ALL, path=across_with_a_rest, **CEILING),
    "under one anchor, angles alone": sightings(path=across_with_a_rest, **CEILING),
}


@pytest.mark.parametrize("method", ["auto", "ekf", "ukf", "least-squares"])
@pytest.mark.parametrize("name", SCENES)
def test_angles_give_a_track(name, method):
    scene = SCENES[name]
    rows = run_to_end(start(method, scene.site), scene.readings, causal=True)
    errors_m = scene.errors(rows)
    # `auto` allows for errors that last, which the angles of one anchor cannot tell from motion.
    is_alone = method == "auto" and len(scene.site.anchor_ids) == 1 and Kind.RANGE not in scene.readings.kinds()
    assert np.sqrt(np.mean(errors_m**2)) < (0.9 if is_alone else 0.4)
    assert np.mean(errors_m < rows.radius95_m) > 0.8


@pytest.mark.parametrize("name", SCENES)
def test_a_first_fix_from_angles(name):
    scene = SCENES[name]
    fix = first_fix(scene.readings[scene.readings.time_s < 0.4], scene.site, 0.4)
    miss_m = (fix.position_m - scene.path(np.array([0.2]))[0])[:2]
    assert np.linalg.norm(miss_m) < 0.8
    assert miss_m @ np.linalg.solve(fix.covariance_m2[:2, :2], miss_m) < 9
