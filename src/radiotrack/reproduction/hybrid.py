"""The experiments of Chiang, Tseng and Feng (2012). It prints margins between curves, but no figure for one method."""

from radiotrack.methods.papers.hybrid import CITATION
from radiotrack.readings import Kind
from radiotrack.reproduction.experiment import Entry, Experiment, Paper, auto_entries
from radiotrack.reproduction.metrics import P67, P90
from radiotrack.simulation.hybrid import NETWORKS

JERK_DENSITY_M2PS5 = 0.001
SCALE_M = 1000.0
AUTO_SHARE = 0.4
_PLOTTED = ("hclt", "hkt", "hukt, khf, printed", "hukt, khf, corrected", "ukt, printed", "ukt, corrected")


def _experiment(scenario: str, note: str) -> Experiment:
    networks = NETWORKS[scenario]
    known: dict[str, object] = {"jerk_density_m2ps5": JERK_DENSITY_M2PS5, "scale_m": SCALE_M, "gate_sigmas": 0.0}
    for network in networks:
        known["range_noise_m" if network.kind == Kind.RANGE else "tdoa_noise_m"] = network.noise_m
    variants: list[tuple[str, dict[str, str]]] = [("hclt", {}), ("hkt", {})]
    for covariance in ("printed", "corrected"):
        if len(networks) == 1:
            variants.append(("ukt", {"covariance": covariance}))
        else:
            factors = ("ghf", "mvhf", "mvhf-table", "khf")
            variants += [("hukt", {"factor": factor, "covariance": covariance}) for factor in factors]
    entries = []
    for method, settings in variants:
        label = ", ".join([method, *settings.values()])
        entries.append(Entry(label, method, {**known, **settings}, plotted=label in _PLOTTED))
    return Experiment(scenario, (P67, P90), (*entries, *auto_entries(AUTO_SHARE)), note=note)


PAPER = Paper(
    "Hybrid TOA/TDOA Kalman tracking",
    CITATION,
    (
        _experiment("hybrid-ideal", "Published: at 90%, KHF lies about 220 m below HCLT, and every HUKT below HKT."),
        _experiment("hybrid-realistic", "Published: at 67%, KHF lies about 100 m below HCLT and HKT."),
        _experiment("hybrid-toa", "Published: at 67%, UKT lies about 60 m below CLT and KT (hclt and hkt here)."),
        _experiment("hybrid-tdoa", "Published: at 67%, UKT lies about 120 m below CLT (hclt here)."),
    ),
)
