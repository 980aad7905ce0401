"""Prometheus metrics. No label holds a device's id, so passers-by cannot multiply the series."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from radiotrack.live.service import Service

_SOURCES = ("http", "mqtt", "replay", "scanners")
_OUTCOMES = (
    "used", "between_anchors", "late", "future", "crowded_out", "overflowed", "unknown_anchor", "failed", "unstored",
    "frozen", "unfollowed",
)  # fmt: skip
_REASONS = ("bad_message", "no_rssi", "retained", "unknown_node", "idle_node", "filtered", "relayed")


def metrics_registry(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Metrics(service))
    return registry


class _Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service, engine, now_s = self._service, self._service.engine, self._service.clock()
        yield _counts("readings_received", "Readings taken in.", "source", _SOURCES, service.received)
        yield _counts("readings", "What became of the readings.", "outcome", _OUTCOMES, engine.counts)
        yield _counts("messages_skipped", "MQTT messages that gave no reading.", "reason", _REASONS, service.skipped)
        yield CounterMetricFamily("radiotrack_rows", "Track rows made.", engine.rows_out)
        yield CounterMetricFamily("radiotrack_refits", "Calibrations fitted.", service.refitter.fits)
        present = sum(engine.roster.is_present(device, now_s) for device in engine.roster.all())
        for name, meaning, value in (
            ("devices", "Devices that are present.", present),
            (
                "broker_connected",
                "1 while the MQTT broker is connected.",
                bool(service.link and service.link.connected),
            ),
            ("tracker_silence_seconds", "Time since the tracker last finished a pass.", now_s - engine.ticked_s),
        ):
            yield GaugeMetricFamily(f"radiotrack_{name}", meaning, value)
        anchors = GaugeMetricFamily(
            "radiotrack_anchor_ok", "1 unless unheard, silent, frozen or suspect.", labels=["anchor"]
        )
        for health in service.anchor_health():
            anchors.add_metric([health["anchor"]], health["status"] == "ok")
        yield anchors


def _counts(name: str, meaning: str, label: str, keys: tuple[str, ...], counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"radiotrack_{name}", meaning, labels=[label])
    for key in keys:
        family.add_metric([key], counts[key])
    return family
