"""What every request passes through, and the routes' small helpers."""

import os
from collections.abc import Awaitable, Callable
from typing import TypeVar

import msgspec
from aiohttp import hdrs, web

from emgrt.errors import EmgrtError
from emgrt.web.console import CONSOLE
from emgrt.web.refusal import Refusal, of_os_error
from emgrt.wire.messages import to_json

T = TypeVar("T")
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_OPEN = ("/api/session",)  # It tells the page whether to ask for the token.
_FOR_ONLOOKERS = ("/api/stop",)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; object-src 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A route needs the token unless it is a GET or is listed above, so a new one cannot be left open by mistake."""
    try:
        _check_source(request)
        _check_rights(request)
        return await handler(request)
    except web.HTTPRequestEntityTooLarge:
        return _refuse(request, Refusal("The request is too large.", 413))
    except EmgrtError as error:
        return _refuse(request, error if isinstance(error, Refusal) else Refusal(str(error), 422))
    except ConnectionError:
        return _refuse(request, Refusal("The connection broke."))
    except OSError as error:
        return _refuse(request, of_os_error(error))


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    """A report brings a stricter policy of its own."""
    response.headers.update({name: value for name, value in _HEADERS.items() if name not in response.headers})


def _check_source(request: web.Request) -> None:
    host = request.headers.get(hdrs.HOST, "").lower()
    if not request.app[CONSOLE].access.knows_host(host):
        raise Refusal("The console does not answer to this name. Use its address, or add the name to web.names.", 403)
    origin = request.headers.get(hdrs.ORIGIN, f"http://{host}").lower()
    is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    if origin not in (f"http://{host}", f"https://{host}") or (is_foreign and _is_api(request)):
        raise Refusal("Only the console's own page may ask this.", 403)


def _check_rights(request: web.Request) -> None:
    if not _is_api(request) or request.path in _OPEN:
        return
    if not may_look(request):
        raise Refusal("This console needs its token.", 401, "token")
    if request.method not in ("GET", "HEAD") and request.path not in _FOR_ONLOOKERS and not may_change(request):
        raise Refusal("Changes need the console's token.", 401, "token")


def _is_api(request: web.Request) -> bool:
    """Judged by the route that matched, however the path was spelt."""
    resource = request.match_info.route.resource
    return resource is None or resource.canonical not in ("/", "/static")


def cookie_name(request: web.Request) -> str:
    """Browsers share cookies among a host's ports, and so among its consoles."""
    return f"emgrt-{request.app[CONSOLE].config.web.port}"


def may_look(request: web.Request) -> bool:
    return request.app[CONSOLE].access.may_look(_token(request), request.cookies.get(cookie_name(request), ""))


def may_change(request: web.Request) -> bool:
    return request.app[CONSOLE].access.may_change(_token(request))


def _token(request: web.Request) -> str:
    return request.headers.get("X-Token", "")  # Authorization is left to a proxy in front.


def _refuse(request: web.Request, refusal: Refusal) -> web.Response:
    message = str(refusal).replace(f"{request.app[CONSOLE].folder.path}{os.sep}", "")
    return reply({"message": message, "code": refusal.code}, refusal.status)


def reply(fields: object, status: int = 200) -> web.Response:
    body = fields if isinstance(fields, bytes) else to_json(fields)
    return web.Response(body=body, status=status, content_type="application/json")


async def body_of(request: web.Request, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise Refusal(f"The request is malformed: {error}.") from None


def query_of(request: web.Request, kind: type[T]) -> T:
    try:
        return msgspec.convert(dict(request.query), kind, strict=False)
    except msgspec.ValidationError as error:
        raise Refusal(f"The request is malformed: {error}.") from None
