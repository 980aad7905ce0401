"""The hybrid filters' loop: a step for each complete round, and a row for each time of a reading."""

import math
from enum import IntEnum
from typing import NamedTuple

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.filters.kalman import predict
from radiotrack.methods.base.bounds import confine
from radiotrack.methods.base.gaussian import AX, AY, TIME, write_row
from radiotrack.methods.papers.hybrid.equations import DIFFERENCES, PAIRS, RANGES, STATES, Scratch, two_step_fix
from radiotrack.methods.papers.hybrid.screening import bound_by_ranges, screen, widen_noise_to_fix
from radiotrack.methods.papers.hybrid.separate import copy_state, fuse, update_cascaded, update_with_known_g
from radiotrack.methods.papers.hybrid.stations import (
    SIGMA,
    Heard,
    gather_differences,
    gather_ranges,
    geometric_covariance,
)
from radiotrack.methods.papers.hybrid.unified import Unified, choose_factor, update_unified
from radiotrack.models.singer import singer_matrices

ESTIMATE, SPARE = 2, 3  # filters; the first two are the networks' own
READINGS, USED, OUTLIERS, FIXES, GDOP = range(5)  # a network's totals; GDOP sums its logarithm over rounds with a fix


class Algorithm(IntEnum):
    HUKT = 0
    UKT = 1
    HKT = 2
    HCLT = 3


class Model(NamedTuple):
    algorithm: int
    jerk_density_m2ps5: float
    gate_sigmas: float
    most_noise_m: float
    anchors_m: Floats  # with z relative to the device
    z_m: float
    box_m: Floats
    start_variances: Floats
    lost_m2: float  # a prediction this uncertain says nothing, and would only cost the update its digits


class State(NamedTuple):
    time_s: Floats  # (1,): of the last round
    means: Floats  # (4, STATES)
    covariances: Floats
    running: Bools  # whether each network's own filter is
    totals: Floats  # (2, 5)
    stations: Floats  # (2, most stations, COLUMNS)
    usual_misses_m: Floats  # (2, 2), for `screen`
    within_m: Floats  # the box that the last round allows


class Batch(NamedTuple):
    heard: Heard
    edges: Ints  # between the complete rounds
    closed_s: Floats  # when each was complete
    table: Floats  # the rows to fill, with their times in place


_HUKT, _UKT, _HKT, _HCLT = map(int, Algorithm)


@kernel
def run_unified(batch: Batch, model: Model, state: State, unified: Unified, scratch: Scratch) -> None:
    """HUKT pairs the networks whenever it hears both. Otherwise each has its own update."""
    mean, covariance, row = state.means[ESTIMATE], state.covariances[ESTIMATE], 0
    for index, closed_s in enumerate(batch.closed_s):
        row = _write_rows(batch.table, row, closed_s, model, state, scratch)
        _, counts, used = _open(batch, index, model, state, scratch.work, scratch.square)
        ranges, differences = state.stations[RANGES][: counts[0]], state.stations[DIFFERENCES][: counts[1]]
        hybrid = model.algorithm == _HUKT and counts[0] > 0 and counts[1] > 0
        beta = choose_factor(mean, ranges, differences, unified, scratch) if hybrid else 0.0
        for system in range(3):
            if hybrid if system == PAIRS else counts[system] > 0 and not hybrid:
                update_unified(mean, covariance, system, beta, ranges, differences, unified, scratch)
        state.totals[RANGES, USED] += used[0]
        state.totals[DIFFERENCES, USED] += used[1]
        confine(mean, state.within_m)
    _write_rows(batch.table, row, math.inf, model, state, scratch)


@kernel
def run_separate(batch: Batch, model: Model, state: State, scratch: Scratch) -> None:
    """A network's own filter starts from the common prediction when it first has a fix, and stops when it is lost."""
    means, covariances, running, row = state.means, state.covariances, state.running, 0
    for index, closed_s in enumerate(batch.closed_s):
        row = _write_rows(batch.table, row, closed_s, model, state, scratch)
        step_s, counts, used = _open(batch, index, model, state, scratch.work, scratch.square)
        for network in range(2):
            mean, covariance = means[network], covariances[network]
            stations = state.stations[network][: counts[network]]
            if running[network]:
                _advance(mean, covariance, step_s, model, scratch.work, scratch.square)
                running[network] = covariance[0, 0] + covariance[1, 1] <= model.lost_m2
            x, y = two_step_fix(stations, network, scratch)
            if math.isfinite(x + y):
                if model.gate_sigmas:
                    widen_noise_to_fix(stations, network, x, y)
                if not running[network]:
                    copy_state(means[ESTIMATE], covariances[ESTIMATE], mean, covariance)
                if model.algorithm == _HKT:
                    update_with_known_g(mean, covariance, stations, network, x, y, scratch)
                else:
                    update_cascaded(mean, covariance, stations, network, x, y, scratch)
                confine(mean, state.within_m)
                running[network] = True
                state.totals[network, USED] += used[network]
        if running[RANGES] and running[DIFFERENCES]:
            fuse(means, covariances, means[ESTIMATE], covariances[ESTIMATE], scratch)
            confine(means[ESTIMATE], state.within_m)
        elif running[RANGES] or running[DIFFERENCES]:
            network = RANGES if running[RANGES] else DIFFERENCES
            copy_state(means[network], covariances[network], means[ESTIMATE], covariances[ESTIMATE])
    _write_rows(batch.table, row, math.inf, model, state, scratch)


@subkernel
def _write_rows(table: Floats, row: int, before_s: float, model: Model, state: State, scratch: Scratch) -> int:
    """Predict the rows before a time from the last round, and return the next row's index."""
    mean, covariance = state.means[SPARE], state.covariances[SPARE]
    while row < len(table) and table[row, TIME] < before_s:
        copy_state(state.means[ESTIMATE], state.covariances[ESTIMATE], mean, covariance)
        if table[row, TIME] > state.time_s[0]:
            _advance(mean, covariance, table[row, TIME] - state.time_s[0], model, scratch.work, scratch.square)
        write_row(table, row, table[row, TIME], mean, covariance, 2, model.z_m)
        table[row, AX], table[row, AY] = mean[4], mean[5]
        row += 1
    return row


@subkernel
def _open(
    batch: Batch, index: int, model: Model, state: State, work: Floats, square: Floats
) -> tuple[float, tuple[int, int], tuple[int, int]]:
    """Predict to a round's mean time and gather it. Returns the step, and each network's stations and readings."""
    heard, start, stop = batch.heard, batch.edges[index], batch.edges[index + 1]
    mean, covariance, late_s = state.means[ESTIMATE], state.covariances[ESTIMATE], 0.0
    for k in range(start, stop):
        late_s += heard.time_s[k] - heard.time_s[start]
        state.totals[int(heard.reference[k] >= 0), READINGS] += 1
    time_s = heard.time_s[start] + late_s / (stop - start)
    step_s, state.time_s[0] = max(time_s - state.time_s[0], 0.0), time_s
    _advance(mean, covariance, step_s, model, work, square)
    if covariance[0, 0] + covariance[1, 1] > model.lost_m2:
        covariance.fill(0.0)
        for i in range(STATES):
            mean[i], covariance[i, i] = (mean[i], model.lost_m2 / 4) if i < 2 else (0.0, model.start_variances[i])
    ranges = gather_ranges(heard, start, stop, time_s, mean, model.anchors_m, state.stations[RANGES])
    differences = gather_differences(
        heard, start, stop, time_s, mean, model.anchors_m, state.stations[DIFFERENCES], work
    )
    counts = ranges[0], differences[0]
    bound_by_ranges(state.stations[RANGES][: counts[0]], model.gate_sigmas, model.box_m, state.within_m)
    for network in range(2):
        stations, totals = state.stations[network][: counts[network]], state.totals[network]
        _add_gdop(stations, network, mean, totals)
        if model.gate_sigmas:
            usual_m = state.usual_misses_m[network]
            totals[OUTLIERS] += screen(
                stations, network, mean, model.gate_sigmas, model.most_noise_m, usual_m, work[0, 0]
            )
    return step_s, counts, (ranges[1], differences[1])


@subkernel
def _advance(mean: Floats, covariance: Floats, step_s: float, model: Model, work: Floats, square: Floats) -> None:
    transition, noise = square[0], square[1]
    square.fill(0.0)
    singer_matrices(step_s, 0.0, model.jerk_density_m2ps5, transition, work[0, 0], noise)
    transition[6, 6] = 1.0
    predict(mean, covariance, transition, noise, work)
    confine(mean, model.box_m)


@subkernel
def _add_gdop(stations: Floats, network: int, mean: Floats, totals: Floats) -> None:
    if len(stations) >= 2 + network:
        xx, _, yy = geometric_covariance(stations, network == DIFFERENCES, mean[0], mean[1])
        variance = 0.0
        for row in range(len(stations)):
            variance += stations[row, SIGMA] ** 2 / len(stations)
        totals[FIXES] += 1
        totals[GDOP] += math.log((xx + yy) / variance) / 2
