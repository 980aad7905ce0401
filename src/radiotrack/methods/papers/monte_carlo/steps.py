"""The filter's loop: move, weigh, resample, report."""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.filters.particles import resample, take, to_weights
from radiotrack.measurements.epochs import STEP_S, Steps
from radiotrack.methods.papers.monte_carlo.motion import FLOOR, ROWS, X, Y, climb, move, scatter, square_of
from radiotrack.methods.papers.monte_carlo.summary import SAMPLED, allow_for_bias, summarise
from radiotrack.methods.papers.monte_carlo.weighing import expect, learn_widening, weigh
from radiotrack.methods.papers.monte_carlo.world import Ground, Signals
from radiotrack.models.path_loss import EXPONENT, LEVEL, NOISE

LONGEST_WALK_S = 10.0  # of a silence that is walked through step by step
RESCUERS = 32  # one particle in so many is placed anew
RESCUE_CHANCE = 1e-3  # their weight in all: how likely it is, at any step, that the cloud is lost
CHANCE_WIDENING = 1.0  # so much of the estimate may be chance, or the cloud's own lag, and is ignored


class Model(NamedTuple):
    motion: int
    speed_mps: float
    acceleration_mps2: float
    noise_db: float  # NaN to take it from the calibration or the laws, and widen it
    neighbourhood_m: float
    use_mean: bool
    rescue: bool


class Cloud(NamedTuple):
    """All that changes as readings come. Particles are equally likely."""

    particles: Floats
    random: np.random.Generator
    time_s: Floats  # (1,); -inf before the first step
    drift: Floats  # (anchors,) running means of the innovations; 0 until heard, and where the noise is fixed
    widening: Floats  # (2,)
    restarts: Ints  # (1,)


class Scratch(NamedTuple):
    spare: Floats
    normals: Floats
    weights: Floats
    expected_dbm: Floats
    cells: Ints
    ancestors: Ints
    sample: Floats

    @classmethod
    def of(cls, count: int) -> "Scratch":
        return cls(
            np.empty((ROWS, count)),
            np.empty(2 * count, np.float32),
            np.empty(count),
            np.empty(count),
            np.empty(count, np.uint32),
            np.empty(count, np.int32),
            np.empty((3, min(count, SAMPLED)), np.float32),
        )


@kernel
def run_steps(
    ground: Ground,
    signals: Signals,
    model: Model,
    laws: Floats,
    steps: Steps,
    cloud: Cloud,
    scratch: Scratch,
    rows: Floats,
    clouds_m: Floats,
) -> None:
    particles, weights, random, cells = cloud.particles, scratch.weights, cloud.random, scratch.cells
    speed_mps, acceleration_mps2, expected_dbm = model.speed_mps, model.acceleration_mps2, scratch.expected_dbm
    count = len(weights)
    for step in range(len(steps.time_s)):
        elapsed_s, cloud.time_s[0] = steps.time_s[step] - cloud.time_s[0], steps.time_s[step]
        silence_s = elapsed_s if elapsed_s > LONGEST_WALK_S else 0.0
        moves = 0 if silence_s else int(np.ceil(elapsed_s / STEP_S - 1e-3))
        for done in range(moves):
            if done:
                _renew(particles, weights, random, scratch.ancestors, scratch.spare)
            if ground.floors > 1:
                climb(ground, particles, random)
            step_s, normals = elapsed_s / moves, scratch.normals
            if not move(
                ground, model.motion, particles, step_s, speed_mps, acceleration_mps2, random, normals, weights
            ):
                silence_s = np.inf
                cloud.restarts[0] += 1
                break
        if silence_s or moves <= 0:
            weights.fill(0.0)

        first = 0 if silence_s else count
        if not silence_s and model.rescue and steps.start[step + 1] > steps.start[step]:
            first, silence_s = _make_room_for_rescuers(particles, weights, random.random()), np.inf
        scatter(ground, particles, first, silence_s, speed_mps, random)

        for n in range(count):
            cells[n] = square_of(ground.cells, particles[X, n], particles[Y, n], particles[FLOOR, n])
        for entry in range(steps.start[step], steps.start[step + 1]):
            anchor, value_dbm = steps.anchor[entry], steps.value_db[entry]
            expect(signals, anchor, laws[anchor, LEVEL], laws[anchor, EXPONENT], cells, expected_dbm)
            variance_db2, widening = model.noise_db**2, 1.0
            if np.isnan(model.noise_db):
                variance_db2 = (signals.noise_db[anchor] if signals.calibrated[anchor] else laws[anchor, NOISE]) ** 2
                if steps.variance_db2[entry] > variance_db2:
                    variance_db2 = steps.variance_db2[entry]
                learn_widening(value_dbm, variance_db2, expected_dbm, anchor, cloud.drift, cloud.widening)
                widening = max(cloud.widening[0] - CHANCE_WIDENING, 1.0)
            weigh(value_dbm, variance_db2, widening, expected_dbm, weights)
        _renew(particles, weights, random, scratch.ancestors, scratch.spare)
        row = rows[step]
        summarise(ground, particles, model.neighbourhood_m, model.use_mean, scratch.sample, row, clouds_m[step])
        allow_for_bias(signals, laws, square_of(ground.cells, row[X], row[Y], row[FLOOR]), cloud.drift, row)


@kernel
def _make_room_for_rescuers(particles: Floats, log_weights: Floats, offset: float) -> int:
    """Free the last places and give them a rescuer's weight. Returns the first.

    Kin stand together, so the particles that go are taken evenly from all.
    """
    count = len(log_weights)
    first = count - count // RESCUERS
    for n in range(first, count):
        dropped = int((n - first + offset) * (RESCUERS - 1))
        log_weights[dropped], log_weights[n] = log_weights[n], np.log(RESCUE_CHANCE * RESCUERS)
        for row in range(ROWS):
            particles[row, dropped] = particles[row, n]
    return first


@kernel
def _renew(particles: Floats, log_weights: Floats, random: np.random.Generator, ancestors: Ints, spare: Floats) -> None:
    resample(log_weights, to_weights(log_weights), random.random(), ancestors)
    take(particles, ancestors, spare)
    for row in range(ROWS):
        for n in range(particles.shape[1]):
            particles[row, n] = spare[row, n]
