"""The library: finding, describing, renaming and deleting takes, and working on several."""

import asyncio
import functools
from pathlib import Path
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import UNSET, Meta, UnsetType

from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.report.folder import REPORT
from emgrt.recordings.kinds import writable_suffixes
from emgrt.text import printable
from emgrt.web.console import CONSOLE, Console
from emgrt.web.library import jobs
from emgrt.web.library.batches import ARCHIVE, CONTENT
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, reply
from emgrt.web.routes.files import attachment
from emgrt.web.takes import notes

Word = Annotated[str, Meta(max_length=100)]

_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"

routes = web.RouteTableDef()


class _Picked(msgspec.Struct, forbid_unknown_fields=True):
    takes: jobs.Takes


class _Edit(_Picked):
    """What is left out stays as it is. `title` is for one take, and has no suffix."""

    title: str | UnsetType = UNSET
    person: Word | UnsetType = UNSET
    condition: Word | UnsetType = UNSET
    note: Annotated[str, Meta(max_length=2000)] | UnsetType = UNSET


class _Items(msgspec.Struct, forbid_unknown_fields=True):
    ids: list[str]


@routes.get("/api/library")
async def listing(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    console.workers.warm_up()
    found = await console.catalogue.listing(console.taking.files())
    response = reply(found | {"bin": await asyncio.to_thread(console.bin.listing)})
    response.enable_compression()
    return response


@routes.patch("/api/library")
async def edit(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, _Edit)
    async with console.editing:
        return reply({"takes": await asyncio.to_thread(_edit, console, wanted)})


@routes.post("/api/library/delete")
async def delete(request: web.Request) -> web.Response:
    console, takes = request.app[CONSOLE], (await body_of(request, _Picked)).takes
    async with console.editing:
        _check_free(console, takes)
        return reply({"ids": await asyncio.to_thread(console.bin.put, takes)})


@routes.post("/api/library/restore")
async def restore(request: web.Request) -> web.Response:
    console, ids = request.app[CONSOLE], (await body_of(request, _Items)).ids
    async with console.editing:
        return reply({"takes": await asyncio.to_thread(console.bin.restore, ids)})


@routes.post("/api/library/empty")
async def empty(request: web.Request) -> web.Response:
    console, ids = request.app[CONSOLE], (await body_of(request, _Items)).ids
    async with console.editing:
        await asyncio.to_thread(console.bin.empty, ids)
    return reply({})


@routes.post("/api/library/analysis")
async def analyze(request: web.Request) -> web.Response:
    console, choice = request.app[CONSOLE], await body_of(request, jobs.StudyChoice)
    if console.review_fault:
        raise Refusal(console.review_fault, 409)
    choice.takes = await asyncio.to_thread(_existing, console, choice.takes)
    plan = AnalysisPlan(detect=console.saved.detect(), analyze=console.config.analyze)
    return reply(
        {"id": console.batches.start(choice.takes, functools.partial(jobs.analyze, console.folder, choice, plan))}
    )


@routes.post("/api/library/export")
async def export(request: web.Request) -> web.Response:
    console, choice = request.app[CONSOLE], await body_of(request, jobs.ExportChoice)
    if choice.format not in (formats := ["original", "bids", *(suffix[1:] for suffix in writable_suffixes())]):
        raise Refusal(f"Choose a format from: {', '.join(formats)}.")
    choice.takes = await asyncio.to_thread(_existing, console, choice.takes)
    return reply({"id": console.batches.start(choice.takes, functools.partial(jobs.export, console.folder, choice))})


@routes.get("/api/library/batches/{id}")
async def batch(request: web.Request) -> web.Response:
    return reply(request.app[CONSOLE].batches.state(request.match_info["id"]))


@routes.get("/api/library/batches/{id}/{which:report|archive}")
async def result(request: web.Request) -> web.FileResponse:
    batches, key = request.app[CONSOLE].batches, request.match_info["id"]
    if (state := batches.state(key))["phase"] != "done":
        raise Refusal("That has no result yet.", 404)
    if request.match_info["which"] == "archive":
        return attachment(batches.place(key) / ARCHIVE, "results.zip" if "title" in state else "takes.zip")
    return web.FileResponse(batches.place(key) / CONTENT / REPORT, headers={"Content-Security-Policy": _REPORT_POLICY})


def _edit(console: Console, wanted: _Edit) -> list[str]:
    """All is checked before anything changes."""
    folder, takes = console.folder, _existing(console, wanted.takes)
    given = {name: getattr(wanted, name) for name in ("person", "condition", "note")}
    changes = {name: printable(text).strip() for name, text in given.items() if text is not UNSET}
    name = takes[0] if wanted.title is UNSET else _titled(takes[0], wanted.title)
    if name != takes[0]:
        if len(takes) > 1:
            raise Refusal("Rename one take at a time.")
        _check_free(console, takes)
        folder.check_unused(name, takes[0])
    for take, old in [(take, notes.load(folder, take)) for take in takes if changes]:
        if (new := msgspec.structs.replace(old, **changes)) != old:
            notes.save(folder, take, new)
    if name != takes[0]:
        folder.rename(takes[0], name)
        console.bin.follow(takes[0], name)
    return [name, *takes[1:]]


def _titled(take: str, title: str) -> str:
    suffix = Path(take).suffix
    if not (stem := title.strip().removesuffix(suffix)):
        raise Refusal("A take needs a name.")
    return stem + suffix


def _existing(console: Console, takes: list[str]) -> list[str]:
    return [console.folder.take(take).name for take in dict.fromkeys(takes)]


def _check_free(console: Console, takes: list[str]) -> None:
    for take in set(takes) & set(console.taking.files()):
        raise Refusal(f"{take} is still under Record. End it there, and keep or discard it.", 409)
    for take in set(takes) & set(console.batches.takes_in_use):
        raise Refusal(f"{take} is being analysed or exported. Try again when that is done.", 409)
