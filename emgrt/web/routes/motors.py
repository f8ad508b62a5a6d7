"""Choosing a motor controller, jogging and setting its joints; and finding an ECG 2 Click's cable."""

import asyncio
import os

import msgspec
from aiohttp import web

from emgrt.drive.client import change_driver, driver_status
from emgrt.drive.operations import JogRequest
from emgrt.drive.setup import SetRequest
from emgrt.web.console import CONSOLE, Console
from emgrt.web.live import controllers
from emgrt.web.live.cable import find_cable
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, reply
from emgrt.wire.messages import Fields
from emgrt.wire.requests import RequestError

routes = web.RouteTableDef()

_finding_cable = asyncio.Lock()


@routes.get("/api/motors")
async def motors(request: web.Request) -> web.Response:
    return reply(await asyncio.to_thread(_describe, request.app[CONSOLE]))


@routes.post("/api/motors")
async def set_motors(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, SetRequest)
    offers = (await asyncio.to_thread(_describe, console))["offers"]
    if wanted.motor and wanted.motor not in [offer["id"] for offer in offers]:
        raise Refusal("That controller is not on offer. Plug it in, or name it in drive.motor.", 403)
    await _change(console, "set", wanted)
    return reply({})


@routes.post("/api/motors/jog")
async def jog(request: web.Request) -> web.Response:
    answer = await _change(request.app[CONSOLE], "jog", await body_of(request, JogRequest))
    return reply({"mono": answer["mono"]})


@routes.post("/api/source/cable")
async def cable(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    console.check_idle()
    if _finding_cable.locked():  # A second search would take the first one's trial for the daemon's own settings.
        raise Refusal("The cable is being looked for already.", 409)
    async with _finding_cable:
        return reply({"channels": await asyncio.to_thread(find_cable, console.daemon)})


def _describe(console: Console) -> Fields:
    status, source = driver_status(console.driver), (console.listener.status or {}).get("source", "")
    sensors = [os.path.realpath(place) for place in source.split(":") if place.startswith("/")]
    offers = [controllers.offer(status["motor"])] if status["motor"] else []
    if status["may_choose"]:
        others = [*controllers.found(sensors), controllers.offer("none")]
        offers += [offer for offer in others if offer["id"] != status["motor"]]
    return {key: status[key] for key in ("motor", "may_choose", "joints", "settings")} | {"offers": offers}


async def _change(console: Console, op: str, arguments: msgspec.Struct) -> Fields:
    try:
        return await asyncio.to_thread(change_driver, console.driver, op, msgspec.structs.asdict(arguments))
    except RequestError as error:
        raise Refusal(str(error), 422, error.code) from None
