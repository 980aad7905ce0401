"""Noise is estimated from a moving device's readings, with no model of its motion."""

import pytest
from ranging_scenes import measure, mixed

from radiotrack.measurements.observations import observe
from radiotrack.methods.auto.ranging.roughness import roughness
from radiotrack.models.links import link_table
from radiotrack.readings import Kind

NOISE_M = {Kind.RANGE: 0.1, Kind.TDOA: 0.3, Kind.PSEUDORANGE: 0.9, Kind.POSITION: 2.7}


def observations(scene):
    return observe(scene.readings, link_table(scene.site, None))


@pytest.mark.parametrize("kind", NOISE_M)
def test_each_kind_in_a_mixture_gets_its_own_noise(kind):
    scene = mixed(*(measure(each, seed=int(each), noise_m=noise_m) for each, noise_m in NOISE_M.items()))
    assert roughness(observations(scene), int(kind)) == pytest.approx(NOISE_M[kind], rel=0.1)


def test_too_few_readings_give_no_estimate():
    seen = observations(measure(Kind.RANGE, seconds=1))
    assert roughness(seen[:15], int(Kind.RANGE)) == 0 < roughness(seen[:16], int(Kind.RANGE))
    assert roughness(seen, int(Kind.TDOA)) == 0
