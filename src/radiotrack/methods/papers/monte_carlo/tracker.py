"""The particle filters behind the tracker protocol."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.findings import Findings
from radiotrack.measurements.epochs import Steps, gather_steps, step_end
from radiotrack.methods.base.signal_laws import SignalLaws
from radiotrack.methods.papers.monte_carlo.motion import FLOOR, ROWS, VX, VY, X, Y
from radiotrack.methods.papers.monte_carlo.steps import CHANCE_WIDENING, Cloud, Model, Scratch, run_steps
from radiotrack.methods.papers.monte_carlo.summary import COLUMNS, RADIUS, ROOM, ROOM_SHARE, XX, YY
from radiotrack.methods.papers.monte_carlo.world import shared_world
from radiotrack.methods.protocol import Context, setting
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

MOST_PARTICLES = 1_000_000
SPEED_MPS, ACCELERATION_MPS2 = {"walk": 1.0, "vehicle": 10.0}, {"walk": 1.0, "vehicle": 3.0}
FIRST_WIDENING, FIRST_WIDENING_WEIGHT = 4.0, 20.0  # shadowing lasts for seconds; as if known from so many readings


@dataclass(frozen=True)
class StepSettings:
    particles: int = setting(3000, "how many particles")
    noise_db: float | None = setting(None, "of one anchor's mean over a step; the paper has 3")
    speed_mps: float | None = setting(None, "deviation of each axis's velocity when drawn; 1, or 10 for a vehicle")
    estimate: Literal["densest", "mean"] = setting("densest", "the particle with most neighbours, or the cloud's mean")
    neighbourhood_m: float | None = setting(None, "within which particles are neighbours; 1, or more on a large site")
    rescue: bool = setting(True, "add a few new particles at each step, so that a lost cloud recovers")

    def __post_init__(self) -> None:
        if not 1 <= self.particles <= MOST_PARTICLES:
            raise InputError(f"particles cannot be {self.particles}", f"Give 1 to {MOST_PARTICLES:,}.")
        for name in ("noise_db", "speed_mps", "neighbourhood_m", "acceleration_mps2"):
            value = getattr(self, name, None)
            if value is not None and not 1e-3 <= value <= 1e3:
                raise InputError(f"{name} cannot be {value:g}", "Give a number from 0.001 to 1000.")


@dataclass(frozen=True)
class InertiaSettings(StepSettings):
    acceleration_mps2: float | None = setting(None, "deviation on each axis; 1, or 3 for a vehicle")


class MonteCarloTracker:
    """Gives a row at the end of each half second that has readings."""

    def __init__(self, context: Context, motion: int) -> None:
        site, settings, anchors = context.site, context.settings, len(context.site.anchor_ids)
        self._site, self._cloud_points = site, context.cloud_points
        self._world = shared_world(site, context.calibration)
        self._laws = SignalLaws(site, context.calibration)
        self._model = Model(
            motion,
            float(settings.speed_mps or SPEED_MPS[site.motion]),
            float(getattr(settings, "acceleration_mps2", None) or ACCELERATION_MPS2[site.motion]),
            float(settings.noise_db or np.nan),
            float(settings.neighbourhood_m or max(1.0, 3 * self._world.ground.cells.side_m)),
            settings.estimate == "mean",
            settings.rescue,
        )
        self._cloud = Cloud(
            np.zeros((ROWS, settings.particles)),
            np.random.default_rng(context.seed),
            np.full(1, -np.inf),
            np.zeros(anchors),
            np.array([FIRST_WIDENING if self._world.signals.bias_db.any() else 1.0, FIRST_WIDENING_WEIGHT]),
            np.zeros(1, np.int64),
        )
        self._waiting, self._repeats = Readings.empty(), np.zeros((anchors, 2))

    def update(self, readings: Readings) -> Rows:
        self._waiting = Readings.concatenate([self._waiting, readings])
        return self.flush(readings.time_s[-1]) if len(readings) else Rows.empty()

    def flush(self, until_s: float) -> Rows:
        ready = int(np.searchsorted(step_end(self._waiting.time_s), until_s, side="right"))
        readings, self._waiting = self._waiting[:ready], self._waiting[ready:]
        return self._filter(readings, np.inf)

    def predict(self, time_s: float) -> Rows:
        if len(self._waiting) == 0 and np.isinf(self._cloud.time_s[0]):
            return Rows.empty()
        twin = deepcopy(self, {id(self._site): self._site})
        twin._filter(twin._waiting, time_s)
        whole, fractional = np.zeros(0, np.int64), np.zeros(0)
        silence = Steps(np.array([time_s], float), np.zeros(2, np.int64), whole, fractional, fractional, fractional)
        return twin._run(silence, twin._laws.table)

    def smooth(self, readings: Readings) -> Rows:
        return Rows.concatenate([self.update(readings), self.flush(np.inf)])

    def findings(self) -> Findings:
        findings = Findings()
        self._laws.report(findings)
        if np.isnan(self._model.noise_db) and not np.isinf(self._cloud.time_s[0]):
            findings.fitted["steps worth one independent reading"] = max(
                float(self._cloud.widening[0]) - CHANCE_WIDENING, 1.0
            )
        if restarts := int(self._cloud.restarts[0]):
            findings.counts["restarts after every particle died"] = restarts
        return findings

    def _filter(self, readings: Readings, latest_s: float) -> Rows:
        """Each step takes the laws as they stand at its end."""
        if len(readings) == 0:
            return Rows.empty()
        steps, parts = gather_steps(readings, self._repeats), list(self._laws.split(readings))
        firsts = np.searchsorted(steps.time_s, [part.time_s[0] for part, _ in parts]).tolist()
        steps = steps._replace(time_s=np.minimum(steps.time_s, latest_s))
        spans = zip(firsts, [*firsts[1:], len(steps.time_s)], parts, strict=True)
        return Rows.concatenate([self._run(steps.part(first, stop), laws) for first, stop, (_, laws) in spans])

    def _run(self, steps: Steps, laws: Floats) -> Rows:
        site, count, ground = self._site, len(steps.time_s), self._world.ground
        table, clouds_m = np.empty((count, COLUMNS)), np.empty((count, self._cloud_points, 2))
        scratch, laws = Scratch.of(self._cloud.particles.shape[1]), np.ascontiguousarray(laws)
        run_steps(ground, self._world.signals, self._model, laws, steps, self._cloud, scratch, table, clouds_m)
        floor = table[:, FLOOR].astype(np.int32)
        z_m = np.array([site.device_z_m(index) for index in range(ground.floors)])[floor]
        return Rows(
            steps.time_s,
            np.column_stack([table[:, X], table[:, Y], z_m]),
            table[:, [VX, VY]],
            table[:, RADIUS],
            table[:, XX : YY + 1],
            floor=floor if site.floors else None,
            room=table[:, ROOM].astype(np.int32) if site.room_names else None,
            room_probability=table[:, ROOM_SHARE] if site.room_names else None,
            cloud_m=clouds_m if self._cloud_points else None,
        )
