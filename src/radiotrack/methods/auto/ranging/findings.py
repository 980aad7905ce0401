"""What the ranging filter has learnt and noticed, in words."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.findings import Findings
from radiotrack.measurements.links import LINK_KINDS, OFFSET
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.readings import Kind
from radiotrack.site.site import Site

NOTABLE_WIDTHS = 3.0  # an offset of more than so many times the noise is worth a warning
FLAT = 0.02  # anchors whose spread across is under this share of their spread along are on a line, or in a plane


def ranging_findings(belief: Belief, site: Site, calibrated: Floats, heard: Floats) -> Findings:
    """`calibrated` is the link table before any learning, and `heard` counts each link's observations."""
    findings = Findings()
    offsets_m = np.where(heard > 0, (belief.settled_links() - calibrated)[:, OFFSET], np.nan).reshape(
        len(LINK_KINDS), -1
    )
    wide = belief.has_large_offsets
    for kind in Kind:
        learnt, name = belief.kinds[kind], kind.name.lower()
        if learnt["variance_m2"] == 0:
            continue
        findings.fitted[f"{name} noise (m)"] = noise_m = float(np.sqrt(learnt["variance_m2"]))
        if kind not in LINK_KINDS or np.isnan(own_m := offsets_m[LINK_KINDS.index(kind)]).all():
            continue
        common_m = float(np.nanmean(own_m))
        findings.fitted[f"{name} share blocked"] = float(learnt["blocked"])
        findings.fitted_per_anchor[f"{name} offset (m)"] = own_m if kind == Kind.RANGE else own_m - common_m
        if kind == Kind.RANGE:
            findings.fitted["range bias (m)"] = common_m
        if wide and np.nanstd(own_m) > NOTABLE_WIDTHS * noise_m:
            findings.warnings.append(
                f"the anchors have large {name} offsets of their own, which only movement reveals, so the track is "
                "poor until the device has crossed the site. `radiotrack calibrate` removes them."
            )
        elif kind == Kind.RANGE and abs(common_m) > NOTABLE_WIDTHS * noise_m:
            findings.warnings.append(
                f"ranges have a bias of about {float(f'{common_m:.1g}'):+g} m, as from a wrong antenna delay. "
                "It was allowed for, and `radiotrack calibrate` removes it."
            )
    if belief.kinds[Kind.POSITION]["variance_m2"] == 0:
        findings.warnings += _layout_warnings(site, site.anchors_m[heard.reshape(len(LINK_KINDS), -1).any(axis=0)])
    return findings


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
