"""People and their fittings. Even reading is a POST, and so needs the token: this is health data."""

import asyncio
from typing import Any

import msgspec
from aiohttp import web

from emgrt.calibrate.prompting import Show
from emgrt.drive.proposal import propose
from emgrt.people import transfer, words
from emgrt.people.client import People
from emgrt.people.profile import Part
from emgrt.web.console import CONSOLE, Console
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, query_of, reply
from emgrt.wire.messages import Fields
from emgrt.wire.requests import ask_daemon

routes = web.RouteTableDef()


class _Whom(msgspec.Struct):
    name: str | None = None
    new_name: str = ""
    part: Part | None = None


class _Fit(msgspec.Struct):
    settings: dict[str, Any]
    save: bool = True
    person: str | msgspec.UnsetType | None = msgspec.UNSET  # For whom it is meant.


class _Muscles(msgspec.Struct):
    channels: list[str] = []


@routes.post("/api/people/{action:list|show|add|use|rename|remove|erase|undo|redo|export}")
async def manage(request: web.Request) -> web.Response:
    console, action, whom = request.app[CONSOLE], request.match_info["action"], await body_of(request, _Whom)
    if _changes_the_wearer(action, whom, (console.listener.status or {}).get("person")):
        console.check_idle()
        console.guide.forget()
    return reply(await asyncio.to_thread(_managed, People.at(console.daemon), action, whom))


def _changes_the_wearer(action: str, whom: _Whom, chosen: str | None) -> bool:
    """A fitting may change at any time, so it may also be changed back."""
    if action in ("list", "show", "add", "export") or (action in ("undo", "redo") and whom.part == "fitting"):
        return False
    return action == "use" or whom.name is None or whom.name.strip().casefold() == (chosen or "").casefold()


def _managed(people: People, action: str, whom: _Whom) -> Fields | bytes:
    match action:
        case "list":
            everyone = people.everyone()
            return {
                "people": [each | {"age": each["calibrated"] and words.ago(each["calibrated"])} for each in everyone]
            }
        case "show":
            person = people.ask("show", whom.name)
            return person | {"has": words.belongings(person)}
        case "export":
            return transfer.exported(people, whom.name)
        case "add":
            return {"name": people.add(whom.name or "")["name"]}
        case "use":
            people.ask("use", whom.name)
        case "rename":
            people.change(whom.name, "name", whom.new_name)
        case "remove":
            return {"message": words.removal(people.change(whom.name, "removed", True), False)}
        case "erase":
            return {"message": words.removal(people.ask("erase", whom.name), True)}
        case "undo" | "redo":
            person = people.ask(action, whom.name, part=whom.part)
            return {"message": words.undoing(person, action == "redo"), "name": person["name"]}
    return {}


@routes.post("/api/people/import")
async def import_person(request: web.Request) -> web.Response:
    console, content = request.app[CONSOLE], bytearray()
    async for chunk in request.content.iter_any():
        content += chunk
        if len(content) > transfer.MAX_SIZE:
            raise Refusal(f"That file is over {transfer.MAX_SIZE >> 20} MB, so it is no exported person.", 413)
    arguments = (People.at(console.daemon), bytes(content), query_of(request, _Whom).name, "That file")
    return reply({"name": await asyncio.to_thread(transfer.import_person, *arguments)})


@routes.post("/api/fit")
async def fit(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, _Fit)
    status = await asyncio.to_thread(ask_daemon, console.daemon, "status")
    if wanted.person not in (msgspec.UNSET, status.get("person")):
        raise Refusal(f"That was meant for {wanted.person or 'the rig'}, and the wearer has changed since.", 409)
    await console.trying.change(wanted.settings, wanted.save)
    return reply({})


@routes.post("/api/fit/guide")
async def guide(request: web.Request) -> web.Response:
    console: Console = request.app[CONSOLE]
    channels = (await body_of(request, _Muscles)).channels
    console.check_idle()

    def proposed(show: Show) -> Fields:
        return msgspec.structs.asdict(propose(console.daemon, channels, show))

    console.guide.start("guided fitting", proposed, "The fitting is unchanged.")
    return reply({})
