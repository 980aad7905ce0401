"""The per-device work that files, live feeds and clusters share."""

from collections import Counter
from dataclasses import replace

import numpy as np

from radiotrack.diagnosis.radius import RadiusFloor
from radiotrack.findings import Findings
from radiotrack.methods.placed import require_positions, start_on_placed
from radiotrack.methods.protocol import Context, DeviceTracker
from radiotrack.methods.registry import find_method
from radiotrack.methods.run import device_seed, explain_unusable, run_to_end
from radiotrack.methods.settings import parse_settings
from radiotrack.models.taught import with_taught_rooms
from radiotrack.pipeline.result import Options
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows


class Runner:
    """A method with its settings checked, ready to be started for any device."""

    def __init__(self, site: Site, options: Options) -> None:
        site = with_taught_rooms(site, options.calibration)
        self.site, self.options = site, options
        self.method = find_method(options.method)
        require_positions(site, options.method, follows_rooms=not self.method.needs_positions)
        settings = parse_settings(self.method, options.settings)
        self.context = Context(site, options.calibration, settings, cloud_points=options.cloud_points)

    def start(self, device_id: str) -> DeviceTracker:
        context = replace(self.context, seed=device_seed(self.options.seed, device_id))
        return (
            start_on_placed(self.method.start, context) if self.method.needs_positions else self.method.start(context)
        )

    def track(self, device_id: str, readings: Readings) -> tuple[Rows, Findings]:
        """One device's whole track, from readings in time order."""
        tracker = self.start(device_id)
        rows = run_to_end(tracker, readings, self.options.causal)
        if self.options.causal:
            floor = RadiusFloor(self.site)
            floor.add(readings, self.options.calibration)
            rows = floor.widened(rows)
        return self.placed(rows), tracker.findings()

    def placed(self, rows: Rows) -> Rows:
        """Rows with their floor and room."""
        if len(rows) == 0 or not (self.site.floors or (self.site.room_names and rows.room is None)):
            return rows
        from radiotrack.estimators.rooms import place_rows

        return place_rows(rows, self.site, keep_in_free_space=self.options.method == "auto")

    def usable(self, readings: Readings) -> tuple[Readings, Counter[Kind]]:
        """The readings that the method can use, and how many of each other kind there were."""
        unusable = readings.kinds() - self.method.kinds if len(self.method.kinds) < len(Kind) else ()
        if not unusable:
            return readings, Counter()
        counts = Counter({kind: int((readings.kind == kind).sum()) for kind in unusable})
        return readings[np.isin(readings.kind, list(self.method.kinds))], counts

    def unusable_warnings(self, counts: Counter[Kind]) -> list[str]:
        if not counts:
            return []
        cause, remedy = explain_unusable(self.options.method, counts)
        return [f"{cause}, so {counts.total():,} were left out. {remedy}"]
