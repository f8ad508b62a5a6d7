"""Takes as files: listing, upload, download and export."""

import asyncio
import hashlib
import os
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from emgrt.errors import FormatError
from emgrt.files import draft_in
from emgrt.recordings.kinds import writable_suffixes
from emgrt.web.console import CONSOLE, Console
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import query_of, reply
from emgrt.web.routes.review import Interval, place_of_layers
from emgrt.web.takes import jobs, notes, opening
from emgrt.web.takes.folder import MARKS, RESULTS, VIDEO

_CHUNK = 1 << 20
_VIDEO_TYPES = {b"\x1aE\xdf\xa3": "video/webm", b"ftyp": "video/mp4"}  # By what is among the first 8 bytes.

routes = web.RouteTableDef()


@routes.get("/api/takes")
async def listing(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    console.workers.warm_up()
    return reply(await asyncio.to_thread(console.folder.listing))


@routes.post("/api/takes")
async def upload(request: web.Request) -> web.Response:
    console, name = request.app[CONSOLE], request.query.get("name", "")
    console.folder.unused(name)
    with draft_in(console.folder.path, Path(name).suffix) as draft:
        await _receive(request, console, draft)
        try:
            await console.workers.run(opening.check_readable, draft)
        except FormatError as error:
            raise FormatError(str(error).replace(str(draft), name)) from None
        async with console.editing:
            return reply({"name": draft.rename(console.folder.unused(name)).name})


@routes.get("/api/takes/{take}/file")
async def download(request: web.Request) -> web.FileResponse:
    path = request.app[CONSOLE].folder.take(request.match_info["take"])
    return attachment(path, path.name)


@routes.get("/api/takes/{take}/file/{which:marks|results}")
async def download_companion(request: web.Request) -> web.FileResponse:
    suffix = MARKS if request.match_info["which"] == "marks" else RESULTS
    path = request.app[CONSOLE].folder.companion(request.match_info["take"], suffix)
    return attachment(path, path.name)


@routes.get("/api/takes/{take}/results")
async def download_results(request: web.Request) -> web.FileResponse:
    console, take, wanted = request.app[CONSOLE], request.match_info["take"], query_of(request, Interval)
    arguments = (await place_of_layers(request), (wanted.start, wanted.end), wanted.detector, console.config.analyze)
    path = await console.workers.run(jobs.write_results, console.folder, take, *arguments)
    return attachment(path, Path(take).stem + RESULTS)


@routes.get("/api/takes/{take}/export/{format}")
async def export(request: web.Request) -> web.StreamResponse:
    """With `prepare` it only converts, so that the page can show an error before it starts the download."""
    console, take, suffix = request.app[CONSOLE], request.match_info["take"], f".{request.match_info['format']}"
    if suffix not in writable_suffixes():
        raise Refusal(f"Choose a format from: {', '.join(writable_suffixes())}.")
    stamp = repr((notes.load(console.folder, take), console.folder.take(take).stat().st_mtime_ns))
    target = await place_of_layers(request) / f"export-{hashlib.sha256(stamp.encode()).hexdigest()[:16]}{suffix}"
    if not target.exists():
        for old in target.parent.glob("export-*"):
            old.unlink(missing_ok=True)
        await console.workers.run(jobs.convert, console.folder, take, target)
    return reply({}) if "prepare" in request.query else attachment(target, Path(take).stem + suffix)


@routes.put("/api/takes/{take}/video")
async def upload_video(request: web.Request) -> web.Response:
    """A video that is there already goes to the bin."""
    console, take = request.app[CONSOLE], request.match_info["take"]
    console.folder.companion(take, VIDEO)
    with draft_in(console.folder.path) as draft:
        await _receive(request, console, draft)
        _video_type(draft)
        async with console.editing:
            console.bin.put_companion(take, VIDEO)
            draft.rename(console.folder.own_companion(take, VIDEO))
    return reply({})


@routes.delete("/api/takes/{take}/{which:marks|video}")
async def remove_companion(request: web.Request) -> web.Response:
    console, suffix = request.app[CONSOLE], MARKS if request.match_info["which"] == "marks" else VIDEO
    async with console.editing:
        console.bin.put_companion(request.match_info["take"], suffix)
    return reply({})


@routes.get("/api/takes/{take}/video")
async def video(request: web.Request) -> web.FileResponse:
    path = request.app[CONSOLE].folder.companion(request.match_info["take"], VIDEO)
    return web.FileResponse(path, headers={"Content-Type": _video_type(_existing(path))})


def attachment(path: Path, name: str) -> web.FileResponse:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    headers = {"Content-Type": "application/octet-stream", "Content-Disposition": disposition}
    return web.FileResponse(_existing(path), headers=headers)


def _existing(path: Path) -> Path:
    if not path.exists():
        raise Refusal(f"There is no {path.name} yet.", 404)
    return path


def _video_type(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(8)
    for magic, kind in _VIDEO_TYPES.items():
        if magic in head:
            return kind
    raise Refusal("That is no MP4, MOV or WebM video. Convert it to MP4.", 415)


async def _receive(request: web.Request, console: Console, draft: Path) -> None:
    limit, size = console.config.web.max_upload, request.content_length
    if size is None or "Content-Encoding" in request.headers:
        raise Refusal("An upload must state its size, and be sent as it is.", 411)
    if size > limit * 1e6:
        raise Refusal(f"The file has {size / 1e6:.4g} MB, and the limit is {limit:g} MB (web.max_upload).", 413)
    console.folder.check_room(size)
    with draft.open("wb") as file:
        async for chunk in request.content.iter_chunked(_CHUNK):
            await asyncio.to_thread(file.write, chunk)
        file.flush()
        await asyncio.to_thread(os.fsync, file.fileno())
