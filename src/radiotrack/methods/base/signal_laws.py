"""Radio constants for the methods that take them as given: from a calibration, or else fitted to the log."""

import math
from collections.abc import Iterator

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.path_loss_fit import fit_laws, typical_laws
from radiotrack.findings import Findings
from radiotrack.models.calibration import Calibration
from radiotrack.models.path_loss import EXPONENT, LEVEL, NOISE, law_table
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

MEMORY = 8192  # readings that a causal fit looks back on, and the most between two fits
LEAST_NOISE_DB = 0.5


class SignalLaws:
    """One device's table of laws, a row for each anchor: the columns of `law_table`, then the noise in dB.

    A table is replaced and never changed, so it may be kept.
    """

    def __init__(self, site: Site, calibration: Calibration | None) -> None:
        given = _calibrated_laws(site, calibration) if calibration else None
        self.site, self.calibrated = site, given is not None
        self.table = typical_laws(site) if given is None else given
        self._recent = Readings.empty()
        self._seen, self._due = 0, 1  # counts of RSSI readings

    def split(self, readings: Readings) -> Iterator[tuple[Readings, Floats]]:
        """Causally: consecutive parts of sorted readings, each with a table that uses nothing after its first time.

        Refits come at fixed counts of readings, so they do not depend on how a log is cut into batches.
        """
        start = 0
        if not self.calibrated:
            rows = np.flatnonzero(readings.kind == Kind.RSSI)
            signal, earlier, seen_before = readings[rows], self._recent, self._seen
            self._recent, self._seen = (
                Readings.concatenate([earlier, signal[-MEMORY:]])[-MEMORY:],
                seen_before + len(rows),
            )
            while self._due <= self._seen:
                time_s = signal.time_s[self._due - seen_before - 1]
                stop = int(np.searchsorted(readings.time_s, time_s))
                if stop > start:
                    yield readings[start:stop], self.table
                known = int(np.searchsorted(signal.time_s, time_s, side="right"))
                past = Readings.concatenate([earlier, signal[max(known - MEMORY, 0) : known]])[-MEMORY:]
                start, count = stop, seen_before + known
                self.table, self._due = fit_laws(past, self.site), count + min(count, MEMORY)
        if start < len(readings):
            yield readings[start:], self.table

    def add(self, readings: Readings) -> Floats:
        """Take readings as `split` does, and return the table as it stands after them."""
        for _ in self.split(readings):
            pass
        return self.table

    def fit(self, readings: Readings) -> Floats:
        """The table for a whole log."""
        if not self.calibrated and len(signal := readings[readings.kind == Kind.RSSI]):
            self.table, self._seen = fit_laws(signal, self.site), len(signal)
        return self.table

    def report(self, findings: Findings) -> None:
        """Add what was fitted, if anything."""
        if not self.calibrated and self._seen:
            level_dbm = self.table[:, LEVEL]
            findings.fitted["level at 1 m (dBm)"] = float(level_dbm.mean())
            findings.fitted["path-loss exponent"] = float(self.table[0, EXPONENT])
            findings.fitted["noise (dB)"] = float(self.table[0, NOISE])
            findings.fitted_per_anchor["gain (dB)"] = level_dbm - level_dbm.mean()


def _calibrated_laws(site: Site, calibration: Calibration) -> Floats | None:
    laws = [calibration.signal.get(name) for name in site.anchor_ids]
    known = [law for law in laws if law]
    if not known:
        return None
    # These methods use the laws without the surveyed map, so what the map explains is noise to them.
    shadowing = calibration.shadowing
    unmapped_db = math.hypot(shadowing.patch_db, shadowing.bearing_db) if shadowing else 0.0
    noise_db = np.hypot([law.noise_db for law in known], unmapped_db).clip(LEAST_NOISE_DB)
    rows = np.column_stack([law_table(known), noise_db])
    typical = rows[np.argsort(rows[:, LEVEL])[len(rows) // 2]]  # for anchors that were not calibrated
    table = np.tile(typical, (len(laws), 1))
    table[[law is not None for law in laws]] = rows
    return table
