"""Smooth a whole log of steps in bounded memory."""

from itertools import groupby

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.filters.grid import retreat, retreat_gap, weigh
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.methods.auto.signal.filter import NO_HISTORY, History, State, filter_steps, fresh_state, is_gap
from radiotrack.methods.auto.signal.learning import restarted
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.methods.auto.signal.motion import Motion, gap_of
from radiotrack.methods.auto.signal.summary import Summary, new_summary, summarise
from radiotrack.methods.auto.signal.update import Work, new_work
from radiotrack.methods.auto.signal.window import Corner, Window, moved_back, window_at

HISTORY_BYTES = 80e6
OVERLAP_SHARE = 0.25  # of the steps in memory; these are smoothed again with the next ones
LEARNING_STEPS = 4000


def smooth_steps(model: SignalModel, steps: Steps, cloud_points: int) -> tuple[Summary, State]:
    """A first pass over the start of the log learns the radio, so that the first rows know as much as later ones."""
    count, learner = len(steps.time_s), fresh_state(model)
    filter_steps(model, learner, steps.part(0, LEARNING_STEPS), new_summary(model, LEARNING_STEPS, 0), NO_HISTORY)
    state, out = fresh_state(model, restarted(learner.radio)), new_summary(model, count, cloud_points)

    shape = len(model.motion.speed_mps), int(np.prod(model.cells.window_shape))
    held = min(count, max(int(HISTORY_BYTES / (4 * shape[0] * shape[1])), 8))
    history = History(np.empty((held, *shape), np.float32), np.empty((held, 2, shape[1]), np.float32))
    elapsed_s = np.diff(steps.time_s, prepend=steps.time_s[0])
    corners: list[Corner] = []
    first = 0
    while True:
        kept, stop = len(corners), min(first + held, count)
        fresh = steps.part(first + kept, stop), out.part(first + kept, stop), history.part(kept, held)
        corners += filter_steps(model, state, *fresh)
        _smooth_back(model, corners, elapsed_s[first:stop], history, out.part(first, stop))
        if stop == count:
            return out, state
        final = held - int(held * OVERLAP_SHARE)
        for array in history:
            array[: held - final] = array[final:]
        first, corners = first + final, corners[final:]


def _smooth_back(model: SignalModel, corners: list[Corner], elapsed_s: Floats, history: History, out: Summary) -> None:
    message, stop = np.ones(history.filtered.shape[1:], np.float32), len(corners)
    work = new_work(window_at(model, corners[0]).lattice)
    for corner, run in groupby(reversed(corners)):
        first = stop - len(list(run))
        parts = elapsed_s[first:stop], history.part(first, stop), out.part(first, stop)
        _backward(window_at(model, corner), model.motion, model.constants, *parts, message, work)
        if first:
            message = moved_back(model, message, corners[first - 1], corner)
        stop = first


@kernel
def _backward(
    window: Window,
    motion: Motion,
    constants: Constants,
    elapsed_s: Floats,
    history: History,
    out: Summary,
    message: Floats,
    work: Work,
) -> None:
    """posterior = filtered * message, then message = transition'(likelihood * message), all of shape (modes, cells)."""
    for step in range(len(elapsed_s) - 1, -1, -1):
        for mode in range(len(message)):
            for c in range(message.shape[1]):
                work.modes[mode, c] = message[mode, c] * history.filtered[step, mode, c]
        summarise(window.places, motion, work.modes[: len(message)], work.weight, out, step)
        weigh(message, history.likelihood[step])
        if is_gap(window.lattice, elapsed_s[step]):
            retreat_gap(window.lattice, message, gap_of(motion, constants, elapsed_s[step]), work.modes)
        else:
            retreat(window.lattice, message, elapsed_s[step], work.modes)
