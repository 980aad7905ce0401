"""What the ranging filter has learnt and noticed, in words."""

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.findings import Findings
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.links import LINK_KIND, LINK_KINDS, OFFSET, SCALE
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.readings import Kind
from radiotrack.site.site import Site

NOTABLE_WIDTHS = 3.0  # an offset of more than so many times the noise is worth a warning
NOTABLE_BIAS_M = 0.25  # but a smaller one is within what makers promise
NOTABLE_SCALE = 0.02
LONGEST_ANTENNA_DELAY_M = 160.0  # a UWB board whose delay was never set reads about 154 m long
FLAT = 0.02  # anchors whose spread across is under this share of their spread along are on a line, or in a plane


def ranging_findings(belief: Belief, site: Site, heard: Floats, kinds_heard: Bools, stay_noise: Floats) -> Findings:
    """`heard` counts each link's observations, and `stay_noise` serves for kinds that came only in short bursts."""
    findings, learnt = Findings(), belief.learnt_links()
    for kind in map(Kind, np.flatnonzero(kinds_heard).tolist()):
        record, name, unit = belief.kinds[kind], MEASUREMENTS[kind].name, MEASUREMENTS[kind].unit.symbol
        variance = record["variance"] + record["angular"] * record["priors"]["slow"]  # boards smooth their angles
        findings.fitted[f"{name} noise ({unit})"] = noise = float(np.sqrt(variance) or stay_noise[kind])
        own = learnt[:, LINK_KIND] == kind
        offsets = np.where(heard > 0, (learnt - belief.links)[:, OFFSET], np.nan)[own]
        if record["variance"] == 0 or np.isnan(offsets).all():
            continue
        common = float(np.nanmean(offsets))
        findings.fitted_per_anchor[f"{name} offset ({unit})"] = offsets - common * record["clocked"]
        if record["blockable"]:
            findings.fitted[f"{name} share blocked"] = float(record["blocked"])
        is_sure = belief.has_moved or record["priors"]["large_common"] > 0  # one place's errors can pass for a bias
        if record["priors"]["large_offset"] and np.nanstd(offsets) > NOTABLE_WIDTHS * noise:
            findings.warnings.append(
                f"the anchors have large {name} offsets of their own, which only movement reveals, so the track is "
                "poor until the device has crossed the site. `radiotrack calibrate` removes them."
            )
        elif kind == Kind.RANGE and abs(common) > max(NOTABLE_WIDTHS * noise, NOTABLE_BIAS_M) and is_sure:
            findings.warnings.append(_bias_warning(common))
        if kind == Kind.RANGE:
            scale = float((learnt[own, SCALE] / belief.links[own, SCALE]).mean())
            findings.fitted |= {"range bias (m)": common, "range scale": scale}
            if abs(scale - 1) > NOTABLE_SCALE:
                findings.warnings.append(
                    f"ranges read about {abs(scale - 1):.0%} too {'long' if scale > 1 else 'short'}. "
                    "It was allowed for, and `radiotrack calibrate` removes it."
                )
    if not kinds_heard[Kind.POSITION] and not belief.kinds["angular"][kinds_heard].any():
        findings.warnings += _layout_warnings(site, site.anchors_m[heard.reshape(len(LINK_KINDS), -1).any(axis=0)])
    return findings


def _bias_warning(bias_m: float) -> str:
    start = f"ranges have a bias of about {float(f'{bias_m:.1g}'):+g} m"
    if abs(bias_m) > LONGEST_ANTENNA_DELAY_M:
        return f"{start}, which is too much for an antenna. Check the units of the ranges and of the anchors."
    return f"{start}, as from a wrong antenna delay. It was allowed for, and `radiotrack calibrate` removes it."


def _layout_warnings(site: Site, anchors_m: Floats) -> list[str]:
    if len(anchors_m) == 0:
        return []
    centred_m = np.vstack([anchors_m - anchors_m.mean(axis=0), np.zeros((2, 3))])
    along_m, across_m = np.linalg.svd(centred_m[:, :2], compute_uv=False)
    if along_m < 1e-6:
        return ["distances came from one place only, which puts the device anywhere on a circle. Add two more anchors."]
    if across_m < FLAT * along_m:
        return [
            "the anchors heard are on one line, so a position and its mirror image across it fit equally well. The "
            "radius covers both, unless `bounds` rule one out. Move an anchor off the line."
        ]
    if site.height_m is None and np.linalg.svd(centred_m, compute_uv=False)[2] < FLAT * along_m:
        where = "at one height" if np.ptp(anchors_m[:, 2]) < FLAT * along_m else "in one plane"
        return [
            f"the anchors heard are all {where}, so z may be its mirror image on their other side. "
            "Give --height in metres, or mount an anchor at another height."
        ]
    return []
