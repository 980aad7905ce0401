"""Who is at home: through outages, frozen receivers, slow tags and exclusions."""

import random

import pytest
from live_scenes import CONFIG, GAME_ROOM, KITCHEN, NODES, messages_at, rows_at, write_config

from radiotrack.formats.logs import log_from_rows
from radiotrack.live.home_assistant.discovery import slug
from radiotrack.live.presence import Presence
from radiotrack.live.records import Record
from radiotrack.live.status import notices
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.runner import Runner

TOPIC = f"radiotrack/devices/{slug('keys:blue')}"
NO_TIMEOUT = CONFIG.replace("timeout: 30\naway_timeout: 120\n", "")


def due(bench):
    return dict(bench.service.home_assistant.changes(bench.now_s))


def restarted(bench, open_bench, config, after_s):
    bench.service.close()
    bench.close()
    return open_bench(config, bench.store.path, bench.now_s + after_s)


@pytest.mark.parametrize("outage_s", [100, 3600])
def test_after_an_outage_nobody_leaves_until_they_could_have_been_heard(bench, open_bench, config, outage_s):
    bench.stay(KITCHEN, 3, "phone:left")
    bench.wait(125, 5)
    bench.stay(KITCHEN, 3)
    again = restarted(bench, open_bench, config, outage_s)
    messages = due(again)
    assert (messages[f"{TOPIC}/presence"], messages[f"{TOPIC}/room"]) == ("home", "Kitchen")
    assert messages[f"radiotrack/devices/{slug('phone:left')}/presence"] == "not_home"
    again.wait(115, 5)
    assert list(again.present()) == ["keys:blue"]
    again.wait(10, 5)
    assert (again.present(), due(again)[f"{TOPIC}/presence"]) == ({}, "not_home")


def test_the_same_holds_when_the_broker_was_away(bench):
    bench.stay(KITCHEN, 3, "phone:left")
    bench.wait(125, 5)
    bench.stay(KITCHEN, 3)
    due(bench)
    lost_s = bench.now_s
    bench.wait(600, 20)
    bench.service.home_assistant.connected(lost_s, bench.now_s)
    bench.wait(5, 5)
    assert (list(bench.present()), f"{TOPIC}/presence" in due(bench)) == (["keys:blue"], False)


def test_nobody_leaves_while_their_readings_wait_for_the_tracker(bench):
    bench.stay(KITCHEN, 3)
    bench.now_s += 200
    assert list(bench.present()) == ["keys:blue"]


@pytest.mark.parametrize("period_s", [1, 5])
def test_a_frozen_node_keeps_nobody_at_home(bench, open_bench, config, period_s):
    def repeat(bench, seconds):
        for _ in range(seconds // period_s):
            bench.hear([("espresense/devices/keys:blue/kitchen", '{"rssi": -55}')])
            bench.wait(period_s, period_s)

    bench.stay(KITCHEN, 10)
    repeat(bench, 110)
    assert "keys:blue" in bench.present()
    repeat(bench, 15)
    assert bench.present() == {}
    rows = len(bench.rows)
    repeat(bench, 100)
    assert (bench.present(), len(bench.rows)) == ({}, rows)
    assert bench.service.anchor_health()[0]["status"] == "frozen"
    again = restarted(bench, open_bench, config, 10)
    repeat(again, 10)
    assert again.present() == {}
    again.stay(GAME_ROOM, 2)
    assert "keys:blue" in again.present()


def test_a_source_without_noise_is_not_frozen(bench):
    for _ in range(70):
        bench.send(rows_at(KITCHEN))
        bench.wait(3, 3)
    assert "keys:blue" in bench.present()


@pytest.mark.parametrize(("text", "at_home"), [(NO_TIMEOUT, 1), (CONFIG, 0.2)], ids=["by rhythm", "set"])
def test_a_slow_tag_stays_at_home_unless_a_timeout_is_set(open_bench, tmp_path, text, at_home):
    config, present = write_config(tmp_path, text), []
    bench = open_bench(config, tmp_path / "live.db")
    for turn in range(6):
        if turn == 4:
            bench = restarted(bench, open_bench, config, 0)
            bench.wait(1, 1)
        bench.hear(messages_at(KITCHEN, count=turn))
        for _ in range(10):
            bench.wait(59, 59)
            present.append(bool(bench.present()))
    assert sum(present[10:]) / 50 == at_home
    bench.wait(1300, 100)
    assert bench.present() == {}


def heard_at(times_s):
    """The presence, and the share of the time after the tenth advert in which it would have been away."""
    presence, away_s = Presence(times_s[0]), 0
    for count, time_s in enumerate(times_s):
        away_s += max(presence.silent_s(time_s) - presence.rhythm_s, 0) * (count > 10)
        presence.hear([Record(time_s, "tag", "hall", 0, -70 - count % 2)], time_s)
    return presence, away_s / (times_s[-1] - times_s[0])


def test_an_irregular_rhythm_is_followed_and_absences_are_not_taken_for_one():
    rng, times_s = random.Random(0), [0]
    for _ in range(500):
        times_s.append(times_s[-1] + rng.expovariate(1 / 240))
    assert heard_at(times_s)[1] < 0.03
    errands_s = [1500 * errand + second for errand in range(8) for second in range(300)]
    assert heard_at(errands_s)[0].rhythm_s == 120
    assert heard_at([*range(0, 3000, 300), *range(3000, 4000)])[0].rhythm_s == 120  # it has woken for good


@pytest.mark.parametrize("exclusion", ['id: "keys:*"', 'name: "Blue*"'])
@pytest.mark.parametrize("has_store", [True, False])
def test_a_newly_excluded_device_loses_its_entities(bench, open_bench, tmp_path, exclusion, has_store):
    bench.stay(KITCHEN, 8)
    retained = due(bench)
    config = write_config(tmp_path, f"{CONFIG}  - {exclusion}\n")
    again = restarted(bench, open_bench, config, 1) if has_store else open_bench(config)
    for topic, payload in () if has_store else retained.items():
        again.service.home_assistant.found_retained(topic, payload.encode(), again.now_s)
    sent = list(due(again).items())
    again.wait(6)
    sent += due(again).items()
    assert {pair for pair in sent if "keys" in pair[0]} == {(topic, "") for topic in retained if "keys" in topic}
    assert (again.present(), again.store.devices()) == ({}, {})


@pytest.mark.parametrize("anchors", [2, len(NODES)])
def test_a_resting_device_gets_the_same_findings_as_from_track(unfiltered, anchors):
    bench, rows = unfiltered, []
    for second in range(40):
        rows += rows_at(KITCHEN, count=second, time=bench.now_s)[:anchors]
        bench.send(rows[-anchors:])
        bench.wait(1, 0.5)
    bench.wait(25, 1)
    readings = log_from_rows(rows, bench.site).readings.in_time_order()
    _, findings = Runner(bench.site, Options(causal=True)).track("keys:blue", readings)
    assert bool(findings.warnings) == (anchors == 2)
    said = " ".join(notices(bench.service)).lower()
    assert all(warning.lower() in said for warning in findings.warnings)
