"""A walker who circles a room, as the tables that a user would have. All simulated."""

import warnings

import numpy as np
import polars as pl

import radiotrack

CORNERS = {"A1": (0, 0), "A2": (15, 0), "A3": (15, 9), "A4": (0, 9)}
SIX = CORNERS | {"A5": (6, -0.4), "A6": (10, 9.3)}


def anchor_table(places=SIX, z=2.4):
    x, y = np.array(list(places.values()), float).T
    return pl.DataFrame({"anchor": list(places), "x": x, "y": y, "z": float(z)})


def circling(time_s):
    angle = time_s / 4.5
    return np.column_stack([7.5 + 5.5 * np.cos(angle), 4.5 + 3 * np.sin(angle), np.ones(len(time_s))])


def log_table(kind="range", anchors=None, rate_hz=4, seconds=80, path=circling, noise=None, seed=0):
    """Anchors take turns, but for time differences, which are all to the first."""
    anchors, random = anchor_table() if anchors is None else anchors, np.random.default_rng(seed)
    count, places_m = len(anchors), anchors.select("x", "y", "z").to_numpy()
    turn = np.arange(round(seconds * rate_hz) * count)
    anchor, time_s = turn % count, (turn // count if kind == "tdoa" else turn / count) / rate_hz
    apart_m = path(time_s) - places_m[anchor]
    distance_m = np.linalg.norm(apart_m, axis=1)
    if kind == "rssi":
        value = np.round(random.normal(-58 - 22 * np.log10(distance_m), 4 if noise is None else noise))
    elif kind == "azimuth":
        yaw = anchors["yaw"].to_numpy()[anchor]
        value = (random.normal(np.degrees(np.arctan2(apart_m[:, 1], apart_m[:, 0])) - yaw, 3) + 180) % 360 - 180
    else:
        value = random.normal(distance_m, 0.08 if noise is None else noise)
    table = pl.DataFrame({"time": time_s, "anchor": anchors["anchor"].gather(anchor), kind: value})
    if kind == "tdoa":
        differences = pl.col("tdoa") - pl.col("tdoa").first().over("time")
        return table.with_columns(differences, reference=pl.lit("A1")).filter(pl.col("anchor") != "A1")
    return table


def facing_inwards(anchors):
    return anchors.with_columns(yaw=pl.arctan2(4.5 - pl.col("y"), 7.5 - pl.col("x")).degrees().round(0))


def site_of(folder, anchors):
    anchors.write_csv(folder / "anchors.csv")
    return radiotrack.load_site(folder / "anchors.csv")


def with_warnings(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, [str(each.message) for each in caught if each.category is radiotrack.InputWarning]


def exchanged(anchors, *ids):
    """Each of these anchors takes the id of the next."""
    return anchors.with_columns(pl.col("anchor").replace(list(ids), [*ids[1:], ids[0]]))
