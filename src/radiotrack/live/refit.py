"""Self-calibration: now and then, fit a calibration to what the store holds."""

import asyncio
import logging
import pickle
import subprocess
import sys
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from radiotrack.errors import InputError
from radiotrack.formats.calibration_file import calibration_from_json, calibration_to_json, check_calibration
from radiotrack.live.records import anchor_indices, fits, log_of
from radiotrack.live.sources.averages import centred
from radiotrack.live.store.database import Store, StoreError
from radiotrack.live.survey_points import surveys_of
from radiotrack.measurements.kinds import unit_symbol
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Log
from radiotrack.site.site import Site

FIRST_WAIT_S = 60.0  # it trebles each time
LAST_WAIT_S = 3600.0
FIT_LIMIT_S = 900.0
# A sample spread over a day sees devices in more places than the last minutes do.
SAMPLED_S = 86400.0
STRETCHES = 8
STRETCH_S = 180.0
STRETCH_READINGS = 20_000
SAMPLED_DEVICES = 8
LEAST_HEARD_S = 300.0  # a short walk passes few places, and a fit to it takes their shadowing for gain

logger = logging.getLogger(__name__)


class Refitter:
    """Each fit starts from the given calibration, never from the last fit, so errors cannot feed on themselves."""

    def __init__(
        self,
        site: Site,
        given: Calibration | None,
        store: Store,
        on_change: Callable[[], Awaitable[None]],
        clock: Callable[[], float],
    ) -> None:
        self.fits = 0
        self._site, self._given, self._store, self._on_change, self._clock = site, given, store, on_change, clock
        self._given_text = calibration_to_json(given) if given else ""
        self._woken, self._asked, self._retracted = asyncio.Event(), False, False
        self._fitted = self._remembered()
        self.summary = self._describe(self._fitted)
        self._wait_s = LAST_WAIT_S if self._fitted else FIRST_WAIT_S

    @property
    def calibration(self) -> Calibration | None:
        return self._fitted or self._given

    def reconfigure(self, site: Site, given: Calibration | None) -> None:
        """Keep the last fit if the anchors still stand where they did, and fit again once the edits have ended."""
        if given is not self._given or not (self._fitted and suits(self._fitted, site)):
            self._fitted = None
        self._site, self._given, self._given_text = site, given, calibration_to_json(given) if given else ""
        self.summary, self._wait_s = self._describe(self._fitted), FIRST_WAIT_S
        self._woken.set()

    def ask(self, *, retracting: bool = False) -> None:
        """Refit now, or once the fit under way has ended. A retraction also discards the last fit."""
        self._retracted |= retracting
        self._asked = True
        self._woken.set()

    async def run(self) -> None:
        fitted_id = 0
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._wait_s):
                    await self._woken.wait()
            was_woken = self._woken.is_set()
            self._woken.clear()
            if was_woken and not self._asked:  # the site has changed, and the wait begins again
                fitted_id = 0
                continue
            with suppress(StoreError):
                last_id = await asyncio.to_thread(self._store.last_id)
                if self._asked or last_id != fitted_id:
                    self._wait_s = self._wait_s if self._asked else min(3 * self._wait_s, LAST_WAIT_S)
                    self._asked, fitted_id = False, last_id
                    await self.refit()

    async def refit(self) -> None:
        if self._retracted:
            self._retracted = False
            await self._adopt(None)
        site = self._site
        try:
            calibration = await _fit_apart(await asyncio.to_thread(self._evidence))
        except InputError as problem:
            self.summary = f"{'Kept the last calibration' if self.calibration else 'Not calibrated'}: {problem}"
            return
        except OSError as problem:
            self.summary = f"The last refit failed: {problem}"
            logger.warning("%s", self.summary)
            return
        if site is self._site:
            await self._adopt(calibration)
            self.fits += 1

    async def _adopt(self, fitted: Calibration | None) -> None:
        def remember() -> None:
            with self._store.transaction():
                self._store.put("calibration", calibration_to_json(fitted) if fitted else "")
                self._store.put("given_calibration", self._given_text)

        self._fitted, self.summary = fitted, self._describe(fitted)
        await self._on_change()
        try:
            await asyncio.to_thread(remember)
        except StoreError as problem:
            logger.warning("the new calibration will not survive a restart: %s", problem)

    def _describe(self, fitted: Calibration | None) -> str:
        if fitted is None:
            return "Using the given calibration." if self._given else "Not calibrated yet."
        errors = [f"{rms:.2g} {unit_symbol(kind)}" for kind, rms in fitted.cross_validated.items()]
        return f"Calibrated itself{'; cross-validated error ' + ', '.join(errors) if errors else ''}."

    def _remembered(self) -> Calibration | None:
        text = self._store.get("calibration")
        if not text or self._store.get("given_calibration") != self._given_text:
            return None
        try:
            calibration = calibration_from_json(text)
            check_calibration(calibration, self._site)
        except InputError as problem:
            logger.warning("starting to calibrate afresh, because %s.", problem.cause)
            return None
        return calibration

    def _evidence(self) -> dict[str, Any]:
        surveys = surveys_of(self._store.survey().values(), self._site)
        log = sample_log(self._store, self._site, self._clock())
        if not (surveys or len(log.readings) or len(log.anchor_links)):
            cause = (
                f"it needs anchors that hear each other, a survey point, or {LEAST_HEARD_S / 60:g} minutes of a device"
            )
            raise InputError(cause)
        return {"site": self._site, "surveys": surveys, "logs": [(log, None)], "start": self._given}


def suits(calibration: Calibration, site: Site) -> bool:
    try:
        check_calibration(calibration, site)
    except InputError:
        return False
    return True


def sample_log(store: Store, site: Site, now_s: float) -> Log:
    """A few stretches of the last day: the anchors hearing each other, and the devices that were heard most."""
    anchors = anchor_indices(site)
    first_id, last_id = store.id_before(now_s - SAMPLED_S), store.last_id()
    stretches, heard = [], Counter[str]()
    for stretch in range(STRETCHES):  # SQLite does the sifting, which in Python would hold up the tracker
        start_id, end_id = (first_id + (last_id - first_id) * n // STRETCHES for n in (stretch, stretch + 1))
        for first in store.readings_after(start_id, 1):
            end_id = min(end_id, start_id + STRETCH_READINGS, store.id_before(first.received_s + STRETCH_S))
            stretches.append((start_id, end_id))
            heard.update(store.count_by_device(start_id, end_id))
    chosen = set([device_id for device_id, _ in heard.most_common() if device_id not in anchors][:SAMPLED_DEVICES])
    wanted = chosen | {anchor for anchor in site.anchor_ids if anchor in heard}
    records = [record for stretch_ids in stretches for record in store.records_of(wanted, *stretch_ids)]
    periods = {record.time_s // 30 for record in records if record.device in chosen}
    kept = anchors.keys() | (chosen if 30 * len(periods) >= LEAST_HEARD_S else set())
    return log_of([centred(record) for record in records if record.device in kept and fits(record, anchors)], anchors)


async def _fit_apart(evidence: dict[str, Any]) -> Calibration:
    """In a process of its own, which cannot hold up the tracker, gives its memory back and can be stopped."""
    # Asyncio's own subprocesses do not work on Windows under the selector loop that MQTT needs.
    command, pipe = [sys.executable, "-P", "-m", "radiotrack.live.refit_process"], subprocess.PIPE
    question = pickle.dumps(evidence)
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        async with asyncio.timeout(FIT_LIMIT_S):
            answer, errors = await asyncio.to_thread(child.communicate, question)
    except TimeoutError:
        raise OSError(f"it took over {FIT_LIMIT_S:g} s") from None
    finally:
        child.kill()  # if it still runs; the thread then reaps it
    if child.returncode != 0:
        raise OSError(errors.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {child.returncode}")
    outcome = pickle.loads(answer)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
