"""What the readings so far say of each link's present strength, whatever the position.

There are two banks of scalar Kalman filters: one for a device at rest, which averages for as long as the rest lasts,
and one for a device that moves, which forgets with the way walked. They are mixed as in an interacting multiple model.
"""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import subkernel
from radiotrack.methods.auto.signal.constants import Constants

RESTING, MOVING, BANKS = range(3)
# The rows of a bank, whose columns are the site's anchors. HEARD counts the steps in which the anchor was heard.
# SILENCE is how much its silence counts, and MARGIN_DB is how far above the floor it last was.
MEAN_DB, VARIANCE_DB2, HEARD, SILENCE, MARGIN_DB, ROWS = range(6)
UNKNOWN_DB2 = 2000.0  # a mean of this variance says nothing, and is left out


def new_banks(anchors: int) -> Floats:
    banks = np.zeros((BANKS, ROWS, anchors))
    banks[:, VARIANCE_DB2] = UNKNOWN_DB2
    return banks


@subkernel
def mix(banks: Floats, anchor: int, lasting_db2: float, settled: float, woken: float) -> None:
    """`settled` of the resting probability was moving a step ago, and `woken` of the moving probability was resting.

    Means are mixed by their weights W = lasting / (lasting + variance), so that an unknown one does no harm.
    """
    resting, moving = banks[RESTING, :, anchor], banks[MOVING, :, anchor]
    at_rest, on_the_move = weight_of(resting[VARIANCE_DB2], lasting_db2), weight_of(moving[VARIANCE_DB2], lasting_db2)
    to_resting = (1 - settled) * at_rest + settled * on_the_move
    to_moving = woken * at_rest + (1 - woken) * on_the_move
    for row in range(MARGIN_DB):
        apart = moving[row] - resting[row]
        if row == VARIANCE_DB2:
            resting[row], moving[row] = _variance_of(to_resting, lasting_db2), _variance_of(to_moving, lasting_db2)
        elif row == MEAN_DB:
            resting[row] += apart * settled * on_the_move / max(to_resting, 1e-12)
            moving[row] -= apart * woken * at_rest / max(to_moving, 1e-12)
        else:
            resting[row] += apart * settled
            moving[row] -= apart * woken


@subkernel
def forget(bank: Floats, anchor: int, lasting_db2: float, kept: float) -> None:
    """W *= kept, as for shadowing whose correlation with the last step's is `kept`."""
    link = bank[:, anchor]
    link[VARIANCE_DB2] = _variance_of(kept * weight_of(link[VARIANCE_DB2], lasting_db2), lasting_db2)
    link[HEARD] *= kept
    link[SILENCE] *= kept


@subkernel
def hear(bank: Floats, anchor: int, value_db: float, noise_db2: float) -> tuple[float, float]:
    """The Kalman update of one link. Returns the innovation and its variance, which is infinite for a new link."""
    link = bank[:, anchor]
    link[HEARD] += 1
    if link[VARIANCE_DB2] >= UNKNOWN_DB2:
        link[MEAN_DB], link[VARIANCE_DB2] = value_db, min(noise_db2, UNKNOWN_DB2 / 2)
        return 0.0, np.inf
    innovation_db, total_db2 = value_db - link[MEAN_DB], link[VARIANCE_DB2] + noise_db2
    link[MEAN_DB] += link[VARIANCE_DB2] / total_db2 * innovation_db
    link[VARIANCE_DB2] *= noise_db2 / total_db2
    return innovation_db, total_db2


@subkernel
def hear_at_rest(bank: Floats, constants: Constants, anchor: int, value_db: float, noise_db2: float) -> float:
    """The same where the link may have stepped, as when someone blocks it. Returns ln(density) + ln(2 pi) / 2.

    One link's step is then no proof of motion, though the steps of several are.
    """
    if bank[VARIANCE_DB2, anchor] >= UNKNOWN_DB2:
        hear(bank, anchor, value_db, noise_db2)
        return 0.0
    square_db2, steady_db2 = (value_db - bank[MEAN_DB, anchor]) ** 2, bank[VARIANCE_DB2, anchor] + noise_db2
    step_db2 = constants.fading_db**2
    steady = np.log(1 - constants.blocking_share) - 0.5 * (square_db2 / steady_db2 + np.log(steady_db2))
    stepped = np.log(constants.blocking_share) - 0.5 * (
        square_db2 / (steady_db2 + step_db2) + np.log(steady_db2 + step_db2)
    )
    either = np.logaddexp(steady, stepped)
    bank[VARIANCE_DB2, anchor] = min(
        bank[VARIANCE_DB2, anchor] + np.exp(2 * (stepped - either)) * step_db2, UNKNOWN_DB2 / 2
    )
    hear(bank, anchor, value_db, noise_db2)
    return either


@subkernel
def extremes(bank: Floats, anchors: Ints) -> tuple[float, float]:
    """The weakest and the strongest of the anchors that are being heard. The weakest stands for the floor."""
    most = 0.0
    for anchor in anchors:
        most = max(most, bank[HEARD, anchor])
    weakest_db, strongest_db = np.inf, -np.inf
    for anchor in anchors:
        if bank[VARIANCE_DB2, anchor] < UNKNOWN_DB2 and bank[HEARD, anchor] >= 0.1 * most:
            weakest_db, strongest_db = min(weakest_db, bank[MEAN_DB, anchor]), max(strongest_db, bank[MEAN_DB, anchor])
    return weakest_db, strongest_db


@subkernel
def weigh_silence(bank: Floats, anchors: Ints, constants: Constants) -> None:
    """Set how much each anchor's silence counts, from 0 to 1.

    It counts once the others have been heard often enough to show the device's rate, and for an anchor that is heard
    at under half that rate. It does not count for one that was strong when last heard, which has died or reports only
    changes, and it counts less when the silent anchors are so few that they may all be dead.
    """
    count = square = silent = 0.0
    for anchor in anchors:
        count, square = count + bank[HEARD, anchor], square + bank[HEARD, anchor] ** 2
    usual = square / max(count, 1e-9)
    for anchor in anchors:
        missed = max(1 - 2 * bank[HEARD, anchor] / max(usual, 1e-9), 0.0)
        bank[SILENCE, anchor] = missed * max(
            1 - (max(bank[MARGIN_DB, anchor], 0.0) / (1.5 * constants.silence_width_db)) ** 2, 0.0
        )
        silent += bank[SILENCE, anchor]
    for anchor in anchors:
        bank[SILENCE, anchor] *= (
            usual
            / (usual + 1)
            * count
            / (count + constants.prior_samples / 2)
            * silent
            / (silent + constants.dead_anchors)
        )


@subkernel
def weight_of(variance_db2: float, lasting_db2: float) -> float:
    return 0.0 if variance_db2 >= UNKNOWN_DB2 else lasting_db2 / (lasting_db2 + variance_db2)


@subkernel
def _variance_of(weight: float, lasting_db2: float) -> float:
    return min(lasting_db2 / max(weight, 1e-12) - lasting_db2, UNKNOWN_DB2)
