"""Serves the console until a signal ends it."""

import asyncio
import contextlib
import errno
import ipaddress
import logging
import mimetypes
import os
import signal
import socket
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from emgrt.config.schema import Config
from emgrt.config.web import WebSettings
from emgrt.errors import ConfigError, EmgrtError
from emgrt.runtime.notify import Notifier
from emgrt.web.console import CONSOLE, Console
from emgrt.web.routes import (
    common,
    control,
    experiment,
    files,
    firing,
    library,
    motors,
    movements,
    people,
    review,
    stream,
    train,
)

log = logging.getLogger(__name__)

ROUTES = (stream, control, people, movements, train, firing, motors, experiment, files, review, library)

_STATIC = Path(__file__).with_name("static")
_MAX_JSON = 2 << 20
_TICK = 0.25


class PortInUse(EmgrtError):
    pass


def serve(
    config: Config,
    folder: Path,
    token_file: Path | None,
    review_fault: str | None = None,
    goes_on: Callable[[], bool] = lambda: True,
    page: str = "",
) -> None:
    """Print the address once it answers. `page` is added to it."""
    with _listening(config.web) as listener:
        asyncio.run(_serve(config, folder, token_file, review_fault, listener, goes_on, page))


async def _serve(
    config: Config,
    folder: Path,
    token_file: Path | None,
    review_fault: str | None,
    listener: socket.socket,
    goes_on: Callable[[], bool],
    page: str,
) -> None:
    console, has_ended = Console(config, folder, token_file, review_fault), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(RuntimeError):  # Neither Windows nor a thread can. Ctrl-C then cancels this task.
            asyncio.get_running_loop().add_signal_handler(number, has_ended.set)
    runner = web.AppRunner(_application(console), access_log=None, shutdown_timeout=0.2)
    await runner.setup()
    async with contextlib.AsyncExitStack() as stack:
        notifier = stack.enter_context(contextlib.closing(Notifier()))
        await stack.enter_async_context(console.running())
        stack.push_async_callback(runner.cleanup)
        await web.SockSite(runner, listener).start()
        address = _announce(console, listener.getsockname()[1], token_file, page)
        notifier.send("READY=1", f"STATUS=Serving {address}")
        while not has_ended.is_set() and goes_on():
            if not console.listener.is_alive:
                raise EmgrtError("The console stopped hearing the daemon. The cause is above.")
            notifier.send("WATCHDOG=1")
            await asyncio.sleep(_TICK)
        notifier.send("STOPPING=1")


def _application(console: Console) -> web.Application:
    html = _assembled()

    async def page(_: web.Request) -> web.Response:
        return web.Response(text=html, content_type="text/html")

    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise, and then no module loads.
    app = web.Application(middlewares=[common.guard], client_max_size=_MAX_JSON)
    app[CONSOLE] = console
    app.on_response_prepare.append(common.add_headers)
    app.add_routes([web.get("/", page), web.static("/static", _STATIC)])
    for module in ROUTES:
        app.add_routes(module.routes)
    return app


def _assembled() -> str:
    """Each page keeps its markup and its style in files of its own."""
    pages = sorted((_STATIC / "pages").iterdir())
    markup = "".join(path.read_text("utf-8") for path in pages if path.suffix == ".html")
    links = "".join(f'<link rel="stylesheet" href="/static/pages/{p.name}">\n' for p in pages if p.suffix == ".css")
    frame = (_STATIC / "index.html").read_text("utf-8")
    return frame.replace("</head>", f"{links}</head>").replace("</main>", f"{markup}</main>")


def _listening(settings: WebSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.address else socket.AF_INET
    try:
        return socket.create_server((settings.address, settings.port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cure = "Stop the program that has it, or choose another with --port."
            raise PortInUse(f"Port {settings.port} is in use. {cure}") from None
        cause = os.strerror(error.errno or 0)
        # At boot the address may be yet to come, and systemd never retries a bad configuration.
        kind = EmgrtError if error.errno == errno.EADDRNOTAVAIL else ConfigError
        raise kind(f"Cannot listen on {settings.host}:{settings.port}: {cause}. Check [web].") from None


def _announce(console: Console, port: int, token_file: Path | None, page: str) -> str:
    """A token from a file stays out of the log. One made for this run has no other way out."""
    ip, token = ipaddress.ip_address(console.config.web.address), console.access.token
    host = socket.gethostname() if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else str(ip)
    address = f"http://{host}:{port}/"
    print(f"{address}#token={quote(token)}" if token and not token_file else address + page, flush=True)
    log.info("Open that address in a browser. Takes are kept in %s.", console.folder.path)
    if token_file:
        log.info("The token is in %s.", token_file)
    return address
