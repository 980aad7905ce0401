"""Kalman filters for a Singer vehicle under an unknown command, which differ in how they treat it."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.filters.kalman import predict, workspace
from radiotrack.filters.mixing import merge_modes, mix_modes, predict_modes, weigh_modes
from radiotrack.measurements.epochs import epoch_edges
from radiotrack.methods.base.bounds import confine
from radiotrack.methods.base.gaussian import AX, AY, row_table, write_row
from radiotrack.methods.papers.cellular.observations import (
    UNSCENTED_READINGS,
    Observations,
    Radio,
    score_commands,
    update_by_sigma_points,
    update_extended,
)
from radiotrack.models.singer import STATE_SIZE, add_command_noise, apply_command, command_levels, singer_matrices


class Treatment(IntEnum):
    NOISE = 0  # more process noise: LOCN and NOCN-EKF
    UNSCENTED = 1  # the same, with the unscented update
    MEAN = 2  # one filter under the commands' weighted mean: LOCM
    GIVEN = 3  # one filter under another's estimate: PNOCM
    MERGED = 4  # a filter for each command, all from the last merged estimate (GPB1): NOCM
    INTERACTING = 5  # a filter for each command, each from its own mixture: the IMM


class Vehicle(NamedTuple):
    rate_per_s: float
    jerk_density_m2ps5: float
    largest_command_mps2: float
    dwell_s: float


class Belief(NamedTuple):
    mean: Floats
    covariance: Floats
    probabilities: Floats  # of the commands
    means: Floats  # under each command
    covariances: Floats


class _Scratch(NamedTuple):
    transition: Floats
    control: Floats
    noise: Floats
    stay: Floats
    scores: Floats
    points: Floats
    work: Floats
    spare: Floats


@dataclass
class CommandFilter:
    treatment: Treatment
    vehicle: Vehicle
    box_m: Floats
    with_noise: bool = True  # whether LOCM's likelihood includes the position's noise

    def start(self, time_s: float, mean: Floats, covariance: Floats) -> None:
        self.time_s, self.levels = time_s, command_levels(self.vehicle.largest_command_mps2)
        modes = len(self.levels)
        means, covariances = np.tile(mean, (modes, 1)), np.tile(covariance, (modes, 1, 1))
        self.belief = Belief(mean.copy(), covariance.copy(), np.full(modes, 1 / modes), means, covariances)

    def run(self, seen: Observations, radio: Radio, commands: Floats | None = None) -> tuple[Floats, Floats]:
        """A table with a row for each distinct time, and the command estimated at each, or else given for each."""
        result = self._run(self.belief, seen, radio, commands)
        self.time_s = float(seen.time_s[-1])
        return result

    def forecast(self, times_s: Floats, radio: Radio, commands: Floats | None = None) -> tuple[Floats, Floats]:
        """As `run`, through times without readings, and on a copy of the state."""
        blank = np.full(len(times_s), np.nan)
        seen = Observations(times_s, np.full(len(times_s), -1, np.int32), blank, blank, blank)
        return self._run(Belief(*(part.copy() for part in self.belief)), seen, radio, commands)

    def _run(self, belief: Belief, seen: Observations, radio: Radio, commands: Floats | None) -> tuple[Floats, Floats]:
        edges = epoch_edges(seen.time_s)
        table = row_table(len(edges) - 1)
        commands = np.zeros((len(table), 2)) if commands is None else commands
        transition, noise = np.empty((2, STATE_SIZE, STATE_SIZE))
        stay, scores = np.empty((2, len(self.levels)))
        work, spare = (workspace(STATE_SIZE, UNSCENTED_READINGS) for _ in range(2))
        points = np.empty((2 * STATE_SIZE, STATE_SIZE))
        scratch = _Scratch(transition, np.empty(3), noise, stay, scores, points, work, spare)
        model = int(self.treatment), self.with_noise, self.vehicle, self.levels, self.box_m
        _filter(*model, self.time_s, belief, seen, edges, radio, scratch, commands, table)
        return table, commands


_NOISE, _UNSCENTED, _MEAN, _GIVEN, _MERGED, _INTERACTING = map(int, Treatment)


@kernel
def _filter(
    treatment: int,
    with_noise: bool,
    vehicle: Vehicle,
    levels: Floats,
    box_m: Floats,
    time_s: float,
    belief: Belief,
    seen: Observations,
    edges: Ints,
    radio: Radio,
    scratch: _Scratch,
    commands: Floats,
    table: Floats,
) -> None:
    mean, covariance, probabilities, means, covariances = belief
    transition, control, noise, stay, scores, points, work, spare = scratch
    for epoch in range(len(table)):
        start, stop = edges[epoch], edges[epoch + 1]
        step_s, time_s = seen.time_s[start] - time_s, seen.time_s[start]
        by_signal = seen.anchor[stop - 1] >= 0  # positions sort last, and are followed anywhere
        singer_matrices(step_s, vehicle.rate_per_s, vehicle.jerk_density_m2ps5, transition, control, noise)
        if treatment <= _UNSCENTED and step_s > 0:
            # A command that outlasts a step pushes the same way in each, which counts for that many times more.
            variance = vehicle.largest_command_mps2**2 / 2 * max(vehicle.dwell_s / step_s, 1.0)
            add_command_noise(control, variance, noise)
        forgotten = -math.expm1(-step_s / vehicle.dwell_s * len(stay) / (len(stay) - 1))
        stay.fill(1 - forgotten * (len(stay) - 1) / len(stay))
        if treatment == _INTERACTING:
            mix_modes(stay, probabilities, means, covariances, scores, mean, covariance)
        else:
            predict_modes(stay, probabilities)
            predict(mean, covariance, transition, noise, work)

        if treatment >= _MERGED:
            for mode in range(len(levels)):
                own_mean, own_covariance = means[mode], covariances[mode]
                if treatment == _INTERACTING:
                    predict(own_mean, own_covariance, transition, noise, work)
                else:
                    for i in range(STATE_SIZE):
                        own_mean[i] = mean[i]
                        for j in range(STATE_SIZE):
                            own_covariance[i, j] = covariance[i, j]
                apply_command(control, levels[mode, 0], levels[mode, 1], own_mean)
                scores[mode] = update_extended(own_mean, own_covariance, seen, start, stop, radio, work)
                if by_signal:
                    confine(own_mean, box_m)
            weigh_modes(scores, probabilities)
            merge_modes(probabilities, means, covariances, mean, covariance)
        else:
            if treatment == _MEAN:
                score_commands(mean, covariance, control[0], levels, seen, start, stop, with_noise, scores)
                weigh_modes(scores, probabilities)
                for mode in range(len(levels)):
                    commands[epoch, 0] += probabilities[mode] * levels[mode, 0]
                    commands[epoch, 1] += probabilities[mode] * levels[mode, 1]
            apply_command(control, commands[epoch, 0], commands[epoch, 1], mean)
            if treatment == _UNSCENTED and not math.isnan(seen.value[start]):
                update_by_sigma_points(mean, covariance, seen, start, stop, radio, points, spare, work)
            else:
                update_extended(mean, covariance, seen, start, stop, radio, work)
            if by_signal:
                confine(mean, box_m)
        write_row(table, epoch, time_s, mean, covariance, 2, radio.z_m)
        table[epoch, AX], table[epoch, AY] = mean[4], mean[5]
