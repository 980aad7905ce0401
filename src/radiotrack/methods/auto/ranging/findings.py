"""What the ranging filter has learnt and noticed, in words."""

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.findings import Findings
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.links import LINK_KIND, OFFSET, SCALE
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.site.site import Site


def ranging_findings(belief: Belief, site: Site, heard: Floats, kinds_heard: Bools, stay_noise: Floats) -> Findings:
    findings, learnt = Findings(), belief.learnt_links()
    for kind in np.flatnonzero(kinds_heard):
        k = belief.kinds[kind]
        findings.fitted["r noise"] = float(np.sqrt(k["variance"]) or stay_noise[kind])
        findings.fitted["r blk"] = k["blocked"]
        findings.fitted["r out"] = k["outlier_share"]
        findings.fitted["r mis"] = (max(k["misfit_squares"], 0) / (k["misfit_count"] + 1)) ** 0.5
        for n in ("offset", "slow"):
            findings.fitted["r " + n] = k["priors"][n] ** 0.5
        own = (learnt[:, LINK_KIND] == kind) & (heard > 0)
        if own.any():
            findings.fitted["r bias"] = (learnt - belief.links)[own, OFFSET].mean()
            findings.fitted["r scale"] = learnt[own, SCALE].mean()
    return findings
