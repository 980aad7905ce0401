"""Logs sent as ESPresense messages, against a causal run over the file and a weighted centroid."""

import json
from contextlib import closing

import numpy as np
import polars as pl
import pytest
from live_scenes import Bench

import radiotrack
from radiotrack.evaluation import track_errors
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site

WALKS = ("straight-01", "straight-03", "straight-05", "rectangular-with-rotation", "zigzagging-without-rotation")


@pytest.fixture
def office(real_data):
    folder = real_data / "ble-office"
    site = load_site(folder / "site.yaml")
    logs = [read_log([folder / f"{walk}.csv"], site).readings.in_time_order() for walk in WALKS]
    return folder, site, logs, [pl.read_csv(folder / f"{walk}.truth.csv") for walk in WALKS]


def every_advert(readings):
    return [(t, a, {"rssi": int(v)}) for t, a, v in zip(readings.time_s, readings.anchor, readings.value, strict=True)]


def as_version_3(readings):
    """A link's last advert every 5 s, or sooner if its filtered distance has moved by 0.5 m, and none beyond 16 m."""
    reports = []
    for anchor in np.unique(readings.anchor):
        own = readings[readings.anchor == anchor]
        raw_m = 10 ** ((-59 - own.value) / 35)
        recent_m, distance_m, before_s, sent_s, sent_m = [raw_m[0]] * 12, raw_m[0], own.time_s[0], -np.inf, 0
        for time_s, rssi, new_m in zip(own.time_s, own.value, raw_m, strict=True):
            recent_m = [*recent_m[1:], new_m]
            despiked_m = new_m if abs(new_m - np.mean(recent_m)) <= 1 else np.mean(recent_m)
            distance_m += (despiked_m - distance_m) / (1 + 1 / (2 * np.pi * 0.1 * max(time_s - before_s, 0.05)))
            before_s = time_s
            if distance_m <= 16 and (time_s - sent_s >= 5 or abs(distance_m - sent_m) >= 0.5):
                reports.append((time_s, anchor, {"rssi": int(rssi)}))
                sent_s, sent_m = time_s, distance_m
    return sorted(reports, key=lambda report: report[0])


def as_version_4(readings):
    """Every 5 s, each node's mean of the last 15 s without outliers, less its adjustment."""
    reports = []
    for anchor in np.unique(readings.anchor):
        own = readings[readings.anchor == anchor]
        for time_s in np.arange(readings.time_s[0] + 0.4 * (anchor + 1), readings.time_s[-1], 5):
            window = own.value[(own.time_s > time_s - 15) & (own.time_s <= time_s)]
            if len(window):
                low, high = np.percentile(window, [25, 75])
                kept = window[(window >= low - 1.5 * (high - low)) & (window <= high + 1.5 * (high - low))]
                reports.append((time_s, anchor, {"rssi": round(kept.mean() - anchor, 2), "rxAdj": int(anchor)}))
    return sorted(reports, key=lambda report: report[0])


def served_track(folder, reports):
    with closing(Bench(folder / "site.yaml", now_s=reports[0][0])) as bench:
        tick_s = bench.now_s
        for time_s, anchor, message in reports:
            while tick_s < time_s:
                bench.now_s, tick_s = tick_s, tick_s + 0.4
                bench.rows += bench.engine.tick()
            bench.now_s = float(time_s)
            bench.hear([(f"espresense/devices/beacon/{bench.site.anchor_ids[anchor]}", json.dumps(message))])
        bench.wait(1)
        return pl.DataFrame(bench.rows)


def centroid_track(site, reports, softness_db):
    latest, rows = np.full(len(site.anchor_ids), -np.inf), []
    for time_s, anchor, message in reports:
        latest[anchor] = message["rssi"] + message.get("rxAdj", 0)
        weights = 10 ** ((latest - latest.max()) / softness_db)
        rows.append((time_s, *(weights @ site.anchors_m[:, :2] / weights.sum()), 0.0))
    return pl.DataFrame(rows, ["time", "x", "y", "radius95"], orient="row")


def scored(tracks, truths):
    """The RMSE, and the share inside the radius, over all walks."""
    pairs = [
        track_errors(*(part.to_numpy() for part in (a["time"], a["x", "y"], a["radius95"], b["time"], b["x", "y"])))
        for a, b in zip(tracks, truths, strict=True)
    ]
    errors, radii = map(np.concatenate, zip(*pairs, strict=True))
    return np.sqrt(np.mean(errors**2)), np.mean(errors <= radii)


def test_messages_of_every_advert_are_as_good_as_the_file(office):
    folder, site, logs, truths = office
    live, inside = scored([served_track(folder, every_advert(log)) for log in logs], truths)
    filed, _ = scored([radiotrack.track(folder / f"{walk}.csv", site, causal=True) for walk in WALKS], truths)
    print(f"every advert: {live:.2f} m, {inside:.1%} inside; the file: {filed:.2f} m")
    assert live == pytest.approx(filed, rel=0.1)


@pytest.mark.parametrize("firmware", [as_version_3, as_version_4])
def test_the_firmwares_reports_beat_a_tuned_centroid_and_stay_inside_the_radius(office, firmware):
    folder, site, logs, truths = office
    reports = [firmware(log) for log in logs]
    live, inside = scored([served_track(folder, each) for each in reports], truths)
    centroid = min(
        scored([centroid_track(site, each, db) for each in reports], truths)[0] for db in (3, 5, 8, 10, 12, 20)
    )
    share = sum(map(len, reports)) / sum(map(len, logs))
    print(f"{firmware.__name__}: {share:.0%} of adverts, {live:.2f} m, {inside:.1%} inside; centroid {centroid:.2f} m")
    assert live < centroid
    assert inside >= 0.88
    assert inside <= 0.995 or firmware is as_version_3  # whose sparse single adverts get too wide a radius
