"""The experiments of Yeşilyurt (2010). Published figures are from its Table 6.1."""

import math

from radiotrack.methods.papers.cellular import CITATION
from radiotrack.reproduction.experiment import Entry, Experiment, Paper, auto_entries
from radiotrack.reproduction.metrics import ACCELERATION_RMSE, MEAN_RMSE, VELOCITY_RMSE
from radiotrack.simulation.cellular import ACCELERATION_MPS2, LARGEST_COMMAND_MPS2, POSITION_NOISE_M, RATE_PER_S, STEP_S

METRICS = (MEAN_RMSE, VELOCITY_RMSE, ACCELERATION_RMSE)
DWELL_S = 2.0
AUTO_SHARE = 0.2

_PUBLISHED = {
    ("locn", "low"): (2.61, 1.59, 1.49),
    ("locn", "high"): (4.41, 8.41, 5.83),
    ("locm, eq. 5.4", "low"): (6.11, 1.74, 1.49),
    ("locm, eq. 5.4", "high"): (45.19, 14.85, 5.25),
    ("nocn-ekf", "low"): (60.31, 3.65, 1.50),
    ("nocn-ekf", "high"): (492.70, 31.55, 5.91),
    ("nocn-ukf", "low"): (49.47, 3.35, 1.49),
    ("nocn-ukf", "high"): (443.77, 33.15, 5.63),
}
_NOTE = "The thesis's filters know the motion's constants and that it starts near the origin; auto knows neither."


def _entry(label: str, mobility: str, plotted: bool = False, **settings: object) -> Entry:
    thesis = {
        "rate_per_s": RATE_PER_S,
        "acceleration_mps2": ACCELERATION_MPS2,
        "largest_command_mps2": LARGEST_COMMAND_MPS2[mobility],
        "dwell_s": DWELL_S,
        "start_sigma": 1.0,
    }
    published = dict(zip(METRICS, _PUBLISHED.get((label, mobility), ()), strict=False))
    return Entry(label, label.split(",")[0], thesis | settings, published=published, plotted=plotted)


def _correlated(method: str, mobility: str, **settings: object) -> Entry:
    """One filter whose random acceleration has the command's own variance and memory."""
    sigma_mps2 = LARGEST_COMMAND_MPS2[mobility] / math.sqrt(2)
    settings |= {"rate_per_s": 1 / DWELL_S, "acceleration_mps2": sigma_mps2, "largest_command_mps2": 0.0}
    return _entry(f"{method}, correlated command", mobility, False, **settings)


def _positions(mobility: str) -> Experiment:
    entries = (
        _entry("locn", mobility, True, noise_m=POSITION_NOISE_M, dwell_s=STEP_S),
        _entry("locm, eq. 5.4", mobility, True, noise_m=POSITION_NOISE_M),
        _entry("locm, eq. 5.3", mobility, noise_m=POSITION_NOISE_M, likelihood="prediction"),
        _correlated("locn", mobility, noise_m=POSITION_NOISE_M),
        _entry("command-imm", mobility, True, noise_m=POSITION_NOISE_M),
    )
    return Experiment(f"cellular-positions-{mobility}", METRICS, entries + auto_entries(), note=_NOTE)


def _signal(mobility: str) -> Experiment:
    entries = (
        _entry("nocn-ekf", mobility, True, dwell_s=STEP_S),
        _entry("nocn-ukf", mobility, dwell_s=STEP_S),
        _entry("nocm", mobility),
        _entry("pnocm", mobility, True, noise_db=0.1, noise_m=6.0, likelihood="prediction", longest_delay_s=2.0),
        _correlated("nocn-ekf", mobility),
        _entry("command-imm", mobility, True),
    )
    note = f"{_NOTE} It gives no station layout, so its RSSI figures cannot be checked."
    return Experiment(f"cellular-rssi-{mobility}", METRICS, entries + auto_entries(AUTO_SHARE), note=note)


PAPER = Paper(
    "Kalman tracking in cellular networks",
    CITATION,
    (_positions("low"), _positions("high"), _signal("low"), _signal("high")),
)
