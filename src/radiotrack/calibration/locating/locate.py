"""Locating a site's unplaced anchors from all the evidence, and saying which it leaves open."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radiotrack.calibration.locating.from_ranges import locate_by_ranges
from radiotrack.calibration.locating.from_signal import locate_by_signal
from radiotrack.calibration.locating.network import build_network
from radiotrack.calibration.locating.result import Located
from radiotrack.errors import InputError
from radiotrack.models.calibration import Calibration, Verdict
from radiotrack.readings import Readings, Survey
from radiotrack.site.site import Site

_NO_EVIDENCE = "no range reaches it, and no RSSI at a known place"
_MEASURE = "Measure its x and y, or record readings on all sides of it and calibrate again."
_MOST_SENTENCES = 5


def locate_anchors(site: Site, links: Readings, surveys: Sequence[Survey], walks: Sequence[Readings]) -> Located:
    """RSSI goes first, as it needs no other anchor. Ranges then take its positions as a prior."""
    known = [~np.isnan(survey.position_m[:, 0]) for survey in surveys]
    surveys = [Survey(each.readings[rows], each.position_m[rows]) for each, rows in zip(surveys, known, strict=True)]
    heard = locate_by_signal(site, surveys)
    expected_m = np.column_stack([heard.position_m[:, :2], heard.sigma_m])
    ranged = locate_by_ranges(site, build_network(site, links, surveys, walks), expected_m)
    by_ranges = ~np.isnan(ranged.sigma_m)
    position_m = np.where(by_ranges[:, None], ranged.position_m, heard.position_m)
    causes = {anchor: cause for anchor, cause in heard.causes.items() if not by_ranges[anchor]} | ranged.causes
    missing = np.flatnonzero(np.isnan(position_m[:, 0]) & ~site.placed)
    return replace(
        ranged,
        position_m=position_m,
        sigma_m=np.where(by_ranges, ranged.sigma_m, heard.sigma_m),
        limit_m=np.where(by_ranges, ranged.limit_m, heard.limit_m),
        causes=dict.fromkeys(missing.tolist(), _NO_EVIDENCE) | {a: c for a, c in causes.items() if not site.placed[a]},
    )


def nothing_located(site: Site, located: Located) -> InputError:
    anchor, cause = next(iter(located.causes.items()))
    return InputError(
        f"no anchor has a position, and the readings locate none. For {site.anchor_ids[anchor]}, {cause}",
        "Give ranges between anchors, or a tag's ranges on a walk among them, or a --survey, or a --log with its "
        "--truth. RSSI without positions, time differences and angles do not locate anchors.",
    )


def with_locations(calibration: Calibration, site: Site, located: Located) -> Calibration:
    """The calibration with the located anchors' sigmas, and verdicts on those that the readings leave open."""
    found = np.flatnonzero(~np.isnan(located.sigma_m))
    sigmas_m = {site.anchor_ids[anchor]: float(located.sigma_m[anchor]) for anchor in found}
    verdicts = _verdicts(site, located)
    # A position fitted to these readings cannot be a mistake of the user's.
    moot = {name for name, old in calibration.verdicts.items() if name in sigmas_m and old.status == "misplaced"}
    dropped = {calibration.verdicts[name].detail for name in moot}
    warnings = [*located.warnings, *_sentences(verdicts), *(w for w in calibration.warnings if w not in dropped)]
    return replace(
        calibration,
        anchor_sigma_m=sigmas_m,
        own_frame=located.own_frame,
        verdicts={name: old for name, old in calibration.verdicts.items() if name not in moot} | verdicts,
        warnings=tuple(warnings),
    )


def _verdicts(site: Site, located: Located) -> dict[str, Verdict]:
    verdicts = {}
    for anchor, (name, sigma_m) in enumerate(zip(site.anchor_ids, located.sigma_m, strict=True)):
        cause = located.causes.get(anchor)
        if cause and np.isnan(sigma_m):
            verdicts[name] = Verdict("unlocated", f"Anchor {name} could not be located: {cause}. {_MEASURE}")
        elif cause or sigma_m > located.limit_m[anchor]:
            words = f"Anchor {name} is not determined: {cause or 'its readings allow a wide area'}"
            verdicts[name] = Verdict(
                "undetermined", f"{words}, so its position is a guess (sigma {sigma_m:.1f} m). {_MEASURE}"
            )
    return verdicts


def _sentences(verdicts: dict[str, Verdict]) -> list[str]:
    """One for each anchor, or one for each status where there are many."""
    names = defaultdict(list)
    for name, verdict in verdicts.items():
        names[verdict.status].append(name)
    states = {"unlocated": "could not be located", "undetermined": "are not determined, so their positions are guesses"}
    remedy = "Measure their x and y, or record readings on all sides of them and calibrate again."
    sentences = []
    for status, own in names.items():
        summary = f"{len(own)} anchors {states[status]}: {', '.join(own)}. {remedy}"
        sentences += [summary] if len(own) > _MOST_SENTENCES else [verdicts[name].detail for name in own]
    return sentences
