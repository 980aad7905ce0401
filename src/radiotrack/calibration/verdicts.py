"""Which anchors look stuck, deaf or misplaced."""

from collections.abc import Sequence

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.calibration.averaging import AnchorSurvey
from radiotrack.calibration.laws import LawFit
from radiotrack.calibration.samples import Samples
from radiotrack.estimators.path_loss_fit import fit_log_distance
from radiotrack.models.calibration import Verdict
from radiotrack.models.path_loss import distance_db
from radiotrack.site.site import Site

_STUCK_RUN = 30  # equal readings in a row, or every one of at least `_FEWEST_SPOTS`
_STUCK_CHANGE_DB = 3.0  # in free space, over the distances at which they were taken
_DEAF_DB = 12.0  # healthy receivers of one make lie within about 6 dB of their median
_FEWEST_SPOTS = 6
_MISPLACED_RATIO = 1.7  # of the squared errors at the given and at the best position
_MISPLACED_EVIDENCE = 10.0  # twice the log likelihood ratio, less what the four unknowns explain by chance
_MISPLACED_SHARE = 0.15  # of the survey's width; an antenna's pattern can feign a smaller shift


def find_stuck(site: Site, samples: Samples) -> tuple[Bools, dict[str, Verdict]]:
    """The samples in which an anchor repeats one value while the distance to it changes, and verdicts on those."""
    stuck, verdicts = np.zeros(len(samples), bool), {}
    for anchor in np.unique(samples.anchor):
        rows = np.flatnonzero(samples.anchor == anchor)
        value_dbm = samples.value_dbm[rows]
        loss_db = 2 * distance_db(np.linalg.norm(samples.position_m[rows] - site.anchors_m[anchor], axis=1))
        starts = np.flatnonzero(np.diff(value_dbm, prepend=np.nan) != 0)
        length = np.diff(starts, append=len(rows))
        moved = np.maximum.reduceat(loss_db, starts) - np.minimum.reduceat(loss_db, starts) > _STUCK_CHANGE_DB
        long = (length >= _STUCK_RUN) & (value_dbm[starts] > value_dbm.min())  # the weakest value may be a noise floor
        stuck[rows] = np.repeat(moved & (long | (length >= max(0.9 * len(rows), _FEWEST_SPOTS))), length)
        if count := int(stuck[rows].sum()):
            name, repeated_dbm = site.anchor_ids[anchor], value_dbm[stuck[rows]][0]
            verdicts[name] = Verdict(
                "stuck",
                f"Anchor {name} looks stuck: {count} of its {len(rows)} readings repeat {repeated_dbm:g} dB "
                "while the distance to it changes, and were not used. Restart it and record again.",
            )
    return stuck, verdicts


def judge_anchors(fit: LawFit) -> dict[str, Verdict]:
    site, surveys, verdicts = fit.fitter.site, fit.fitter.surveys, {}
    gains_db, better = fit.observed_gains_db(), _better_positions(site, surveys)
    for index, survey in enumerate(surveys):
        name = site.anchor_ids[survey.anchor]
        weaker_db = float(np.median(np.delete(gains_db, index)) - gains_db[index]) if len(surveys) > 2 else 0.0
        if (other := _swapped_with(site, survey.anchor, better)) is not None:
            first, second = (site.anchor_ids[anchor] for anchor in sorted((survey.anchor, other)))
            verdicts[name] = Verdict(
                "misplaced",
                f"Anchors {first} and {second} look swapped: each one's readings fit the other's position. "
                "Exchange their ids in the site.",
            )
        elif (better_m := better.get(survey.anchor)) is not None:
            apart_m = np.linalg.norm(better_m - site.anchors_m[survey.anchor, :2])
            verdicts[name] = Verdict(
                "misplaced",
                f"Anchor {name} looks misplaced: its readings fit a position near {_spell(site, better_m)}, "
                f"{apart_m:.1f} m from the one given. Check its coordinates, and that its id is not another's.",
            )
        elif weaker_db > _DEAF_DB and len(survey.spots) > 2:
            verdicts[name] = Verdict(
                "deaf",
                f"Anchor {name} looks deaf: it reads {weaker_db:.0f} dB below the others at the same distance. "
                "The calibration allows for that, but check its antenna and what stands around it.",
            )
    return verdicts


def _swapped_with(site: Site, anchor: int, better: dict[int, Floats]) -> int | None:
    """The anchor that this one fits nearest to, if that is mutual."""

    def nearest(one: int) -> int:
        return int(np.nanargmin(np.linalg.norm(site.anchors_m[:, :2] - better[one], axis=1))) if one in better else one

    other = nearest(anchor)
    return other if other != anchor and other in better and nearest(other) == anchor else None


def _better_positions(site: Site, surveys: Sequence[AnchorSurvey]) -> dict[int, Floats]:
    """By anchor, for those that fit clearly worse than the others do, and clearly better somewhere else."""
    surveys = [survey for survey in surveys if (survey.heard > 0.5).sum() >= _FEWEST_SPOTS]
    given_db2 = np.array([_misfit_db2(site, each, site.anchors_m[None, each.anchor, :2])[0] for each in surveys])
    better = {}
    for survey, own_db2 in zip(surveys, given_db2, strict=True):
        if len(surveys) > 2 and own_db2 < _MISPLACED_RATIO * np.quantile(given_db2, 0.3):
            continue
        heard_m = survey.spots.position_m[survey.heard > 0.5, :2]
        spanned_m = np.concatenate([heard_m, np.delete(site.anchors_m[:, :2], survey.anchor, axis=0)])
        low_m, high_m = spanned_m.min(axis=0), spanned_m.max(axis=0)
        width_m = float((high_m - low_m).max())
        x, y = np.meshgrid(*np.linspace(low_m - 0.1 * width_m, high_m + 0.1 * width_m, 36).T)
        candidates_m = np.column_stack([x.ravel(), y.ravel()])
        misfit_db2 = _misfit_db2(site, survey, candidates_m)
        # It is misplaced only if no position near the given one will do.
        moved_m = np.linalg.norm(candidates_m - site.anchors_m[survey.anchor, :2], axis=1)
        ratio = misfit_db2[moved_m < max(_MISPLACED_SHARE * width_m, 1.0)].min(initial=own_db2) / misfit_db2.min()
        if ratio > _MISPLACED_RATIO and (len(heard_m) - 4) * np.log(ratio) > _MISPLACED_EVIDENCE:
            better[survey.anchor] = candidates_m[misfit_db2.argmin()]
    return better


def _misfit_db2(site: Site, survey: AnchorSurvey, candidates_m: Floats) -> Floats:
    """Of the best law that falls at a believable rate from each (x, y) for the anchor."""
    position_m, value_dbm = survey.spots.position_m[survey.heard > 0.5], survey.spots.mean_dbm[survey.heard > 0.5]
    flat_m2 = ((candidates_m[:, None] - position_m[:, :2]) ** 2).sum(axis=2)
    far_db = distance_db(np.sqrt(flat_m2 + (position_m[:, 2] - site.anchors_m[survey.anchor, 2]) ** 2))
    _, exponent = fit_log_distance(far_db, value_dbm, (1.0, 5.0))
    return np.var(value_dbm + exponent[:, None] * far_db, axis=1) + 1.0


def _spell(site: Site, position_m: Floats) -> str:
    if site.frame is None:
        return f"({position_m[0]:.1f}, {position_m[1]:.1f})"
    lat, lon = site.frame.to_degrees(position_m[:1], position_m[1:])
    return f"({position_m[0]:.1f}, {position_m[1]:.1f}), which is lat {lat[0]:.5f}, lon {lon[0]:.5f}"
