"""A particle filter's update, ours beside Stone Soup's: move, weigh, resample.

Both run the same model, `mc-inertia`'s motion with noisy position fixes. It is linear, so a Kalman filter gives the
exact answer, and both are checked against that.
"""

import time
from datetime import datetime, timedelta

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, plus
from radiotrack.filters.particles import (
    fill_normals,
    move_with_inertia,
    resample,
    take,
    to_weights,
)

PARTICLES, STEPS = 2000, 100
STEP_S, KICK_MPS, NOISE_M = 0.5, 0.5, 1.0
TRANSITION = np.eye(4) + STEP_S * np.eye(4, k=2)
KICK = KICK_MPS * np.vstack([STEP_S * np.eye(2), np.eye(2)])
AGREEMENT_M = 0.1  # in the median; 2,000 particles are about 0.03 m off, and far more just after an unlikely fix


@kernel
def _filter(
    fixes_m: Floats,
    particles: Floats,
    spare: Floats,
    random: np.random.Generator,
    normals: Floats,
    weights: Floats,
    ancestors: Ints,
    means_m: Floats,
) -> None:
    for step in range(len(fixes_m)):
        fill_normals(random, normals)
        move_with_inertia(particles, normals, STEP_S, KICK_MPS)
        x, y, fix_x, fix_y = particles[0], particles[1], fixes_m[step, 0], fixes_m[step, 1]
        for n in range(len(weights)):
            weights[n] = -((x[n] - fix_x) ** 2 + (y[n] - fix_y) ** 2) / (2 * NOISE_M**2)
        resample(weights, to_weights(weights), random.random(), ancestors)
        take(particles, ancestors, spare)
        particles, spare = spare, particles
        for axis in range(2):
            total, values = 0.0, particles[axis]
            for n in range(len(values)):
                total = plus(total, values[n])
            means_m[step, axis] = total / len(values)


def ours(fixes_m: Floats, start: Floats) -> tuple[float, Floats]:
    """CPU seconds for one update, and the means."""
    means_m, repeats = np.empty_like(fixes_m), 30
    work = np.empty(2 * PARTICLES, np.float32), np.empty(PARTICLES), np.empty(PARTICLES, np.int32)
    began = time.process_time()
    for _ in range(repeats):
        _filter(fixes_m, start.copy(), np.empty_like(start), np.random.default_rng(0), *work, means_m)
    return (time.process_time() - began) / repeats / len(fixes_m), means_m


def stone_soup(fixes_m: Floats, start: Floats) -> tuple[float, Floats]:
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.resampler.particle import SystematicResampler
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState
    from stonesoup.updater.particle import ParticleUpdater

    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=TRANSITION, covariance_matrix=KICK @ KICK.T, seed=0
    )
    sensor = LinearGaussian(ndim_state=4, mapping=(0, 1), noise_covar=NOISE_M**2 * np.eye(2))
    predictor, updater = ParticlePredictor(motion), ParticleUpdater(sensor, resampler=SystematicResampler())
    epoch = datetime(2000, 1, 1)
    state = ParticleState(StateVectors(start), log_weight=np.full(PARTICLES, -np.log(PARTICLES)), timestamp=epoch)
    detections = [
        Detection(fix_m, timestamp=epoch + timedelta(seconds=STEP_S * step), measurement_model=sensor)
        for step, fix_m in enumerate(fixes_m, 1)
    ]
    states = []
    began = time.process_time()
    for detection in detections:
        state = updater.update(SingleHypothesis(predictor.predict(state, timestamp=detection.timestamp), detection))
        states.append(state)
    seconds = (time.process_time() - began) / len(fixes_m)
    return seconds, np.array([np.asarray(state.state_vector)[:2].mean(axis=1) for state in states])


def exact(fixes_m: Floats) -> Floats:
    from filterpy.kalman import KalmanFilter

    kalman = KalmanFilter(dim_x=4, dim_z=2)
    kalman.F, kalman.Q, kalman.H, kalman.R = TRANSITION, KICK @ KICK.T, np.eye(2, 4), NOISE_M**2 * np.eye(2)
    return np.asarray(kalman.batch_filter(fixes_m[..., None])[0][:, :2, 0])


def measure(rounds: int = 5) -> tuple[list[float], list[float]]:
    """CPU seconds for one update in each round: ours, and Stone Soup's."""
    rng = np.random.default_rng(0)
    path_m = STEP_S * np.cumsum(np.cumsum(rng.normal(0, KICK_MPS, (STEPS, 2)), axis=0), axis=0)
    fixes_m, start = path_m + rng.normal(0, NOISE_M, path_m.shape), rng.normal(size=(4, PARTICLES))
    wanted_m = exact(fixes_m)
    seconds: tuple[list[float], list[float]] = [], []
    for _ in range(rounds + 1):  # the first warms up
        for run, times in zip((ours, stone_soup), seconds, strict=True):
            spent_s, means_m = run(fixes_m, start)
            if (apart_m := np.median(np.abs(means_m - wanted_m))) > AGREEMENT_M:
                raise SystemExit(f"{run.__name__} is {apart_m:.2f} m from the exact answer")
            times.append(spent_s)
    return seconds[0][1:], seconds[1][1:]
