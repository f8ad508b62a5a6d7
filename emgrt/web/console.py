"""All that the routes share."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiohttp import web

from emgrt.config.schema import Config
from emgrt.drive.client import driver_endpoint
from emgrt.trigger.stopping import stop_all
from emgrt.web.access import Access
from emgrt.web.library.batches import Batches
from emgrt.web.library.bin import Bin
from emgrt.web.library.catalogue import Catalogue
from emgrt.web.live.devices import Devices
from emgrt.web.live.feed import Feed
from emgrt.web.live.guide import Guide
from emgrt.web.live.listener import Listener
from emgrt.web.live.preview import Preview
from emgrt.web.live.taking import RecordingControl
from emgrt.web.live.trying import Trying
from emgrt.web.refusal import Refusal
from emgrt.web.saved import SavedSettings
from emgrt.web.takes.folder import Folder
from emgrt.web.takes.layers import Cache
from emgrt.web.takes.workers import Workers
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError

_STOPS_AT_ONCE = 16


class Console:
    def __init__(self, config: Config, folder: Path, token_file: Path | None, review_fault: str | None) -> None:
        self.review_fault = review_fault  # Why [detect] and [analyze] cannot be used.
        self.config, self.daemon, self.driver = config, config.daemon.keyed_endpoint(), driver_endpoint(config)
        self.access = Access(config.web, token_file)
        self.folder = Folder(folder)
        self.folder.prepare()
        self.cache, self.workers = Cache(self.folder), Workers()
        self.catalogue, self.batches = Catalogue(self.folder, self.workers), Batches(self.folder, self.workers)
        self.bin, self.saved = Bin(self.folder), SavedSettings(config)
        self.builds: dict[str, asyncio.Future[None]] = {}
        self.editing, self.measuring = asyncio.Lock(), asyncio.Lock()
        self.tabs: set[web.WebSocketResponse] = set()
        self.feed, self.devices, self.trying = Feed(), Devices(config), Trying(self.daemon)
        self.guide = Guide(lambda: bool(self.tabs), lambda: (self.listener.status or {}).get("person"))
        self.taking = RecordingControl(self.daemon, self.driver, self.folder)
        self.listener = Listener(self.daemon, self.driver, self._deliver, Preview(config.drive))
        self._loop = asyncio.get_running_loop()
        self._stopper = ThreadPoolExecutor(_STOPS_AT_ONCE, "stop")  # Its own, so that a stop never queues.

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.listener.start()
        try:
            yield
        finally:
            self.catalogue.close()
            self.batches.close()
            await self.trying.close()
            for close in (self.taking.stop, self.guide.close, self.listener.close, self.workers.close):
                await asyncio.to_thread(close)

    def check_idle(self) -> None:
        """Refuse what would spoil a take or a prompted step."""
        if self.listener.status is None:
            raise Refusal("The emgrt service is not running. Start it, and try again.", 409)
        if self.taking.is_recording:
            raise Refusal("A take is being recorded. End it first.", 409)
        self.guide.check_idle()

    async def stop_motors(self) -> Fields:
        try:
            replies = await self._loop.run_in_executor(self._stopper, stop_all, self.driver)
        except RequestError as error:
            raise Refusal(str(error), 422, error.code) from None
        return {"cause": next(iter(replies.values())).get("cause"), "stopped": list(replies)}

    def _deliver(self, session: str | None, entry: bytes, states: dict[str, Fields | None]) -> None:
        self._loop.call_soon_threadsafe(self._publish, session, entry, states)

    def _publish(self, session: str | None, entry: bytes, states: dict[str, Fields | None]) -> None:
        if status := states["status"]:
            self.devices.remember(status)
        own = {"guide": self.guide.shown(), "taking": self.taking.state(), "saved": {"count": self.saved.count}}
        self.feed.add(session, entry, states | own)


CONSOLE = web.AppKey("console", Console)
