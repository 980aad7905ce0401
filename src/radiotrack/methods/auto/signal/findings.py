"""What the signal engine has learnt about a device and the receivers, in the terms that people use."""

import numpy as np

from radiotrack.findings import Findings
from radiotrack.methods.auto.signal.filter import State
from radiotrack.methods.auto.signal.learning import LEVEL, NOISE_DB2, OUTLIERS, SHADOWING_DB2, SLOPE
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.models.path_loss import distance_db

_SAMPLED_CELLS, _NEAREST_ANCHORS = 200, 12


def signal_findings(model: SignalModel, state: State) -> Findings:
    heard, radio = state.heard, state.radio
    if not heard.any():
        return Findings()
    level_db, slope = state.latest_law[LEVEL], state.latest_law[SLOPE]
    found = Findings(fitted_per_anchor={"gain (dB)": np.where(heard, radio.gain_db, np.nan)})
    if model.calibrated:
        found.fitted["level against the calibration (dB)"] = float(level_db)
    else:
        level_dbm, exponent = _straight_law(model, level_db, slope)
        found.fitted |= {"level at 1 m (dBm)": level_dbm, "path-loss exponent": exponent}
    found.fitted["noise (dB)"] = float(np.sqrt(radio.scales[NOISE_DB2] + model.constants.least_noise_db**2))
    found.fitted["shadowing (dB)"] = float(np.sqrt(radio.scales[SHADOWING_DB2]))
    if radio.scales[OUTLIERS]:
        found.counts["signal strengths treated as outliers"] = int(radio.scales[OUTLIERS])
    if heard.sum() < 3:
        found.warnings.append(
            f"signal strength came from only {'one anchor' if heard.sum() == 1 else 'two anchors'}, which cannot fix a "
            "position alone, so the radius is wide. Add anchors, three or more and not in a line."
        )
    return found


def _straight_law(model: SignalModel, level_db: float, slope: float) -> tuple[float, float]:
    """The level at 1 m and the exponent that best match the fitted map, near anchors and where devices are."""
    site, cells = model.site, model.cells
    own = np.searchsorted(np.cumsum(model.prior), (np.arange(_SAMPLED_CELLS) + 0.5) / _SAMPLED_CELLS)
    z_m = np.array([site.device_z_m(floor) for floor in range(cells.shape[0])])[np.unravel_index(own, cells.shape)[0]]
    loss_db = distance_db(
        np.linalg.norm(np.column_stack([cells.position_m[own], z_m]) - site.anchors_m[:, None], axis=2)
    )
    nearest = np.argsort(loss_db, axis=0)[:_NEAREST_ANCHORS]
    fitted_dbm = model.base_dbm + level_db + (1 + slope) * model.map_db[nearest, own].ravel()
    design = np.column_stack([np.ones(nearest.size), -np.take_along_axis(loss_db, nearest, 0).ravel()])
    level_dbm, exponent = np.linalg.lstsq(design, fitted_dbm)[0]
    return float(level_dbm), float(exponent)
