"""Settings of the hybrid methods. The values of the paper's scenarios are in its experiments."""

from dataclasses import dataclass
from typing import Literal

from radiotrack.methods.base.singer_tracker import check_magnitudes
from radiotrack.methods.protocol import setting


@dataclass(frozen=True)
class HybridSettings:
    jerk_density_m2ps5: float = setting(0.5, "process noise: the variance that the acceleration gains each second")
    range_noise_m: float | None = setting(None, "deviation of a range; else its sigma, the calibration's, or learnt")
    tdoa_noise_m: float | None = setting(
        None, "deviation of one station's share of a difference; else from its sigma, the calibration, or learnt"
    )
    gate_sigmas: float = setting(
        3.0,
        "widen the noise of readings that keep missing the prediction, or miss it by this much; 0 believes them all",
    )
    scale_m: float | None = setting(
        None, "the length that sets the first deviation and the limits of g and the factor; the anchors' span"
    )

    def __post_init__(self) -> None:
        check_magnitudes(self, may_be_zero=("gate_sigmas",))


@dataclass(frozen=True)
class UktSettings(HybridSettings):
    covariance: Literal["corrected", "printed"] = setting(
        "corrected", "the equations' noise as it follows from the readings', or as eqs. 21 and 22 print it"
    )


@dataclass(frozen=True)
class HuktSettings(UktSettings):
    factor: Literal["ghf", "mvhf", "mvhf-table", "khf"] = setting(
        "ghf", "the hybrid factor: by GDOP, by least variance (searched at each step or once a cell), or from the state"
    )
