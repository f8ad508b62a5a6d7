"""One opened take: its trace, analysis, marks and notes."""

import asyncio
import functools
import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from aiohttp import web
from msgspec import UNSET, Meta, UnsetType

from emgrt.core.settings import MAX_CHANNELS, DetectSettings
from emgrt.errors import FormatError
from emgrt.recordings.notes import Level, Notes, Offset, Rate, Rest, Tuned, person_of
from emgrt.trials.marks import Mark
from emgrt.web.console import CONSOLE, Console
from emgrt.web.packets import packet
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, may_change, query_of, reply
from emgrt.web.takes import jobs, marks, notes, opening
from emgrt.web.takes.folder import VIDEO, Folder
from emgrt.web.takes.layers import Layers
from emgrt.wire.messages import Fields, aux_of

Seconds = Annotated[float, Meta(ge=0, le=1e9)]
Count = Annotated[int, Meta(ge=0, le=2**53)]

routes = web.RouteTableDef()

_layers_at = functools.lru_cache(maxsize=4)(Layers)


class _Zoom(msgspec.Struct):
    start: Count
    end: Count
    width: Annotated[int, Meta(ge=1, le=8192)]


class Interval(msgspec.Struct):
    start: Seconds
    end: Seconds
    channel: Count = 0
    detector: Literal["live", "refined"] = "live"


class _Marks(msgspec.Struct):
    marks: Annotated[list[Mark], Meta(max_length=20_000)]
    revision: str


class _NotesEdit(msgspec.Struct, forbid_unknown_fields=True):
    labels: dict[str, str] | UnsetType = UNSET
    rate: Rate | UnsetType = UNSET
    video_offset: Offset | UnsetType = UNSET
    mvc: dict[str, Level] | UnsetType = UNSET
    rest: Rest | UnsetType | None = UNSET
    channels: Annotated[tuple[str, ...], Meta(max_length=MAX_CHANNELS)] | UnsetType = UNSET
    tuned: Tuned | UnsetType | None = UNSET


@routes.get("/api/takes/{take}")
async def describe(request: web.Request) -> web.Response:
    console, take = request.app[CONSOLE], request.match_info["take"]
    layers, noted = await _layers(request), notes.load(console.folder, take)
    video = console.folder.companion(take, VIDEO)
    fields = {
        "key": layers.path.name,
        "labels": noted.labelled(layers.about.names),
        "givenRate": noted.rate,
        "video": video.stat().st_mtime if video.exists() else None,
        "videoOffset": noted.video_offset,
        "noted": {name: getattr(noted, name) for name in ("mvc", "rest", "channels", "tuned", "condition", "note")},
        "person": await asyncio.to_thread(person_of, console.folder.take(take)),
    }
    marked = await asyncio.to_thread(_marked, console, take, layers)
    return reply(msgspec.structs.asdict(layers.about) | fields | marked)


@routes.get("/api/takes/{take}/groups")
async def groups(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    return reply(await console.workers.run(opening.groups, console.folder.take(request.match_info["take"])))


@routes.get("/api/takes/{take}/trace")
async def trace(request: web.Request) -> web.Response:
    zoom, layers = query_of(request, _Zoom), await _layers(request)
    first, step, columns = await asyncio.to_thread(layers.extremes, zoom.start, zoom.end, zoom.width)
    return web.Response(body=packet({"first": first, "step": step}, columns))


@routes.get("/api/takes/{take}/analysis")
async def analysis(request: web.Request) -> web.Response:
    """The results are stored only for those who may change things."""
    console, take, interval = request.app[CONSOLE], request.match_info["take"], query_of(request, Interval)
    arguments = (
        await place_of_layers(request),
        (interval.start, interval.end),
        interval.detector,
        console.config.analyze,
    )
    async with console.measuring:
        if request.transport is None:  # The page has chosen another interval meanwhile.
            raise ConnectionResetError
        return reply(await console.workers.run(jobs.analyze, console.folder, take, *arguments, may_change(request)))


@routes.get("/api/takes/{take}/refined")
async def refined(request: web.Request) -> web.Response:
    console, place = request.app[CONSOLE], await place_of_layers(request)
    found = await console.workers.run(jobs.refined, console.folder, request.match_info["take"], place)
    return reply(msgspec.structs.asdict(found))


@routes.get("/api/takes/{take}/heart")
async def heart(request: web.Request) -> web.Response:
    interval, layers = query_of(request, Interval), await _layers(request)
    if interval.channel >= len(layers.about.names):
        raise Refusal("The take has no such channel.")
    span = (interval.start, interval.end)
    return reply(await request.app[CONSOLE].workers.run(jobs.find_beats, layers.path, interval.channel, span))


@routes.get("/api/takes/{take}/tuning")
async def tuning(request: web.Request) -> web.Response:
    """The settings to beat are the daemon's, if there is one."""
    console, layers = request.app[CONSOLE], await _layers(request)
    status = console.listener.status
    current = msgspec.convert(status["settings"]["detect"], DetectSettings) if status else layers.about.detect
    muscles = [name for name, aux in zip(status["names"], aux_of(status), strict=True) if not aux] if status else None
    arguments = (console.folder, request.match_info["take"], layers.path, current, muscles)
    return reply(await console.workers.run(jobs.tune, *arguments))


@routes.put("/api/takes/{take}/marks")
async def save_marks(request: web.Request) -> web.Response:
    folder, take = request.app[CONSOLE].folder, request.match_info["take"]
    wanted, layers = await body_of(request, _Marks), await _layers(request)
    async with request.app[CONSOLE].editing:
        await asyncio.to_thread(marks.save, folder, take, layers, wanted.marks, wanted.revision)
        return reply({"revision": marks.revision(folder, take)})


@routes.post("/api/takes/{take}/marks")
async def parse_marks(request: web.Request) -> web.Response:
    """Nothing is stored. The page adds them to its own, so that it can undo that."""
    folder, take, layers = request.app[CONSOLE].folder, request.match_info["take"], await _layers(request)
    content, title = await request.read(), request.query.get("name", "The table")[:200]
    return reply({"marks": await asyncio.to_thread(marks.parse, folder, take, layers, content, title)})


@routes.patch("/api/takes/{take}/notes")
async def save_notes(request: web.Request) -> web.Response:
    console, take, wanted = request.app[CONSOLE], request.match_info["take"], await body_of(request, _NotesEdit)
    given = {name: value for name, value in msgspec.structs.asdict(wanted).items() if value is not UNSET}
    has_rate = "rate" in given and notes.load(console.folder, take).rate
    layers = await _layers(request) if has_rate or given.keys() & {"labels", "mvc"} or given.get("rest") else None
    async with console.editing:
        await asyncio.to_thread(_change_notes, console.folder, take, given, layers)
    return reply({})


def _change_notes(folder: Folder, take: str, given: Fields, layers: Layers | None) -> None:
    old = notes.load(folder, take)
    if layers and "labels" in given:
        notes.check_labels(given["labels"], layers.about.names)
    for field in given.keys() & {"labels", "mvc"} if layers else ():  # Channels that are not shown keep theirs.
        given[field] = {n: x for n, x in getattr(old, field).items() if layers and n not in layers.about.names} | given[
            field
        ]
    factor = layers.about.rate / given["rate"] if layers and "rate" in given else 1
    if factor != 1 and isinstance(old.rest, tuple):
        start, end = (time * factor for time in old.rest)
        given.setdefault("rest", (start, end) if 0.1 <= end - start <= 60 else None)
    new = msgspec.structs.replace(old, **given)
    new.check()
    if layers and isinstance(new.rest, tuple) and new.rest[1] > layers.seconds * factor + 1e-6:
        raise Refusal(f"The rest must lie within the take, which lasts {layers.seconds:g} s.")
    if layers and factor != 1:
        marks.stretch(folder, take, layers, factor)
    notes.save(folder, take, new)


async def place_of_layers(request: web.Request) -> Path:
    """A page passes the `key` that it was given, so its view holds still while the take grows."""
    console, take = request.app[CONSOLE], request.match_info["take"]
    console.folder.take(take)
    if console.review_fault:
        raise Refusal(console.review_fault, 409)
    if (key := request.query.get("key")) and (place := console.cache.place(take, key)).exists():
        return place
    if key:
        raise Refusal("The take has changed. Open it again.", 410, "expired")
    noted, detect = notes.load(console.folder, take), console.saved.detect()
    place = console.cache.place(take, key := console.cache.key(take, noted, detect))
    if key not in console.builds and not _is_whole(place):
        console.builds[key] = asyncio.ensure_future(_build(console, take, noted, detect, place))
        console.builds[key].add_done_callback(lambda _: console.builds.pop(key))
    if build := console.builds.get(key):
        await asyncio.shield(build)
    os.utime(place)
    return place


def _is_whole(place: Path) -> bool:
    try:
        return place.exists() and bool(_layers_at(place))
    except Refusal:
        return False


async def _build(console: Console, take: str, noted: Notes, detect: DetectSettings, place: Path) -> None:
    await asyncio.to_thread(console.cache.tidy, take)
    await console.workers.run(opening.build, console.folder, take, noted, detect, place)


async def _layers(request: web.Request) -> Layers:
    return _layers_at(await place_of_layers(request))


def _marked(console: Console, take: str, layers: Layers) -> Fields:
    """A marks file that cannot be read has no revision, and so cannot be overwritten."""
    try:
        revision = marks.revision(console.folder, take)
        return {"marks": marks.load(console.folder, take, layers), "revision": revision}
    except FormatError as error:
        return {"marks": [], "revision": None, "marksError": str(error).replace(f"{console.folder.path}{os.sep}", "")}
