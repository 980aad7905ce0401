"""The noise of readings in metres, learnt causally from the readings alone, for filters that take it as given."""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.readings import Kind, Readings

LEAST_NOISE_M = 0.02
_SLOTS = 251  # links that are remembered at once; a prime, as they are found by remainder
_MEMORY = 200.0  # samples
_TRUSTED = 8.0  # samples after which a wild one is clipped
_POSITION = int(Kind.POSITION)


class Scatter:
    """One deviation for each kind, from how far a link's readings lie from the line through their neighbours.

    No track is involved, so a filter that is lost cannot spoil it. Errors that last for seconds escape it.
    """

    def __init__(self, guess_m: float) -> None:
        self.noise_m = np.full(len(Kind), guess_m)
        self.samples = np.zeros(len(Kind))
        self._links = np.full(_SLOTS, -1, np.int64)
        self._history = np.zeros((_SLOTS, 4))

    def follow(self, readings: Readings) -> Floats:
        """The estimate as it stands after each of these readings, which come in time order."""
        links = ((readings.anchor.astype(np.int64) + 1) * 65599 + readings.reference + 1) * len(Kind) + readings.kind
        noise_m = np.empty(len(readings))
        columns = readings.time_s, links, readings.kind, readings.value, readings.value_y
        _follow(*columns, self._links, self._history, self.noise_m, self.samples, noise_m)
        return noise_m


@kernel
def _follow(
    time_s: Floats,
    links: Ints,
    kinds: Ints,
    value: Floats,
    value_y: Floats,
    slot_links: Ints,
    history: Floats,
    levels: Floats,
    samples: Floats,
    noise_m: Floats,
) -> None:
    for k in range(len(time_s)):
        kind = kinds[k]
        for axis in range(2 if kind == _POSITION else 1):
            slot, t2, v2 = (links[k] + axis) % _SLOTS, time_s[k], value_y[k] if axis else value[k]
            if slot_links[slot] != links[k]:
                slot_links[slot], history[slot, 0], history[slot, 2] = links[k], math.nan, math.nan
            t0, v0, t1, v1 = history[slot, 0], history[slot, 1], history[slot, 2], history[slot, 3]
            history[slot, 0], history[slot, 1], history[slot, 2], history[slot, 3] = t1, v1, t2, v2
            if t2 > t0:
                late = (t1 - t0) / (t2 - t0)
                miss = abs(v1 - (1 - late) * v0 - late * v2) / math.sqrt(1 + late**2 + (1 - late) ** 2)
                sample = miss * math.sqrt(math.pi / 2)
                if samples[kind] >= _TRUSTED:
                    sample = min(sample, 5 * levels[kind])
                samples[kind] += 1
                weight = 1 / min(samples[kind] + 0.2, _MEMORY)  # the guess counts for a fifth of a sample
                levels[kind] = max(levels[kind] + weight * (sample - levels[kind]), LEAST_NOISE_M)
        noise_m[k] = levels[kind]
