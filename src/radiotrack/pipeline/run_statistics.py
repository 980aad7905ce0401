"""Gather what a run has to say, whether it ran in one piece, in chunks or on a cluster."""

from collections import Counter
from dataclasses import dataclass, field

from radiotrack.diagnosis.mistake import Mistake
from radiotrack.errors import InputError
from radiotrack.findings import Findings
from radiotrack.formats.ids import is_address
from radiotrack.methods.run import explain_unusable
from radiotrack.pipeline.health import HealthMonitor, health_notes, health_warnings
from radiotrack.pipeline.result import Result
from radiotrack.pipeline.runner import Runner
from radiotrack.readings import Clock, Kind, Log
from radiotrack.tracks import Rows

NAMED_DEVICES = 3
BRIEF_ROWS = 20
MANY_ADDRESSES, MANY_DEVICES = 50, 1000


@dataclass
class LogAccount:
    """What the reader said about logs, without their readings."""

    clock: Clock = "seconds"
    anchor_links: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumed_seconds: bool = False

    @classmethod
    def of(cls, log: Log) -> "LogAccount":
        return cls(
            log.clock,
            len(log.anchor_links),
            Counter(log.skipped),
            list(log.warnings),
            list(log.notes),
            log.assumed_seconds,
        )

    def merge(self, other: "LogAccount") -> None:
        self.clock = other.clock
        self.anchor_links += other.anchor_links
        self.skipped += other.skipped
        self.warnings += other.warnings
        self.notes += other.notes
        self.assumed_seconds |= other.assumed_seconds


@dataclass
class RunStatistics:
    """What the trackers did, without their rows."""

    health: HealthMonitor
    findings: dict[str, Findings] = field(default_factory=dict)
    row_counts: Counter[str] = field(default_factory=Counter)
    used: int = 0
    kinds: frozenset[Kind] = frozenset()
    unusable: Counter[Kind] = field(default_factory=Counter)
    mistakes: tuple[Mistake, ...] = ()

    def merge(self, other: "RunStatistics") -> None:
        """Add the work on other devices."""
        self.health.merge(other.health)
        self.findings |= other.findings
        self.row_counts.update(other.row_counts)
        self.used += other.used
        self.kinds |= other.kinds
        self.unusable += other.unusable
        self.mistakes = self.mistakes or other.mistakes


def conclude(runner: Runner, account: LogAccount, statistics: RunStatistics, rows: dict[str, Rows]) -> Result:
    site, options, health = runner.site, runner.options, statistics.health.report(mistakes=statistics.mistakes)
    if statistics.used == 0 and statistics.unusable:
        raise InputError(*explain_unusable(options.method, statistics.unusable))
    if statistics.used == 0:
        remedy = "Rows whose device is an anchor get no track; they serve `radiotrack calibrate`."
        raise InputError("the log has no reading of a device", remedy)
    findings = dict(sorted(statistics.findings.items()))
    if statistics.mistakes:  # a tracker that is misled fits nonsense and blames the wrong thing
        findings = {device_id: Findings() for device_id in findings}
    for device_id, found in findings.items():
        if not statistics.row_counts[device_id]:
            found.warnings.append(f"too few readings for {options.method} to find a position.")
    passing = _passing_devices(statistics)
    for device_id in passing:
        findings[device_id].warnings.clear()
    is_all_in_reach = statistics.health.is_all_in_reach()
    warnings = [
        *(mistake.text for mistake in statistics.mistakes),
        *site.warnings,
        *account.warnings,
        *runner.unusable_warnings(statistics.unusable),
        *health_warnings(health, is_all_in_reach),
        *([_passing_warning(passing, statistics.row_counts)] if passing else []),
        *merge_warnings(findings),
    ]
    notes = [*dict.fromkeys(account.notes), *health_notes(health, is_all_in_reach)]
    if account.anchor_links:
        notes.append(f"{account.anchor_links:,} readings are one anchor hearing another; `calibrate` uses them.")
    if not options.causal and not runner.method.smooths:
        notes.append(f"{options.method} has no smoother, so these are its filtered rows.")
    unused = Counter({f"{kind.name.lower()} unused by {options.method}": n for kind, n in statistics.unusable.items()})
    return Result(
        site,
        options,
        account.clock,
        rows,
        findings,
        health,
        statistics.used,
        account.skipped + unused,
        tuple(dict.fromkeys(warnings)),
        tuple(notes),
        statistics.kinds,
        statistics.row_counts.total(),
    )


def _passing_devices(statistics: RunStatistics) -> list[str]:
    """Devices that were heard a few times each, if they are too many to be the user's own."""
    brief = [device_id for device_id in statistics.findings if statistics.row_counts[device_id] <= BRIEF_ROWS]
    are_addresses = Kind.RSSI in statistics.kinds and 2 * sum(map(is_address, brief)) > len(brief)
    return brief if len(brief) >= (MANY_ADDRESSES if are_addresses else MANY_DEVICES) else []


def _passing_warning(passing: list[str], row_counts: Counter[str]) -> str:
    lasting = [device_id for device_id, count in row_counts.most_common() if count > BRIEF_ROWS]
    return (
        f"{len(passing):,} devices were heard only a few times each, as passers-by and changing addresses are. "
        "Track only your own with --device PATTERN." + f" The most heard: {_some(lasting)}." * bool(lasting)
    )


def merge_warnings(findings: dict[str, Findings]) -> list[str]:
    """Each distinct warning once, with the devices that it concerns unless it concerns all."""
    devices_of: dict[str, list[str]] = {}
    for device_id, found in findings.items():
        for warning in dict.fromkeys(found.warnings):
            devices_of.setdefault(warning, []).append(device_id)
    return [text if len(ids) == len(findings) else f"{_some(ids)}: {text}" for text, ids in devices_of.items()]


def _some(ids: list[str]) -> str:
    more = f" and {len(ids) - NAMED_DEVICES} more" if len(ids) > NAMED_DEVICES else ""
    return ", ".join(ids[:NAMED_DEVICES]) + more
