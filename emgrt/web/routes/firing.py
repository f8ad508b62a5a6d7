"""Motor units' firing rates, for biofeedback. They are worked out only when a page asks, and never by the daemon."""

import asyncio
import secrets
import time

import msgspec
from aiohttp import web

from emgrt.analysis.methods.units import following
from emgrt.analysis.methods.units.decomposition import Decomposition, decompose, too_slow
from emgrt.web.console import CONSOLE, Console
from emgrt.web.live.tap import Tap
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, query_of, reply
from emgrt.wire.messages import aux_of

routes = web.RouteTableDef()

_LISTENING = 6.0  # Seconds of signal.
_PATIENCE = 5.0  # Seconds without a sample.
_POLL = 0.1
_REPLACED = "Another search for units has taken over. Find the units again."


class _Muscle(msgspec.Struct):
    muscle: str


class _Search(msgspec.Struct):
    search: str


_known: dict[str, tuple[Tap, Decomposition]] = {}  # The latest search alone, by its name.


@routes.post("/api/firing")
async def find_units(request: web.Request) -> web.Response:
    console, wanted = request.app[CONSOLE], await body_of(request, _Muscle)
    console.listener.tap = tap = _tap(console, wanted.muscle)
    console.workers.warm_up()
    heard = time.monotonic()
    while not tap.is_full:
        await asyncio.sleep(_POLL)
        _check(console, tap)
        heard = time.monotonic() if tap.is_fresh else heard
        if time.monotonic() > heard + _PATIENCE:
            raise Refusal("No samples are arriving. Check the sensor, and try again.", 409)
    found = await console.workers.run(decompose, tap.latest(_LISTENING), tap.rate)
    _check(console, tap)
    if not found.units:
        console.listener.tap = None
        raise Refusal(found.problems[0], 422)
    _known.clear()
    _known[search := secrets.token_hex(4)] = tap, found
    return reply({"search": search, "rates": [unit.firing_rate for unit in found.units], "problems": found.problems})


@routes.get("/api/firing")
async def present_rates(request: web.Request) -> web.Response:
    if (search := query_of(request, _Search).search) not in _known:
        raise Refusal(_REPLACED, 409)
    tap, found = _known[search]
    _check(request.app[CONSOLE], tap)
    if not tap.is_fresh:
        return reply(following.Rates([None] * len(found.units), "No samples are arriving")._asdict())
    return reply((await asyncio.to_thread(following.present_rates, found, tap.latest(following.SECONDS)))._asdict())


def _tap(console: Console, muscle: str) -> Tap:
    if (status := console.listener.status) is None:
        raise Refusal("The emgrt service is not running. Start it, and try again.", 409)
    if muscle not in status["names"] or aux_of(status)[status["names"].index(muscle)]:
        raise Refusal(f"There is no muscle {muscle!r}. Choose another.", 422)
    if problem := too_slow(status["rate"]):
        raise Refusal(problem, 422)
    return Tap(status, status["names"].index(muscle), _LISTENING)


def _check(console: Console, tap: Tap) -> None:
    if console.listener.tap is not tap:
        raise Refusal(_REPLACED, 409)
    if not tap.is_of(console.listener.status):
        console.listener.tap = None
        raise Refusal("The signal or the person has changed. Find the units again.", 409)
