"""The response to a stimulus as it comes, and a take's other streams."""

import asyncio
import base64
import math

import msgspec
import numpy as np
from aiohttp import web

from emgrt.epochs import response
from emgrt.web.console import CONSOLE
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import query_of, reply
from emgrt.web.takes import streams
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import Fields
from emgrt.wire.requests import ask_daemon
from emgrt.wire.structs import Count

routes = web.RouteTableDef()

_SHOWN = (-0.02, 0.1)


class _Stimulus(msgspec.Struct):
    sample: Count
    channel: Count


@routes.get("/api/response")
async def one_response(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], query_of(request, _Stimulus)
    if (status := console.listener.status) is None or wanted.channel >= len(status["names"]):
        raise Refusal("That signal is gone.", 409)
    return reply(
        await asyncio.to_thread(_measured, console.daemon, wanted, status["rate"], status["rails"][wanted.channel])
    )


@routes.get("/api/takes/{take}/streams")
async def of_take(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    return reply(await console.workers.run(streams.drawn, console.folder.take(request.match_info["take"])))


def _measured(daemon: Endpoint, wanted: _Stimulus, rate: float, rails: list[float | None]) -> Fields:
    first = max(0, wanted.sample - round(response.BEFORE * rate))
    signal, sample = np.full(wanted.sample - first + math.ceil(_SHOWN[1] * rate) + 1, np.nan), first
    while sample < first + len(signal):
        fetched = ask_daemon(daemon, "fetch", {"sample": sample, "count": first + len(signal) - sample})
        if not fetched["count"]:
            break
        block = np.frombuffer(base64.b64decode(fetched["data"]), "<f4").reshape(fetched["count"], -1)
        signal[fetched["sample"] - first :][: len(block)], sample = (
            block[:, wanted.channel],
            fetched["sample"] + len(block),
        )
    cut = response.epoch(signal, wanted.sample - first, rate)
    time, measures = response.times(len(cut), rate), response.measure(cut, rate)
    shown = (time >= _SHOWN[0]) & (time <= _SHOWN[1])
    own = {key: getattr(measures, key) for key in ("background", "peak_to_peak", "latency")}
    start, end = (wanted.sample - first + round(each * rate) for each in response.WINDOW)
    wave, (low, high) = signal[start : end + 1], rails
    own["overlapped"] = response.is_overlapped(cut, rate)
    own["clipped"] = bool((low is not None and np.any(wave <= low)) or (high is not None and np.any(wave >= high)))
    return own | {"times": (1000 * time[shown]).tolist(), "wave": cut[shown].tolist()}
