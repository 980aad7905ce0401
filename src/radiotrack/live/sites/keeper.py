"""The one way by which a running service's site changes."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress

from radiotrack.errors import InputError
from radiotrack.formats.gateways.names import public_id
from radiotrack.live.heard import Heard
from radiotrack.live.sites.draft import Draft
from radiotrack.live.sites.files import Loaded, SiteFiles, Stamp
from radiotrack.live.sites.offers import AnchorOffer, Offered, plain, take_anchors, take_devices
from radiotrack.live.store.database import Store, StoreError

WATCH_S = 0.7
MAX_OFFERED = 2000

logger = logging.getLogger(__name__)


class ConflictError(InputError):
    """An edit would undo one that its author has not seen."""


class SiteKeeper:
    """Used from the event loop alone. `apply` puts a site to work, or raises InputError and changes nothing."""

    def __init__(
        self, files: SiteFiles, loaded: Loaded, store: Store, heard: Heard, apply: Callable[[Loaded], Awaitable[None]]
    ) -> None:
        self.files, self.loaded, self.revision = files, loaded, loaded.revision
        self.problem = ""  # with the files on disk, while the last good site runs on
        self._store, self._heard, self._apply = store, heard, apply
        self._stamp: Stamp = files.stamp()
        self._lock = asyncio.Lock()
        self._offered: dict[str, Offered] = json.loads((loaded.path and store.get("offered")) or "{}")

    async def watch(self) -> None:
        """Until cancelled. A change counts once it has stood still, as an editor may write in several steps."""
        seen = self._stamp
        while True:
            await asyncio.sleep(WATCH_S)
            seen, before = await asyncio.to_thread(self.files.stamp), seen
            if seen == before != self._stamp:
                await self.reload()

    async def reload(self) -> None:
        async with self._lock:
            await self._catch_up()

    async def save(self, draft: Draft, revision: str) -> None:
        async with self._lock:
            await self._catch_up()
            if revision != self.revision:
                raise ConflictError(
                    "the site was changed elsewhere meanwhile", "Look at it, and make your change again."
                )
            await self._save(draft)

    async def add_picture(self, content: bytes) -> tuple[str, int, int]:
        async with self._lock:  # one at a time, which bounds the memory too
            try:
                return await asyncio.to_thread(self.files.add_picture, content)
            except OSError as problem:
                raise _unsaved(problem) from None

    async def offer_anchors(self, offers: Iterable[AnchorOffer]) -> None:
        """Add receivers that have a room. Those of a hand-written site, and any without a room, are only listed."""
        offers = list(offers)
        for offer in offers:
            receiver = self._heard.add_receiver(offer.id)
            receiver.name, receiver.room, receiver.floor = map(plain, offer[1:])
        await self._take("anchors", lambda draft, offered: take_anchors(draft, offers, offered))

    async def offer_devices(self, names: Mapping[str, str], released: Iterable[str] = ()) -> None:
        """Follow these devices, given by id, unless the user has stopped that or the site is hand-written."""
        public = {public_id(device_id): name for device_id, name in names.items()}
        await self._take("devices", lambda draft, offered: take_devices(draft, public, released, offered))

    async def _take(self, what: str, change: Callable[[Draft, Offered], None]) -> None:
        async with self._lock:
            if self.loaded.is_hand_written or self.problem or self.files.stamp() != self._stamp:
                return  # an offer is repeated
            draft, offered = self.loaded.draft.model_copy(deep=True), dict(self._offered.get(what, {}))
            change(draft, offered)
            if draft.model_dump() != self.loaded.draft.model_dump():
                await self._save(draft)
            if (offered := dict(list(offered.items())[-MAX_OFFERED:])) != self._offered.get(what, {}):
                self._offered[what] = offered
                with suppress(StoreError):
                    await asyncio.to_thread(self._store.put, "offered", json.dumps(self._offered))

    async def _catch_up(self) -> None:
        stamp = self.files.stamp()
        if stamp == self._stamp:
            return
        self._stamp = stamp
        try:
            await self._adopt(await asyncio.to_thread(self.files.load))
        except Exception as problem:  # whatever a file holds, it must not stop the service
            unforeseen = f"{self.loaded.path} cannot be read: {problem!r}."
            if self.problem != (text := public_id(str(problem) if isinstance(problem, InputError) else unforeseen)):
                logger.warning("%s The last good site keeps running.", text)
            self.problem = text
        else:
            logger.info("Read the site again from %s.", self.loaded.path)

    async def _save(self, draft: Draft) -> None:
        if self.problem and (self.loaded.is_hand_written or self.loaded.save_path.exists()):
            raise ConflictError("saving would hide an edit on disk", f"Mend it first: {self.problem}")
        try:
            loaded = await asyncio.to_thread(self.files.save, draft, self.loaded)
        except OSError as problem:
            raise _unsaved(problem) from None
        if loaded.path != self.loaded.path:
            logger.info("Saved the site as %s.", loaded.save_path.absolute())
        self._stamp = self.files.stamp()
        await self._adopt(loaded)

    async def _adopt(self, loaded: Loaded) -> None:
        await self._apply(loaded)
        self.loaded, self.revision, self.problem = loaded, loaded.revision, ""


def _unsaved(problem: OSError) -> InputError:
    return InputError(
        f"cannot save: {problem.strerror}", "Check the folder's permissions and free space.", problem.filename
    )
