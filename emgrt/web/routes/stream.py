"""The WebSocket of each tab. A tab confirms every message, so one that hangs is simply sent no more."""

import asyncio
import contextlib

from aiohttp import WSMsgType, web

from emgrt.errors import EmgrtError
from emgrt.web.console import CONSOLE, Console
from emgrt.web.live.feed import Feed, Place
from emgrt.web.packets import packet
from emgrt.web.refusal import Refusal

MAX_TABS = 32

_UNCONFIRMED = 8  # Messages. Over a slow link, each simply holds more.
_PATIENCE = 60.0

routes = web.RouteTableDef()


@routes.get("/api/stream")
async def stream(request: web.Request) -> web.WebSocketResponse:
    console = request.app[CONSOLE]
    if len(console.tabs) >= MAX_TABS:
        raise Refusal(f"{MAX_TABS} tabs are open already. Close one.", 503)
    socket = web.WebSocketResponse(timeout=1, receive_timeout=_PATIENCE, max_msg_size=100, compress=False)
    await socket.prepare(request)
    console.tabs.add(socket)
    credit = asyncio.Semaphore(_UNCONFIRMED)
    tasks = {asyncio.create_task(_send(socket, console.feed, credit))}
    try:
        with contextlib.suppress(TimeoutError):
            async for message in socket:
                if message.type == WSMsgType.TEXT and message.data.startswith("stop"):
                    tasks.add(task := asyncio.create_task(_stop(socket, console, message.data)))
                    task.add_done_callback(tasks.discard)
                else:
                    credit.release()
    finally:
        console.tabs.discard(socket)
        for task in tasks:
            task.cancel()
    return socket


async def _send(socket: web.WebSocketResponse, feed: Feed, credit: asyncio.Semaphore) -> None:
    place = Place()
    with contextlib.suppress(ConnectionError):
        while await credit.acquire():
            while not (news := feed.since(place)):
                await feed.news()
            await socket.send_bytes(news)


async def _stop(socket: web.WebSocketResponse, console: Console, tag: str) -> None:
    """The page also asks over HTTP, but a browser queues that behind uploads and video."""
    with contextlib.suppress(EmgrtError, ConnectionError):
        confirmation = await asyncio.shield(console.stop_motors())
        await socket.send_bytes(packet({"type": "stopped", "tag": tag} | confirmation))
