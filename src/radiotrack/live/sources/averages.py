"""Readings that are means over a window, as a tracker and as a fit need them."""

from radiotrack.formats.gateways.averages import FORECAST_SIGMA_DB, Forecaster, centre_s
from radiotrack.live.records import Record


def carried_forward(record: Record, forecaster: Forecaster) -> Record:
    """Give one device's readings in time order. Those that are no mean are returned as they are."""
    if record.averaged_s is None:
        return record
    value = forecaster.current_dbm(record.anchor, record.time_s, record.value, record.averaged_s)
    return record._replace(value=value, sigma=FORECAST_SIGMA_DB)


def centred(record: Record) -> Record:
    return record._replace(time_s=centre_s(record.time_s, record.averaged_s)) if record.averaged_s else record
