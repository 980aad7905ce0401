"""One track from two whose errors are independent."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.methods.protocol import Context
from radiotrack.tracks import Rows

UNSEEN_SPEED_MPS = {"walk": 1.0, "vehicle": 5.0}  # on top of the known speed, for how fast a row goes stale
COASTING_S = 1.0  # a row's velocity is followed no longer than this
SIGNAL_TRUST = 2.0  # its covariance is widened to hold rare large errors, so it overstates the usual ones
ARC_SHARE = 0.1  # of the variance along an arc of a third of a circle, which lies across it
NEGLIGIBLE = 0.01  # a row that the other track would change by less than this share stays exactly as it is


def fuse(first: Rows, second: Rows, context: Context, earlier: tuple[Rows, Rows] | None = None) -> Rows:
    """A row for each time of the ranging track and of the signal track, weighed against the other at that time.

    Given each track's `earlier` row, which may be none, only the other's past is used. Otherwise it is interpolated.
    """
    others = (first, second)
    if earlier is not None:
        others = (Rows.concatenate([earlier[0], first]), Rows.concatenate([earlier[1], second]))
    parts = [
        *_weigh(first, others[1], context, earlier is not None, SIGNAL_TRUST),
        *_weigh(
            second[~np.isin(second.time_s, first.time_s)], others[0], context, earlier is not None, 1 / SIGNAL_TRUST
        ),
    ]
    rows = Rows.concatenate([_complete(part, context) for part in parts if len(part)])
    return rows[np.argsort(rows.time_s, kind="stable")]


def _weigh(own: Rows, other: Rows, context: Context, causal: bool, trust: float) -> list[Rows]:
    """The rows that the other track leaves alone, and those that it changes."""
    if len(own) == 0 or len(other) == 0:
        return [own]
    position_m, velocity_mps, covariance_m2, age_s = (_latest if causal else _between)(other, own.time_s)
    stale_m = np.abs(age_s) * (UNSEEN_SPEED_MPS[context.site.motion] + np.hypot(*velocity_mps.T))
    prior = _matrices(own.covariance_m2)
    other_m2 = _matrices(covariance_m2) + (stale_m**2 + 1e-12)[:, None, None] * np.eye(2)
    gain = _bent(prior) @ np.linalg.inv(_bent(prior) + _bent(other_m2) / trust)
    # Neither covariance is exact. Squaring the odds costs at most 4% if they are, and spares the surer track if not.
    gain = gain @ gain @ np.linalg.inv(gain @ gain + (np.eye(2) - gain) @ (np.eye(2) - gain))
    kept = np.eye(2) - gain
    fused_m2 = kept @ prior @ kept.transpose(0, 2, 1) + gain @ other_m2 @ gain.transpose(0, 2, 1)
    share = np.trace(gain, axis1=1, axis2=2) / 2
    changed = (share > NEGLIGIBLE) & ((age_s >= 0) | (not causal))
    fused_m = np.where(share[:, None] > 0.5, position_m, own.position_m)  # the surer track decides the floor
    fused_m[:, :2] = own.position_m[:, :2] + (gain @ (position_m - own.position_m)[:, :2, None])[..., 0]
    fused_mps = own.velocity_mps + (gain @ (velocity_mps - own.velocity_mps)[..., None])[..., 0]
    fused = Rows.gaussian(own.time_s, fused_m, fused_mps, fused_m2.reshape(-1, 4)[:, [0, 1, 3]])
    return [own[~changed], fused[changed]]


def _latest(rows: Rows, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Position, velocity, covariance and age of the last row up to each time. The age is negative if there is none."""
    index = np.maximum(np.searchsorted(rows.time_s, time_s, side="right") - 1, 0)
    position_m, velocity_mps, age_s = rows.position_m[index], rows.velocity_mps[index], time_s - rows.time_s[index]
    position_m[:, :2] += velocity_mps * age_s.clip(0, COASTING_S)[:, None]
    return position_m, velocity_mps, rows.covariance_m2[index], age_s


def _between(rows: Rows, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The same by interpolation, with the time to the nearest row."""
    position_m, velocity_mps, covariance_m2 = (
        np.column_stack([np.interp(time_s, rows.time_s, column) for column in columns.T])
        for columns in (rows.position_m, rows.velocity_mps, rows.covariance_m2)
    )
    nearest = np.rint(np.interp(time_s, rows.time_s, np.arange(len(rows)))).astype(int)
    position_m[:, 2] = rows.position_m[nearest, 2]  # there is no standing between floors
    return position_m, velocity_mps, covariance_m2, time_s - rows.time_s[nearest]


def _bent(covariance_m2: Floats) -> Floats:
    """A long ellipse stands for an arc around an anchor, so it is not as thin as it says."""
    return covariance_m2 + ARC_SHARE * np.trace(covariance_m2, axis1=1, axis2=2)[:, None, None] * np.eye(2)


def _matrices(covariance_m2: Floats) -> Floats:
    return covariance_m2[:, [0, 1, 1, 2]].reshape(-1, 2, 2)


def _complete(rows: Rows, context: Context) -> Rows:
    """Give Gaussian rows the optional columns that the signal engine's have, so that joining them loses none."""
    site = context.site
    if site.floors and rows.floor is None:
        rows = replace(rows, floor=site.floor_at(rows.position_m[:, 2]))
    if site.room_names and rows.room_shares is None:
        from radiotrack.estimators.rooms import position_shares

        rows = replace(rows, room_shares=position_shares(rows, site))
    if context.cloud_points and rows.cloud_m is None:
        draws = np.random.default_rng(context.seed).normal(size=(context.cloud_points, 2))
        variances, directions = np.linalg.eigh(_matrices(rows.covariance_m2))
        spread_m = (draws * np.sqrt(variances.clip(0))[:, None]) @ directions.transpose(0, 2, 1)
        rows = replace(rows, cloud_m=rows.position_m[:, None, :2] + spread_m)
    return rows
