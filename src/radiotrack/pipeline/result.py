"""What a run over a log is asked for, and what it returns."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from radiotrack.diagnosis.mistake import Mistake
from radiotrack.findings import AnchorHealth, Findings
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Clock, Kind
from radiotrack.site.site import Site
from radiotrack.tracks import Rows


@dataclass(frozen=True)
class Options:
    """How to track."""

    method: str = "auto"
    settings: Mapping[str, object] = field(default_factory=dict)  # as `--set` gives them
    calibration: Calibration | None = None
    causal: bool = False
    seed: int = 0
    jobs: int | None = None  # None uses every core
    cloud_points: int = 0
    alert: Callable[[str], None] | None = None  # is told of a mistake at once, before the tracking that it slows

    def tell(self, mistakes: Iterable[Mistake]) -> None:
        if self.alert:
            for mistake in mistakes:
                self.alert(mistake.text)


@dataclass(frozen=True, eq=False)
class Result:
    """Tracks and findings by device id, in the order of the ids."""

    site: Site
    options: Options
    clock: Clock
    rows: dict[str, Rows]  # empty where they were written as they came
    findings: dict[str, Findings]
    health: tuple[AnchorHealth, ...]
    readings_used: int
    skipped: Counter[str]
    warnings: tuple[str, ...]  # of the site, the log, the anchors and the trackers
    notes: tuple[str, ...]
    kinds: frozenset[Kind] = frozenset()  # of the readings used
    row_count: int = 0
