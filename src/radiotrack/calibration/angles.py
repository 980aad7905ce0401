"""Each anchor's yaw, scale and noise for azimuths, and offset, scale and noise for elevations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.estimators.robust_scale import robust_sigma
from radiotrack.measurements.azimuth import wrap
from radiotrack.measurements.kinds import MEASUREMENTS, kinds_in
from radiotrack.measurements.units import DEGREE, METRE
from radiotrack.methods.protocol import Context
from radiotrack.methods.registry import find_method
from radiotrack.models.calibration import AngleLaw, Calibration
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

ANGLE_KINDS = kinds_in(DEGREE)
FEWEST_READINGS, MOST_READINGS = 3, 5000  # of one anchor and kind
MOST_TRACKED = 50_000  # readings of one device without truth
FOLDS = 5
INDEPENDENT_READINGS = 30  # errors last for seconds and recur in one place, so more readings count as this many
SCALE_SIGMA = 0.2  # how far a board's scale may be expected from 1
LEAST_NOISE_DEG = 0.1
USELESS_NOISE_DEG = 40.0
REVERSED_MISFIT = 0.7  # counting the other way must cut the misfit to this share
NOTABLE_YAW_DEG, TURNED_DEG = 20.0, 135.0
RADIANS_SCALE = 0.05  # degrees read in radians have a scale of 0.017


@dataclass(frozen=True, eq=False)
class _Sightings:
    """One anchor's readings of one kind at known places, in the order recorded."""

    kind: Kind
    reading_deg: Floats
    true_deg: Floats  # an azimuth is counted from +x
    weight: Floats  # low right under the anchor

    def __getitem__(self, rows: Bools | slice) -> "_Sightings":
        return _Sightings(self.kind, self.reading_deg[rows], self.true_deg[rows], self.weight[rows])

    def angles_deg(self, law: AngleLaw) -> Floats:
        """The true angles in the anchor's frame, each in the turn that is nearest to its reading."""
        if self.kind != Kind.AZIMUTH:
            return self.true_deg
        near_deg = self.reading_deg / law.scale
        return near_deg + wrap(self.true_deg - law.yaw_deg - near_deg)

    def residuals_deg(self, law: AngleLaw) -> Floats:
        return self.reading_deg - law.scale * self.angles_deg(law) - law.offset_deg


def add_angles(
    site: Site, calibration: Calibration, surveys: Sequence[Survey], unlabelled: Sequence[Readings]
) -> Calibration:
    """With laws for every anchor that gave angles, their cross-validated errors, and warnings of how boards hang."""
    warnings, errors_deg, laws = [], {}, dict[str, dict[str, AngleLaw]]()
    surveys = [survey for survey in surveys if survey.readings.kinds() & ANGLE_KINDS]
    is_known = bool(surveys)
    if not is_known and (surveys := [part for each in unlabelled for part in _tracked(site, calibration, each)]):
        warnings.append(
            "Without truth, each anchor's angles were fitted to the track from the other anchors, so an error that "
            "they all share stays. Give --truth or --survey to be sure of them."
        )
    for kind in sorted(ANGLE_KINDS) if surveys else ():
        held_out_deg = []
        for anchor, sightings in _sightings(site, surveys, kind):
            name, given_deg = site.anchor_ids[anchor], float(site.yaws_deg[anchor])
            if flaw := _flaw(name, sightings):
                warnings.append(flaw)
                continue
            law = _fit_either_way(sightings, given_deg)
            if law.noise_deg > USELESS_NOISE_DEG:
                warnings.append(
                    f"The {kind.name.lower()}s of anchor {name} hardly follow the device, and stay uncalibrated. "
                    "Check its id and position, and that it stands upright."
                )
                continue
            laws.setdefault(kind.name.lower(), {})[name] = law
            warnings += _remarks(name, sightings, law, given_deg)
            held_out_deg += _held_out_deg(sightings, law) if is_known else []
        if held_out_deg:
            errors_deg[kind.name.lower()] = float(np.sqrt(np.mean(np.concatenate(held_out_deg) ** 2)))
    return replace(
        calibration,
        angles=laws,
        cross_validated={**calibration.cross_validated, **errors_deg},
        warnings=(*calibration.warnings, *warnings),
    )


def _tracked(site: Site, calibration: Calibration, readings: Readings) -> Iterator[Survey]:
    """Each anchor's angles along a track that does without them, where the rest is enough for one."""
    readings = readings[np.isin(readings.kind, list(kinds_in(DEGREE, METRE)))][:MOST_TRACKED]
    is_angle, method = np.isin(readings.kind, list(ANGLE_KINDS)), find_method("auto")
    anchors = np.unique(readings.anchor[is_angle])
    for fold in range(min(len(anchors), FOLDS)):
        left_out = is_angle & np.isin(readings.anchor, anchors[fold::FOLDS])
        rest, own = readings[~left_out], readings[left_out]
        if len(np.unique(rest.anchor)) >= 3 or Kind.POSITION in rest.kinds():
            rows = method.start(Context(site, calibration, method.settings())).smooth(rest)
            if len(rows):
                position_m = np.column_stack([np.interp(own.time_s, rows.time_s, axis) for axis in rows.position_m.T])
                yield Survey(own, position_m)


def _sightings(site: Site, surveys: Sequence[Survey], kind: Kind) -> Iterator[tuple[int, _Sightings]]:
    readings, measurement = Readings.concatenate([survey.readings for survey in surveys]), MEASUREMENTS[kind]
    position_m = np.concatenate([survey.position_m for survey in surveys])
    position_m[np.isnan(position_m[:, 2]), 2] = site.device_z_m()
    for anchor in np.unique(readings.anchor[readings.kind == kind]):
        rows = np.flatnonzero((readings.kind == kind) & (readings.anchor == anchor))
        rows = rows[:: -(-len(rows) // MOST_READINGS)]
        if len(rows) >= FEWEST_READINGS:
            true_deg = measurement.expected(position_m[rows], site.anchors_m[anchor])
            weight = 1 / measurement.noise_gain(*(position_m[rows] - site.anchors_m[anchor]).T)
            yield int(anchor), _Sightings(kind, measurement.fold(readings.value[rows]), true_deg, weight)


def _flaw(name: str, sightings: _Sightings) -> str | None:
    """Why readings that barely move while the device does cannot be calibrated."""
    reading_deg, true_deg = sightings.reading_deg, sightings.true_deg
    moved_deg = np.std(wrap(true_deg - _mean_direction_deg(true_deg, sightings.weight)))
    if moved_deg < 5 or np.std(reading_deg) > RADIANS_SCALE * moved_deg:
        return None
    kind = sightings.kind.name.lower()
    if np.ptp(reading_deg) == 0:
        return f"Anchor {name} repeats one {kind} wherever the device is. Restart it."
    return f"The {kind}s of anchor {name} seem to be radians. Give degrees, or name the column {kind}_rad."


def _fit_either_way(sightings: _Sightings, given_yaw_deg: float) -> AngleLaw:
    def first_guess(sign: float) -> AngleLaw:
        if sightings.kind == Kind.AZIMUTH:
            yaw_deg = _mean_direction_deg(sightings.true_deg - sign * sightings.reading_deg, sightings.weight)
            return AngleLaw(yaw_deg, 0.0, sign, 0.0)
        return AngleLaw(given_yaw_deg, float(np.median(sightings.reading_deg - sign * sightings.true_deg)), sign, 0.0)

    # They are compared before the scale is free, which could take either to the other.
    usual, reverse = first_guess(1.0), first_guess(-1.0)
    usual_deg, reverse_deg = (
        np.average(np.abs(sightings.residuals_deg(law)), weights=sightings.weight) for law in (usual, reverse)
    )
    law = reverse if reverse_deg < REVERSED_MISFIT * usual_deg else usual
    if not _mirrors(sightings, law):
        return _refine(sightings, law)
    for _ in range(3):
        in_front = np.abs(wrap(sightings.true_deg - law.yaw_deg)) < 90
        if in_front.sum() >= FEWEST_READINGS:
            law = _refine(sightings[in_front], law)
    return law


def _mirrors(sightings: _Sightings, law: AngleLaw) -> bool:
    """Whether azimuths from behind the board fit their mirror images in front of it better than themselves."""
    behind = sightings[np.abs(wrap(sightings.true_deg - law.yaw_deg)) > 90 + NOTABLE_YAW_DEG]
    if sightings.kind != Kind.AZIMUTH or len(behind.weight) < 0.05 * len(sightings.weight):
        return False
    images = replace(behind, true_deg=2 * law.yaw_deg + 180 - behind.true_deg)
    return robust_sigma(images.residuals_deg(law)) < 0.5 * robust_sigma(behind.residuals_deg(law))


def _refine(sightings: _Sightings, law: AngleLaw) -> AngleLaw:
    """Reweighted least squares with a Cauchy loss, and a prior that holds the scale near 1 or -1."""
    sign, root_weight = np.sign(law.scale), np.sqrt(sightings.weight)
    repeats = max(len(root_weight) / INDEPENDENT_READINGS, 1.0)
    for _ in range(10):
        whitened_deg = root_weight * sightings.residuals_deg(law)
        sigma_deg = max(robust_sigma(whitened_deg), LEAST_NOISE_DEG)
        weight = sightings.weight / (1 + (whitened_deg / (2.4 * sigma_deg)) ** 2)
        design = np.array([sightings.angles_deg(law), np.ones(len(weight))])
        ridge = repeats * (sigma_deg / SCALE_SIGMA) ** 2
        normal, target = design * weight @ design.T, design * weight @ sightings.reading_deg
        scale, offset_deg = np.linalg.solve(normal + np.diag([ridge, 0]), target + np.array([ridge * sign, 0])).tolist()
        if scale * sign < RADIANS_SCALE:  # readings that do not follow the device keep their mean, and a usable scale
            scale = float(sign * RADIANS_SCALE)
            offset_deg = float(np.average(sightings.reading_deg - scale * design[0], weights=weight))
        if sightings.kind == Kind.AZIMUTH:
            law = AngleLaw(float((law.yaw_deg - offset_deg / scale) % 360), 0.0, scale, sigma_deg)
        else:
            law = AngleLaw(law.yaw_deg, offset_deg, scale, sigma_deg)
    if len(root_weight) < INDEPENDENT_READINGS:  # two fitted numbers hide the noise of a few readings
        typical_deg, spare = MEASUREMENTS[sightings.kind].typical_noise, len(root_weight) - 2
        return replace(law, noise_deg=float(np.sqrt((len(root_weight) * sigma_deg**2 + typical_deg**2) / (spare + 1))))
    return law


def _held_out_deg(sightings: _Sightings, law: AngleLaw) -> list[Floats]:
    """Residuals of stretches that the fit has not seen."""
    count = len(sightings.weight)
    fold = np.arange(count) * FOLDS // count
    return [
        sightings[fold == held].residuals_deg(_refine(sightings[fold != held], law))
        for held in range(FOLDS if count >= 2 * FOLDS else 0)
    ]


def _remarks(name: str, sightings: _Sightings, law: AngleLaw, given_yaw_deg: float) -> Iterator[str]:
    allowed = "The calibration allows for it."
    if sightings.kind != Kind.AZIMUTH:
        if law.scale < 0:
            yield f"Anchor {name} counts elevation downwards, or is mounted upside down. {allowed}"
        return
    if law.scale < 0:
        yield f"Anchor {name} counts azimuth clockwise, or is mounted upside down. {allowed}"
    turn_deg, faces = abs(wrap(law.yaw_deg - given_yaw_deg)), f"{round(law.yaw_deg) % 360}°"
    if turn_deg > TURNED_DEG:
        yield (
            f"Anchor {name} is mounted the wrong way round: it faces {faces}, and the site gives it a yaw of "
            f"{given_yaw_deg:g}°. {allowed}"
        )
    elif turn_deg > NOTABLE_YAW_DEG:
        yield f"Anchor {name} faces {faces}, and the site gives it a yaw of {given_yaw_deg:g}°. {allowed}"
    if _mirrors(sightings, law):
        yield (
            f"Anchor {name} reports a device behind it as if it were in front, as flat boards do. "
            "Mount it at the edge of the area, facing in."
        )


def _mean_direction_deg(angles_deg: Floats, weight: Floats) -> float:
    return float(np.angle(weight @ np.exp(1j * np.radians(angles_deg)), deg=True))
