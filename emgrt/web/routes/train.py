"""Tests and exercises, their history, and steering the simulated wearer."""

import asyncio
import time

import msgspec
from aiohttp import web

from emgrt.calibrate.prompting import Prompt, Show
from emgrt.people.client import People
from emgrt.practice.history import History, as_csv
from emgrt.practice.live import Take, practise
from emgrt.practice.run import task_of
from emgrt.practice.trial import Choices
from emgrt.recorder.background import recording
from emgrt.web.console import CONSOLE
from emgrt.web.routes.common import body_of, reply
from emgrt.wire.messages import Fields
from emgrt.wire.requests import change_daemon

routes = web.RouteTableDef()

_STEERING_SECONDS = 0.7

_history = History()


class _Start(msgspec.Struct):
    choices: Choices
    record: bool = False


class _Steering(msgspec.Struct):
    efforts: dict[str, float] = {}
    movement: str | None = None
    effort: float = 0.5


@routes.post("/api/practice")
async def start(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, _Start)
    choices, kind = wanted.choices, task_of(wanted.choices)
    console.check_idle()
    if wanted.record:
        console.folder.check_room(0)
    path = console.folder.unused(f"{time.strftime('%Y-%m-%d_%H%M%S')}_{choices.test}.mcap") if wanted.record else None
    take = Take(path, recording(console.daemon, console.driver, path)) if path else None

    def job(show: Show) -> Fields:
        def display(prompt: Prompt, view: Fields) -> None:
            show(prompt.instruction, 0)
            console.guide.display(view | {"test": choices.test, "is_effort": kind.holds_motors})

        return practise(console.daemon, console.driver, choices, display, console.folder.path, take)

    console.guide.start("practice run", job, "Nothing was saved.")
    return reply({})


@routes.post("/api/practice/history")
async def history(request: web.Request) -> web.Response:
    """A POST, and so it needs the token: this is health data."""
    runs = await asyncio.to_thread(_history.runs, People.at(request.app[CONSOLE].daemon))
    return reply({"runs": list(map(_brief, runs))})


def _brief(run: Fields) -> Fields:
    return {key: run[key] for key in ("test", "time", "summary")} | {"simulated": run["settings"].get("simulated")}


@routes.post("/api/practice/history.csv")
async def export(request: web.Request) -> web.Response:
    runs = await asyncio.to_thread(_history.runs, People.at(request.app[CONSOLE].daemon))
    return web.Response(body=as_csv(runs).encode("utf-8-sig"), content_type="text/csv")


@routes.post("/api/steer")
async def steer(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], msgspec.structs.asdict(await body_of(request, _Steering))
    speed = ((console.listener.status or {}).get("settings", {}).get("source", {}).get("speed")) or 1
    await asyncio.to_thread(
        change_daemon, console.daemon, "prompt", wanted | {"text": "", "seconds": _STEERING_SECONDS * speed}
    )
    return reply({})
