"""ESPresense 4 reports the mean of the last 15 s, which tells where a device was and not where it is."""

from collections import deque
from collections.abc import Hashable

WINDOW_S = 15.0
REPORT_S = 5.0
# The mean lags by half its window, and stands until the next report, so on average by half a period more.
LEAD_S = (WINDOW_S + REPORT_S) / 2
# The mean of some thirty adverts that scatter by 5 dB is good to 1 dB; carrying it forward doubles that.
FORECAST_SIGMA_DB = 2.0
LEAST_BASELINE_S = 0.8 * REPORT_S  # a slope over less would be mostly noise


class Forecaster:
    """Carries each link's mean forward to the present, along its recent slope."""

    def __init__(self) -> None:
        self._earlier: dict[Hashable, deque[tuple[float, float]]] = {}

    def current_dbm(self, link: Hashable, time_s: float, mean_dbm: float, averaged_s: float) -> float:
        """Give each link's means in time order."""
        earlier = self._earlier.setdefault(link, deque(maxlen=64))
        while len(earlier) > 1 and time_s - earlier[1][0] >= LEAST_BASELINE_S:
            earlier.popleft()
        earlier.append((time_s, mean_dbm))
        first_s, first_dbm = earlier[0]
        is_usable = LEAST_BASELINE_S <= time_s - first_s <= averaged_s
        return mean_dbm + LEAD_S * (mean_dbm - first_dbm) / (time_s - first_s) if is_usable else mean_dbm


def centre_s(time_s: float, averaged_s: float | None) -> float:
    """The middle of a mean's window, which is its right date when there is no hurry."""
    return time_s - averaged_s / 2 if averaged_s else time_s
