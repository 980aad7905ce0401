"""Self-calibration, and survey points."""

import asyncio
import json
import math
import random

import pytest
from live_scenes import CONFIG, GAME_ROOM, KITCHEN, NODES, write_config

from radiotrack.live.records import Record
from radiotrack.live.refit import sample_log
from radiotrack.live.survey_points import surveys_of
from radiotrack.models.calibration import Calibration
from radiotrack.models.path_loss import expected_dbm


def test_a_hot_node_is_learnt_from_its_neighbours_and_remembered(bench, open_bench, config, tmp_path):
    noise = random.Random(0)
    for _ in range(24):
        for sender, listener in ((a, b) for a in NODES for b in NODES if a != b):
            rssi = -59 - 22 * math.log10(math.dist(NODES[sender], NODES[listener])) + noise.gauss(0, 1)
            message = {"rssi": round(rssi, 2), "rxAdj": 20 * (listener == "desk")}
            bench.hear([(f"espresense/devices/node:{sender}/{listener}", json.dumps(message))])
        bench.wait(5, 5)
    asyncio.run(bench.service.refitter.refit())
    assert bench.service.refitter.fits == 1, bench.service.refitter.summary
    assert bench.present() == {}
    bench.close()

    again = open_bench(config, tmp_path / "live.db")
    laws = again.engine.calibration.signal
    assert expected_dbm(laws["desk"], 6.0) - expected_dbm(laws["pantry"], 6.0) == pytest.approx(20, abs=4)
    again.stay(KITCHEN, 2)
    assert "keys:blue" in again.present()
    again.close()

    moved = write_config(tmp_path, CONFIG.replace("[5, 3, 1.5]", "[7, 3, 1.5]"))
    assert open_bench(moved, tmp_path / "live.db").engine.calibration is None


def test_a_survey_point_keeps_the_latest_readings_of_its_device(bench):
    client, here = bench.client(), {"device": "keys:blue", "x": 8.5, "y": 4.5}
    assert "not heard" in client.post("/api/survey", json=here).json()["detail"]
    bench.stay(KITCHEN, 5)
    bench.stay(KITCHEN, 1, "phone:other")
    bench.stay(GAME_ROOM, 11)
    for wrong in ({"floor": "Attic"}, {"x": 900}, {"x": "nan"}):
        assert client.post("/api/survey", json=here | wrong).status_code == 400
    point = client.post("/api/survey", json=here).json()
    assert client.get("/api/survey").json() == [point]
    (survey,) = surveys_of(bench.store.survey().values(), bench.site)
    assert survey.position_m.tolist() == [[8.5, 4.5, 1.0]] * 50
    assert bench.site.anchor_ids[survey.readings.anchor[survey.readings.value.argmax()]] == "desk"
    assert [client.delete(f"/api/survey/{point['id']}").status_code for _ in range(2)] == [204, 404]


def test_what_a_retracted_point_taught_is_forgotten(bench):
    bench.engine.calibration = Calibration({"hall": (5, 3, 1.5)})
    bench.service.refitter.ask(retracting=True)
    asyncio.run(bench.service.refitter.refit())
    bench.wait(0.2)
    assert bench.engine.calibration is None
    assert bench.service.refitter.summary.startswith("Not calibrated: it needs")


def test_devices_join_a_refit_once_they_have_been_heard_for_long_enough(bench):
    sizes = []
    for minutes in (3, 9):
        for _ in range(4 * minutes):
            bench.now_s += 15
            bench.store.add_readings([(bench.now_s, Record(bench.now_s, "keys:blue", "hall", 0, -70))])
        sizes.append(len(sample_log(bench.store, bench.site, bench.now_s).readings))
    assert sizes == [0, 48]
