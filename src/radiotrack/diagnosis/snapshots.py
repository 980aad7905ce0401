"""Snapshots: what each anchor read of one device at one moment, so that a fit needs no model of motion."""

import math
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel, subkernel
from radiotrack.diagnosis.sample import Series
from radiotrack.measurements import azimuth
from radiotrack.readings import Kind

MOST_ANCHORS = 16  # in one snapshot
REACH = 128  # readings that are looked at on either side of a snapshot's own
SIMULTANEOUS_S = 0.15  # a walker's position holds this long
LONGEST_GAP_S = 6.0  # between two readings that are interpolated
AVERAGED_S = 1.0  # signal strength is averaged over this long on either side, against fading

_RSSI, _AZIMUTH = int(Kind.RSSI), int(Kind.AZIMUTH)
_wrap = inline_subkernel(azimuth.wrap)
# The rows of a link's neighbouring readings, by their place in time.
_EARLIER, _BEFORE, _AFTER, _COUNT = range(4)


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Rows are moments and columns are entries. Differences stand as each anchor's value plus a shared offset."""

    kind: Kind
    centre: Ints  # the row of the series whose time each snapshot has
    anchor: Ints  # -1 after a snapshot's last entry
    value: Floats
    scatter: Floats  # of a reading about the line through its neighbours, as a deviation; NaN where unknown

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, rows: Ints | slice) -> "Snapshots":
        columns = list(vars(self).values())[1:]
        return Snapshots(self.kind, *(np.ascontiguousarray(column[rows]) for column in columns))

    def joined(self, later: "Snapshots") -> "Snapshots":
        pairs = zip(list(vars(self).values())[1:], list(vars(later).values())[1:], strict=True)
        return Snapshots(self.kind, *map(np.concatenate, pairs))


def take_snapshots(series: Series, centres: Ints, anchor_count: int) -> Snapshots:
    shape = len(centres), min(anchor_count, MOST_ANCHORS)
    anchor, value, scatter = np.full(shape, -1, np.int64), np.zeros(shape), np.full(shape, np.nan)
    columns = series.device, series.time_s, series.anchor, series.reference, series.value
    scratch = np.empty((2 * MOST_ANCHORS, 4), np.int64), np.empty(2 * MOST_ANCHORS)
    _take(int(series.kind), *columns, centres, *scratch, anchor, value, scatter)
    return Snapshots(series.kind, centres, anchor, value, scatter)


def spread_snapshots(series: Series, count: int, anchor_count: int) -> Snapshots:
    """About so many, evenly spread over the series."""
    count = min(count, len(series) // 3)
    centres = ((np.arange(count) + 0.5) * len(series) / max(count, 1)).astype(np.int64)
    return take_snapshots(series, centres, anchor_count)


@kernel
def _take(
    kind: int,
    device: Ints,
    time_s: Floats,
    anchor: Ints,
    reference: Ints,
    value: Floats,
    centres: Ints,
    rows: Ints,
    link_value: Floats,
    out_anchor: Ints,
    out_value: Floats,
    out_scatter: Floats,
) -> None:
    """Fills the (snapshots, entries) outputs. `rows` (links, 4) and `link_value` (links,) are scratch."""
    for snapshot in range(len(centres)):
        centre, links, now_s = centres[snapshot], 0, time_s[centres[snapshot]]
        settled = 0  # rows since one told something new
        for step in range(2 * REACH + 1):
            settled += 1
            if settled > 24 + 4 * links:
                break
            row = centre + (step + 1) // 2 if step % 2 else centre - step // 2
            if not 0 <= row < len(time_s) or device[row] != device[centre]:
                continue
            if abs(time_s[row] - now_s) > (AVERAGED_S if kind == _RSSI else 2 * LONGEST_GAP_S):
                continue
            link = 0
            while link < links:
                known = max(rows[link, _BEFORE], rows[link, _AFTER])
                if anchor[known] == anchor[row] and reference[known] == reference[row]:
                    break
                link += 1
            if link == len(rows):
                continue
            if link == links:
                rows[link, _EARLIER] = rows[link, _BEFORE] = rows[link, _AFTER] = -1
                rows[link, _COUNT], link_value[link], links = 0, 0.0, links + 1
            rows[link, _COUNT] += 1
            link_value[link] += (value[row] - link_value[link]) / rows[link, _COUNT]
            if kind == _RSSI or links < 3:
                settled = 0
            side = _AFTER if row > centre else _BEFORE
            if rows[link, side] < 0:
                rows[link, side], settled = row, 0
            elif side == _BEFORE and rows[link, _EARLIER] < 0 and time_s[row] < time_s[rows[link, _BEFORE]]:
                rows[link, _EARLIER], settled = row, 0
        for link in range(links):
            earlier, before, after = rows[link, _EARLIER], rows[link, _BEFORE], rows[link, _AFTER]
            if kind != _RSSI:
                link_value[link] = _value_at(kind, time_s, value, before, after, now_s)
            if link < out_scatter.shape[1] and earlier >= 0 and after >= 0:
                miss = _value_at(kind, time_s, value, earlier, after, time_s[before]) - value[before]
                out_scatter[snapshot, link] = abs(_wrap(miss) if kind == _AZIMUTH else miss) / math.sqrt(1.5)
        entries = 0
        for _ in range(1 if reference[centre] < 0 else links):  # differences join once one of their two ends has
            for link in range(links):
                row = max(rows[link, _BEFORE], rows[link, _AFTER])
                if math.isnan(link_value[link]) or entries == out_anchor.shape[1]:
                    continue
                if reference[row] >= 0 and entries == 0:
                    out_anchor[snapshot, 0], entries = reference[row], 1
                own = other = -1
                for entry in range(entries):
                    own = entry if out_anchor[snapshot, entry] == anchor[row] else own
                    other = entry if out_anchor[snapshot, entry] == reference[row] else other
                if own < 0 and (other >= 0 or reference[row] < 0):
                    joining, level = anchor[row], link_value[link] + (out_value[snapshot, other] if other >= 0 else 0.0)
                elif own >= 0 and other < 0 <= reference[row]:
                    joining, level = reference[row], out_value[snapshot, own] - link_value[link]
                else:
                    continue
                if entries < out_anchor.shape[1]:
                    out_anchor[snapshot, entries], out_value[snapshot, entries] = joining, level
                    link_value[link], entries = math.nan, entries + 1


@subkernel
def _value_at(kind: int, time_s: Floats, value: Floats, before: int, after: int, now_s: float) -> float:
    """Between two rows of a link, or that of one that is near enough in time; else NaN. A missing row is -1."""
    if before >= 0 and after >= 0 and 0 < time_s[after] - time_s[before] <= LONGEST_GAP_S:
        change = value[after] - value[before]
        share = (now_s - time_s[before]) / (time_s[after] - time_s[before])
        return value[before] + share * (_wrap(change) if kind == _AZIMUTH else change)
    if before >= 0 and now_s - time_s[before] <= SIMULTANEOUS_S:
        return value[before]
    return value[after] if after >= 0 and time_s[after] - now_s <= SIMULTANEOUS_S else math.nan
