"""Smooth a whole log of steps in bounded memory."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.signal.filter import (
    TRAVELLED_SO_FAR_M,
    History,
    Posteriors,
    State,
    filter_steps,
    fresh_state,
    new_history,
    new_posteriors,
    smooth_steps,
)
from radiotrack.methods.auto.signal.likelihood import NOISE_DB2, WALKED_M
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.methods.auto.signal.rows import Summary, summarise

HISTORY_BYTES = 80e6
LOOK_AHEAD_SHARE = 0.25  # of a window; these steps are smoothed again in the next one


def smooth_both_ways(model: SignalModel, state: State, steps: Steps, cloud_points: int, visits: Floats) -> Summary:
    """The mean of two smoothers, one run with time reversed.

    What a pass learns about the radio helps only its later steps, and an early mistake lingers. The reversed pass
    knows most where the other knows least, and where they disagree the radius widens.
    """
    forward = _smooth(model, state, steps, (cloud_points + 1) // 2, visits)
    mirrored = fresh_state(model)
    mirrored.totals[NOISE_DB2:WALKED_M] = state.totals[NOISE_DB2:WALKED_M]
    backward = Summary(*(part[::-1] for part in _smooth(model, mirrored, steps.reversed(), cloud_points // 2, visits)))
    conditions = backward.conditions.copy()  # by then the shadowing is known for the whole log
    conditions[:, TRAVELLED_SO_FAR_M] = forward.conditions[-1, TRAVELLED_SO_FAR_M]
    return Summary(
        (forward.moments + backward.moments) / 2,
        (forward.rooms + backward.rooms) / 2,
        (forward.velocity_mps - backward.velocity_mps) / 2,
        (forward.still + backward.still) / 2,
        conditions,
        np.concatenate([forward.cloud_m, backward.cloud_m], axis=1),
    )


def _smooth(model: SignalModel, state: State, steps: Steps, cloud_points: int, visits: Floats) -> Summary:
    count = len(steps.time_s)
    window = min(count, max(int(HISTORY_BYTES / state.belief.probability.nbytes), 8))
    history, posteriors = new_history(model, window), new_posteriors(model, window)
    parts, first, kept = [], 0, 0
    while first < count:
        stop = min(first + window, count)
        tail = Posteriors(*(array[kept:] for array in posteriors)), History(*(array[kept:] for array in history))
        filter_steps(model, state, steps.part(first + kept, stop), *tail)
        smooth_steps(model, steps.time_s[first:stop], history, posteriors)
        kept = 0 if stop == count else int(window * LOOK_AHEAD_SHARE)
        final = stop - first - kept
        parts.append(summarise(model, posteriors, final, cloud_points, visits))
        for array in (*history, *posteriors):
            array[:kept] = array[final : final + kept]
        first += final
    return Summary(*(np.concatenate(column) for column in zip(*parts, strict=True)))
