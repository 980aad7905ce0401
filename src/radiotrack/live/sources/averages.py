"""ESPresense 4 reports the mean of the last 15 s, which tells where a device was and not where it is."""

from collections import deque

from radiotrack.live.records import Record

WINDOW_S = 15.0
REPORT_S = 5.0
# The mean lags by half its window, and stands until the next report, so on average by half a period more.
LEAD_S = (WINDOW_S + REPORT_S) / 2
# The mean of some thirty adverts that scatter by 5 dB is good to 1 dB; carrying it forward doubles that.
SIGMA_DB = 2.0
LEAST_BASELINE_S = 0.8 * REPORT_S  # a slope over less would be mostly noise


class Forecaster:
    """Carries each of one device's links forward to the present, along its recent slope."""

    def __init__(self) -> None:
        self._earlier: dict[str | None, deque[Record]] = {}

    def current(self, record: Record) -> Record:
        """Give readings in time order. Those that are no mean are returned as they are."""
        if record.averaged_s is None:
            return record
        earlier = self._earlier.setdefault(record.anchor, deque(maxlen=64))
        while len(earlier) > 1 and record.time_s - earlier[1].time_s >= LEAST_BASELINE_S:
            earlier.popleft()
        earlier.append(record)
        baseline_s = record.time_s - earlier[0].time_s
        is_usable = LEAST_BASELINE_S <= baseline_s <= record.averaged_s
        slope_db_per_s = (record.value - earlier[0].value) / baseline_s if is_usable else 0.0
        return record._replace(value=record.value + LEAD_S * slope_db_per_s, sigma=SIGMA_DB)


def centred(record: Record) -> Record:
    """A mean dated at the middle of its window, which is right when there is no hurry."""
    return record._replace(time_s=record.time_s - record.averaged_s / 2) if record.averaged_s else record
