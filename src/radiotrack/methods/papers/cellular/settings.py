"""Settings of the cellular methods. The thesis's own values are in its experiments."""

from dataclasses import dataclass
from typing import Literal

from radiotrack.methods.base.singer_tracker import check_magnitudes
from radiotrack.methods.protocol import setting


@dataclass(frozen=True)
class CommandSettings:
    rate_per_s: float = setting(1.0, "Singer's alpha: how fast the acceleration forgets and follows the command")
    acceleration_mps2: float | None = setting(
        None,
        "deviation of the random acceleration; 0.3 for a walker and 1 for a vehicle, "
        "and in locm, nocm and pnocm the command's as well",
    )
    largest_command_mps2: float | None = setting(
        None, "the outermost of five command levels on each axis; 0.5 for a walker and 2.5 for a vehicle"
    )
    dwell_s: float = setting(2.0, "how long a command lasts on average")
    start_sigma: float | None = setting(
        None, "start at rest at (0, 0) with this deviation on every state, in place of a first fix"
    )

    def __post_init__(self) -> None:
        check_magnitudes(self, may_be_zero=("largest_command_mps2",))


@dataclass(frozen=True)
class PositionSettings(CommandSettings):
    noise_m: float | None = setting(None, "deviation of a position on each axis; else its sigma, else learnt")


@dataclass(frozen=True)
class SignalSettings(CommandSettings):
    noise_db: float | None = setting(None, "deviation of an RSSI; else its sigma, the calibration's, or fitted")


@dataclass(frozen=True)
class ImmSettings(PositionSettings, SignalSettings):
    pass


@dataclass(frozen=True)
class LocmSettings(PositionSettings):
    likelihood: Literal["innovation", "prediction"] = setting(
        "innovation", "weigh commands with the position's noise (eq. 5.4) or by the prediction alone (eq. 5.3)"
    )


@dataclass(frozen=True)
class PnocmSettings(LocmSettings, SignalSettings):
    noise_m: float | None = setting(None, "deviation of a coarse position; a quarter of the anchors' span")
    longest_delay_s: float = setting(
        0.5, "use as many of the prefilter's eight stages as delay the signal by no more than this, and at least one"
    )
