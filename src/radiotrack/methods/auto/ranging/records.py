"""The layouts of the records that the ranging kernels share with Python.

A value or a variance whose name has no unit is in the unit of its kind of reading.
"""

import numpy as np

from radiotrack.measurements.observations import Y_AXIS, Records
from radiotrack.models.range_noise import NOISE_FIELDS

COMMON = Y_AXIS - 1  # in place of a link, in a kind's own slot


def _floats(*names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names]


def _integers(*names: str) -> list[tuple[str, str]]:
    return [(name, "i8") for name in names]


_ADDED_COVARIANCE = _floats("added_xx_m2", "added_xy_m2", "added_yy_m2")  # see `radius`
STEP_FIELDS = _floats("step", "single_steps")  # see `repeats.note_change`

STATUS = np.dtype(
    [
        ("axes", "i8"),
        *_floats("time_s", "z_m"),  # z serves where the height is fixed
        *_floats("x0_m", "y0_m", "x1_m", "y1_m"),
        ("bounded", "i8"),  # if not, that box is the anchors', which the device is only likelier to be in
        *_floats("span_m", "lowest_m", "highest_m"),  # of the anchors
        ("agility", "f8"),  # the usual mode's density of acceleration, in m2/s3
        ("sharp_agility", "f8"),  # the least that the sharp mode allows for
        ("speed2", "f8"),  # the running mean square of each axis's velocity
        ("speed_mps", "f8"),  # when the modes were last mixed
        ("unmixed", "f8"),  # time since then, in the filter's own time constants
        *_integers("usable_slots", "unrevised"),  # the second counts observations since the priors were revised
        ("revised_s", "f8"),
        *_floats("away_x_m", "away_y_m", "unmoved"),  # see `priors.note_travel`
        *_ADDED_COVARIANCE,
        *_floats("other_x_m", "other_y_m"),  # the way to another hypothesis, times the root of its probability
        *_floats("recent_misfit", "usual_misfit"),  # running shares of observations that do not fit
        *_integers("unchecked", "check_after", "alarm_after", "misfits"),  # in observations
    ]
)

# The prior variances of one kind's lasting errors, as `priors` estimates them. They are 0 until it has.
PRIORS = np.dtype(
    [
        *_floats("common", "scale", "offset", "slow"),
        *_floats("large_common", "large_scale", "large_offset"),  # what uncalibrated hardware adds
        *_floats("past_squares", "past_count", "squares", "count"),  # the evidence on `slow`, and the latest of it
    ]
)

# One kind of reading: what its description says, and what has been learnt.
KIND = np.dtype(
    [
        *_integers("angular", "blockable", "clocked"),
        *_floats("first_noise", "readings", "distance_m"),
        ("variance", "f8"),  # of one link's white noise; 0 until the kind is met
        *STEP_FIELDS,
        *_floats("stated_count", "stated_log"),  # the mean logarithm of the variances that readings state
        *_floats("blocked", "excess", "outlier_share", "outlier_width"),
        *_floats("misfit_squares", "misfit_count"),  # see `radius`
        ("priors", PRIORS),
    ]
)

# What a pair of states stands for. Its first four fields let `linearise` read it as the link's last observation.
SLOT = np.dtype(
    [
        *_integers("link", "reference", "kind"),
        *_floats("value", "heard_s"),
        *_floats("first_prior", "second_prior"),  # the variances that the two states were given
        ("level", "f8"),  # the link's white variance over its kind's
        *_floats("blocked", "excess", "outlying"),  # running means
        *_floats("innovation", "last_innovation"),  # its latest two
    ]
)

# What the filter made of one observation: all that the search and the smoother need.
NOTE = np.dtype(
    [
        *NOISE_FIELDS,
        *_floats("slow_variance", "slow_per_s", "agility", "memory_s"),
        *_floats("x_m", "y_m", "z_m", "clock", "clock_variance"),
        *_floats("innovation", "normalised"),  # the second is in standard deviations
        *_floats("error_mean", "error_variance"),  # of the Gaussian that approximates its error
        *_ADDED_COVARIANCE,
    ]
)

# What the smoother's forward sweep leaves for its backward one.
SWEEP_STEP = np.dtype(
    [
        *_integers("common", "own", "other"),  # the first states of the kind, the link and its reference
        *_floats("own_offset", "own_slow", "other_offset", "other_slow", "clock"),  # the share that each state kept
        *_floats("gx", "gy", "gz", "with_common", "with_scale", "score", "information"),
    ]
)


def copy_of(array: Records) -> Records:
    """A contiguous array's copy, made as bytes: NumPy copies records field by field, ten times as slowly."""
    return array.view(np.uint8).copy().view(array.dtype)
