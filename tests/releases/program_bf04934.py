"""A user's program, written against the release bf04934. It runs in an empty folder. Never edit it to suit a change."""

import csv
import json
import subprocess
import sys
import warnings
from pathlib import Path

import radiotrack

COLUMNS = ["time", "device", "x", "y", "z", "vx", "vy", "radius95"]
FIGURES = {"points", "truth_points", "rmse", "mean", "median", "p67", "p90", "p95", "inside_radius95"}
READING = {"columns": None, "kind": None, "rate": None, "date_order": None, "decimal": None, "encoding": None}


def command(*arguments, status=0):
    done = subprocess.run([sys.executable, "-m", "radiotrack", *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


house = radiotrack.simulate("house-three-aps", output="house", seed=1)
site = radiotrack.load_site("house/site.yaml")
calibration = radiotrack.calibrate(
    site, log=house.log, truth=house.truth, output="c.json", report="c.html", height=1.0, annealing=False, **READING
)
assert calibration.cross_validated["rssi"] < 5 and not calibration.verdicts and not calibration.warnings

tracks = radiotrack.track(
    [house.log], house.site, causal=True, calibration="c.json", report="t.html", height=1.0, method="auto", set={},
    seed=0, jobs=1, **READING,
)  # fmt: skip
assert tracks.columns == [*COLUMNS, "room", "room_probability"]
found = radiotrack.evaluate(tracks, house.truth, **READING)
assert all(getattr(found, name) > 0 for name in FIGURES) and found.rmse < 2

tracker = radiotrack.Tracker(site, calibration=house.calibration, height=1.0, method="auto", set={}, seed=0)
rows = tracker.update(house.log.head(300).to_dicts())
assert len(rows) + len(tracker.flush(until=None)) == 100
ahead = tracker.predict("device", rows["time"][-1] + 5)
assert 0 < ahead.x < 16 and 0 < ahead.y < 11 and ahead.radius95 > 0 and ahead.time > 50

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    tracker.update(house.log.head(3))
assert [each.category for each in caught] == [radiotrack.InputWarning]
try:
    radiotrack.load_site("missing.yaml")
except ValueError as problem:
    assert isinstance(problem, radiotrack.InputError)
else:
    raise AssertionError("a missing site was loaded")

flags = ["--site", "house/anchors.csv", "--method", "ekf", "--set", "agility_m2ps3=0.3", "--causal"]
command("track", "house/log.csv", *flags, "-o", "ekf.csv")
assert next(csv.reader(Path("ekf.csv").read_text().splitlines())) == COLUMNS
assert json.loads(command("evaluate", "ekf.csv", "--truth", "house/truth.csv", "--json")).keys() >= FIGURES
command("track", "missing.csv", *flags, status=2)
