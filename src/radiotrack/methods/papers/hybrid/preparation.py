"""Readings as the hybrid filters take them: calibrated ranges and differences, each with its deviation."""

import math
from dataclasses import replace

import numpy as np

from radiotrack.estimators.noise_scale import Scatter
from radiotrack.findings import Findings
from radiotrack.measurements.links import BLOCK_OF_KIND, NOISE_VARIANCE, OFFSET, SCALE
from radiotrack.methods.protocol import Context
from radiotrack.models.links import link_table
from radiotrack.readings import Kind, Readings


class Preparation:
    def __init__(self, context: Context, guess_m: float) -> None:
        self.settings, self.scatter = context.settings, Scatter(guess_m)
        self.links = link_table(context.site, context.calibration)
        self.anchors = len(context.site.anchor_ids)

    def prepare(self, readings: Readings) -> Readings:
        """Pseudoranges become differences from the first of their time, which stays as a difference from itself."""
        first_link = BLOCK_OF_KIND[readings.kind] * self.anchors
        own, other = self.links[first_link + readings.anchor].T, self.links[first_link + readings.reference].T
        other = np.where(readings.kind == Kind.TDOA, other, 0.0)
        value = (readings.value - own[OFFSET] + other[OFFSET]) / own[SCALE]
        sigma = np.where(readings.sigma > 0, readings.sigma, np.sqrt(own[NOISE_VARIANCE] + other[NOISE_VARIANCE]))
        kind, reference = readings.kind.copy(), readings.reference.copy()
        clocked = np.flatnonzero(kind == Kind.PSEUDORANGE)
        if len(clocked):
            first = clocked[np.searchsorted(readings.time_s[clocked], readings.time_s[clocked])]
            value[clocked], sigma[clocked] = value[clocked] - value[first], np.hypot(sigma[clocked], sigma[first])
            kind[clocked], reference[clocked] = Kind.TDOA, readings.anchor[first]
        if self.settings.range_noise_m:
            sigma[kind == Kind.RANGE] = self.settings.range_noise_m
        if self.settings.tdoa_noise_m:
            sigma[kind == Kind.TDOA] = math.sqrt(2) * self.settings.tdoa_noise_m
        readings = replace(readings, kind=kind, value=value, reference=reference, sigma=sigma)
        unknown = ~(sigma > 0) & (readings.anchor != reference)
        if unknown.any():
            sigma[unknown] = self.scatter.follow(readings[unknown])
        return readings

    def report(self, findings: Findings) -> None:
        for kind, name in ((Kind.RANGE, "range noise (m)"), (Kind.TDOA, "TDOA noise (m)")):
            if self.scatter.samples[kind]:
                findings.fitted[name] = float(self.scatter.noise_m[kind])
