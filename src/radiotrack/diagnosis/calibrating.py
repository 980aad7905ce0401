"""The mistakes in what a calibration is fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.models.calibration import Calibration, Verdict
from radiotrack.readings import Log, Readings, Survey
from radiotrack.site.site import Site


def diagnose_inputs(site: Site, logs: Sequence[Log], surveys: Sequence[Survey]) -> list[Mistake]:
    """Each mistake once, but for those that a calibration removes."""
    found = [each for log in logs for each in diagnose(log.readings, site, assumed_seconds=log.assumed_seconds)]
    found += [each for survey in surveys for each in diagnose(_as_resting_devices(survey), site)]
    kept = [each for each in found if not each.is_calibrated_away]
    named = [each for each in kept if each.cause != "poor fit"]
    return list({each.key: each for each in reversed(named or kept)}.values())


def with_mistakes(
    calibration: Calibration, site: Site, mistakes: Sequence[Mistake], kept: Sequence[str]
) -> Calibration:
    """The mistakes and the `kept` warnings take the place of what a fit that they misled has to say."""
    verdicts = {name: each for name, each in calibration.verdicts.items() if each.status in ("unheard", "stuck")}
    warnings = [*(each.text for each in mistakes), *kept, *(each.detail for each in verdicts.values())]
    for mistake in mistakes:
        if mistake.cause in ("swapped", "misplaced"):
            detail = mistake.text[0].upper() + mistake.text[1:]
            verdicts |= {site.anchor_ids[anchor]: Verdict("misplaced", detail) for anchor in mistake.anchors}
    return replace(calibration, verdicts=verdicts, warnings=tuple(dict.fromkeys(warnings)))


def _as_resting_devices(survey: Survey) -> Readings:
    """Each position becomes a device of its own."""
    key = np.nan_to_num(survey.position_m) @ np.array([1, np.pi, np.exp(1)])
    spot = np.unique(key, return_inverse=True)[1]
    readings = replace(survey.readings, device=spot.astype(np.int32))
    return readings[np.lexsort((readings.time_s, readings.device))]
