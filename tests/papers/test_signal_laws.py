from itertools import pairwise

import numpy as np
import pytest
from papers_scenes import ROOM, room_trial
from ranging_scenes import measure, start

from radiotrack.methods.base import signal_laws
from radiotrack.methods.base.signal_laws import SignalLaws
from radiotrack.methods.run import run_to_end
from radiotrack.models.calibration import Calibration, Shadowing, SignalLaw
from radiotrack.models.path_loss import EXPONENT, LEVEL, NOISE
from radiotrack.readings import Kind


def tables_by_reading(batches):
    laws = SignalLaws(ROOM, None)
    return np.concatenate([[table] * len(part) for batch in batches for part, table in laws.split(batch)])


@pytest.mark.parametrize(("level", "exponent"), [(-45, 1.7), (-80, 2.8)])
def test_the_law_is_recovered_without_truth(level, exponent):
    trial = room_trial({"kind": "rssi", "noise": 4, "level": level, "exponent": exponent}, motion="waypoints")
    table = SignalLaws(ROOM, None).fit(trial.readings.in_time_order())
    at_five_metres = table[:, LEVEL] - 10 * table[:, EXPONENT] * np.log10(5)
    assert at_five_metres == pytest.approx(level - 10 * exponent * np.log10(5), abs=1.5)
    assert table[0, EXPONENT] == pytest.approx(exponent, abs=0.4)
    assert table[0, NOISE] == pytest.approx(4, abs=0.7)


@pytest.mark.parametrize("memory", [64, 8192])
def test_causal_laws_depend_on_neither_batches_nor_the_future(memory, monkeypatch):
    monkeypatch.setattr(signal_laws, "MEMORY", memory)
    readings = room_trial({"kind": "rssi", "loss": 0.3}, {"kind": "range"}, duration=8).readings.in_time_order()
    whole = tables_by_reading([readings])
    epochs = [*np.unique(readings.time_s, return_index=True)[1], len(readings)]
    assert len(whole) == len(readings)
    assert len(np.unique(whole[:, 0, LEVEL])) > 4
    assert np.array_equal(whole, tables_by_reading([readings[first:last] for first, last in pairwise(epochs)]))


def test_a_calibration_is_used_as_it_is_and_lends_a_law_to_missing_anchors():
    laws = {"A1": SignalLaw(-50, 2, 3), "A2": SignalLaw(-60, 2, 3, 3.5, 5), "A4": SignalLaw(-55, 2.5, 3)}
    calibration = Calibration({}, laws, shadowing=Shadowing(4, 3, 0, 1, 0, 3))
    table = SignalLaws(ROOM, calibration).fit(room_trial({"kind": "rssi"}, duration=2).readings)
    assert table[:, LEVEL].tolist() == [-50, -60, -55, -55, -55]
    assert table[1].tolist() == [-60, 2, 3.5, 5, 5]


@pytest.mark.parametrize("fifth_anchor_m", [(5, 4), (5, 0), (5, -1)])
@pytest.mark.parametrize("method", ["nocn-ekf", "nocn-ukf", "nocm", "pnocm"])
def test_a_walker_who_keeps_away_from_the_anchors_is_followed_without_bounds(method, fifth_anchor_m):
    def ellipse(time_s):
        return np.column_stack([5 + 3 * np.cos(0.2 * time_s), 4 + 2.5 * np.sin(0.2 * time_s), 1 + 0 * time_s])

    anchors_m = [(x, y, 2.5) for x, y in [(0, 0), (10, 0), (10, 8), (0, 8), fifth_anchor_m]]
    scene = measure(Kind.RSSI, anchors_m=anchors_m, path=ellipse, noise_m=3, rate_hz=50, seconds=120)
    errors_m = scene.errors(run_to_end(start(method, scene.site), scene.readings, causal=True))
    assert np.sqrt(np.mean(errors_m**2)) < 1.4
