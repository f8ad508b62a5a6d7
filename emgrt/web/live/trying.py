"""Changes the fitting. What a page only tries, it must keep asking for, so a page that dies leaves nothing unsaved."""

import asyncio
import contextlib
import logging
import time

from emgrt.config.drive import BY_MUSCLE, OTHERS
from emgrt.errors import EmgrtError
from emgrt.people.client import People
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields
from emgrt.wire.requests import ask_daemon, change_daemon

log = logging.getLogger(__name__)

_LEASE = 2.0  # Seconds.


class Trying:
    def __init__(self, daemon: Endpoint) -> None:
        self._daemon, self._turn = daemon, asyncio.Lock()
        self._tried: set[str] = set()
        self._until = 0.0
        self._waiting: asyncio.Task[None] | None = None

    async def change(self, settings: Fields, save: bool) -> None:
        async with self._turn:
            try:
                await asyncio.to_thread(change_daemon, self._daemon, "fit", {"settings": settings, "save": save})
            finally:  # A request that got no answer may still have been carried out.
                if not save:
                    self._tried, self._until = self._tried | settings.keys(), time.monotonic() + _LEASE
                    if not self._waiting or self._waiting.done():
                        self._waiting = asyncio.create_task(self._lapse())

    async def close(self) -> None:
        async with self._turn:
            if self._waiting:
                self._waiting.cancel()
            await self._end()

    async def _lapse(self) -> None:
        while self._tried:
            await asyncio.sleep(self._until - time.monotonic())
            async with self._turn:
                if time.monotonic() >= self._until:
                    self._until = time.monotonic() + _LEASE  # For when the daemon does not answer.
                    await self._end()

    async def _end(self) -> None:
        with contextlib.suppress(EmgrtError, PermissionError):
            if self._tried:
                await asyncio.to_thread(self._restore)
            self._tried = set()

    def _restore(self) -> None:
        """It goes by what is saved now, so it does nothing after a save, a restart or a change of person."""
        saved = People.at(self._daemon).ask("show")["fitting"]
        used = ask_daemon(self._daemon, "status")["fitting"]
        back = {key: saved.get(key) for key in self._tried if saved.get(key) != used.get(key)}
        for key in back.keys() & BY_MUSCLE:
            if isinstance(back[key], dict):  # A table changes only the muscles that it names.
                back[key] = dict.fromkeys(used[key] if isinstance(used.get(key), dict) else [OTHERS]) | back[key]
        if back:
            change_daemon(self._daemon, "fit", {"settings": back, "save": False})
            log.warning("A page tried %s and did not save it. The saved fitting is in use again.", ", ".join(back))
