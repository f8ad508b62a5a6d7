"""Set-up, settings, calibration, the motors and recording."""

import asyncio
from typing import Annotated, Any, Literal

import msgspec
from aiohttp import web
from msgspec import Meta

from emgrt.calibrate import calibrate
from emgrt.calibrate.check import check
from emgrt.calibrate.crosstalk import remarks
from emgrt.calibrate.prompting import Show
from emgrt.core.settings import MAX_CHANNELS
from emgrt.drive.client import arm_driver
from emgrt.web.console import CONSOLE, Console
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, cookie_name, may_change, may_look, reply
from emgrt.web.takes.folder import TAKES
from emgrt.wire.messages import MAX_LABEL, Fields
from emgrt.wire.requests import ask_daemon, change_daemon

routes = web.RouteTableDef()


class _ChannelChoice(msgspec.Struct, forbid_unknown_fields=True):
    input: int
    name: str
    aux: bool = False


class _SourceChoice(msgspec.Struct, forbid_unknown_fields=True):
    device: str
    rate: float | None
    channels: Annotated[list[_ChannelChoice], Meta(max_length=MAX_CHANNELS)]


class _Detect(msgspec.Struct, forbid_unknown_fields=True):
    settings: dict[Literal["sensitivity", "method", "band", "mains", "envelope"], Any]
    save: bool = False


class _CalibrationChoice(msgspec.Struct):
    names: list[str]
    together: bool = False
    check: bool = False


class _MarkerText(msgspec.Struct):
    label: Annotated[str, Meta(min_length=1, max_length=MAX_LABEL)] | None = None


class _Verdict(msgspec.Struct):
    take: str
    title: str = ""
    labels: dict[str, str] = {}


@routes.post("/api/session")
async def session(request: web.Request) -> web.Response:
    """Video, downloads and WebSockets cannot send a header, so they are let in by the cookie."""
    console = request.app[CONSOLE]
    rights = {"mayLook": may_look(request), "mayChange": may_change(request), "hasToken": bool(console.access.token)}
    response = reply(rights | {"maxUpload": console.config.web.max_upload, "suffixes": TAKES})
    if console.access.is_exposed and may_change(request):
        response.set_cookie(cookie_name(request), console.access.cookie, httponly=True, samesite="Strict")
    return response


@routes.post("/api/stop")
async def stop(request: web.Request) -> web.Response:
    return reply(await request.app[CONSOLE].stop_motors())


@routes.post("/api/arm")
async def arm(request: web.Request) -> web.Response:
    await asyncio.to_thread(arm_driver, request.app[CONSOLE].driver)
    return reply({})


@routes.get("/api/devices")
async def devices(request: web.Request) -> web.Response:
    return reply(request.app[CONSOLE].devices.offered())


@routes.post("/api/source")
async def set_source(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, _SourceChoice)
    console.check_idle()
    if not wanted.channels:
        raise Refusal("Switch on at least one input.")
    source = console.devices.settings(wanted.device) | {
        "rate": wanted.rate,
        "channels": [channel.input for channel in wanted.channels],
        "names": [channel.name.strip() for channel in wanted.channels],
        "aux": [channel.input for channel in wanted.channels if channel.aux],
    }
    status = await asyncio.to_thread(ask_daemon, console.daemon, "status")
    settings = {"source": source} | _moved_sensitivities(status, wanted.channels)
    return await _change(console, "set", {"settings": settings, "save": True})


def _moved_sensitivities(status: Fields, channels: list[_ChannelChoice]) -> Fields:
    """A muscle keeps its sensitivity on another input, and under another name."""
    if not isinstance(table := status["settings"]["detect"]["sensitivity"], dict):
        return {}
    names = {each.input: each.name.strip() for each in channels if not each.aux}
    renamed = {old: names.get(number) for number, old in zip(status["inputs"], status["names"], strict=True)}
    moved = {renamed.get(name): value for name, value in table.items() if name not in names.values()} | table
    return {"detect": {"sensitivity": {name: moved[name] for name in names.values() if name in moved} or 1.0}}


@routes.post("/api/detect")
async def set_detect(request: web.Request) -> web.Response:
    wanted = await body_of(request, _Detect)
    return await _change(request.app[CONSOLE], "set", {"settings": {"detect": wanted.settings}, "save": wanted.save})


@routes.post("/api/detect/save")
async def save_detect(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    status = await asyncio.to_thread(ask_daemon, console.daemon, "status")
    settings = status["settings"]["detect"]
    return await _change(console, "set", {"settings": {"detect": settings}, "save": True}, settings=settings)


@routes.post("/api/relearn")
async def relearn(request: web.Request) -> web.Response:
    return await _change(request.app[CONSOLE], "recalibrate", {})


@routes.post("/api/calibration")
async def begin_calibration(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, _CalibrationChoice)
    console.check_idle()

    def calibrated(show: Show) -> Fields:
        calibration = calibrate(console.daemon, wanted.names, wanted.together, show)
        return {"muscles": calibration.muscles, "remarks": remarks(calibration)}

    def checked(show: Show) -> Fields:
        return {"findings": check(console.daemon, wanted.names, show)}

    console.guide.start("calibration", checked if wanted.check else calibrated, "The calibration is unchanged.")
    return reply({})


@routes.delete("/api/calibration")
async def cancel_prompts(request: web.Request) -> web.Response:
    """It ends whichever prompts the console is giving."""
    request.app[CONSOLE].guide.cancel()
    return reply({})


@routes.post("/api/recording/start")
async def start_recording(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    console.check_idle()
    await asyncio.to_thread(console.taking.start)
    return reply({})


@routes.post("/api/recording/marker")
async def mark(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.app[CONSOLE].taking.mark, (await body_of(request, _MarkerText)).label)
    return reply({})


@routes.post("/api/recording/stop")
async def stop_recording(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.app[CONSOLE].taking.stop)
    return reply({})


@routes.post("/api/recording/keep")
async def keep(request: web.Request) -> web.Response:
    taking, verdict = request.app[CONSOLE].taking, await body_of(request, _Verdict)
    return reply({"name": await asyncio.to_thread(taking.keep, verdict.take, verdict.title, verdict.labels)})


@routes.post("/api/recording/discard")
async def discard(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.app[CONSOLE].taking.discard, (await body_of(request, _Verdict)).take)
    return reply({})


async def _change(console: Console, op: str, arguments: Fields, **more: object) -> web.Response:
    answer = await asyncio.to_thread(change_daemon, console.daemon, op, arguments)
    if not arguments.get("save"):
        return reply({})
    console.saved.count += 1
    return reply({"saves": console.saved.count, "overridden": bool(answer.get("overridden"))} | more)
