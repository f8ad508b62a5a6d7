"""Shows `drive` messages: as a drawn hand on a terminal, and otherwise as lines."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from emgrt.text import printable
from emgrt.wire.endpoints import Endpoint
from emgrt.wire.messages import UNCONFIRMED, Message
from emgrt.wire.subscriber import Subscriber

_FRAME, _SETTLED, _SILENT = 0.05, 0.04, 1.0
_BAR = 20
_FINGERS = (3, 4, 4, 3)  # Their rows when straight, from the index finger on.
_STATE_STYLES = {"armed": "bold green", "waiting": "bold yellow"}


def draw(closures: list[float]) -> str:
    """A right hand from the palm's side. The first of the closures (0-1) is the thumb's, and the last fills up."""
    thumb, *fingers = [min(abs(each), 1) for each in (closures + closures[-1:] * 4)[:5]]
    heights = [round(length * (1 - closure)) for length, closure in zip(_FINGERS, fingers, strict=True)]
    rows = [
        "    " + "".join("╭─╮" if height == row else "│ │" if height > row else "   " for height in heights)
        for row in range(max(_FINGERS), -1, -1)
    ]
    tips = "".join("╰─╯" if closure > 0.75 else "   " for closure in fingers)
    left, right = "├" if tips[0] != " " else "│", "┤" if tips[-1] != " " else "│"
    palm = [f"    {left}{tips[1:-1]}{right}", "    │          │", "    │          │", "    ╰─╮      ╭─╯"]
    if thumb < 1 / 3:
        palm[:3] = ["╭─╮ " + palm[0][4:], "╰╮╰─┤          │", " ╰──┤          │"]
    elif thumb < 2 / 3:
        palm[1:3] = ["  ╭─┤          │", "  ╰─┤          │"]
    else:
        palm[1:3] = ["    ├─────╮    │", "    ├─────╯    │"]
    return "\n".join(rows + palm)


def _warning(drive: Message) -> str | None:
    return UNCONFIRMED if getattr(drive, "confirmed", None) is False else None


def _measured(drive: Message, index: int) -> str:
    parts = []
    for field, text in (("positions", "at {:.0%}"), ("currents", "{:.2f} A"), ("touches", "{:.1f} N")):
        values = getattr(drive, field, ())[index : index + 1]  # An older driver has fewer fields.
        parts += [text.format(value) for value in values if value is not None]
    return "  " + ", ".join(parts) if parts else ""


class HandView:
    def __init__(self) -> None:
        self._drive: Message | None = None
        self._heard = 0.0

    def update(self, drive: Message) -> None:
        self._drive, self._heard = drive, time.monotonic()

    def parts(self) -> list[RenderableType]:
        """Nothing until a driver is heard, and never a frozen hand."""
        if (drive := self._drive) is None:
            return []
        if time.monotonic() > self._heard + _SILENT:
            return [Text(), Text(" NO ANSWER FROM THE DRIVER ", "bold red reverse")]
        style = _STATE_STYLES.get(drive.state, "bold red")
        lines = [Text(printable(f" {drive.state.upper()} "), f"{style} reverse"), Text(printable(drive.cause or ""))]
        if warning := _warning(drive):
            lines.append(Text(warning, "bold red"))
        for index, (name, value) in enumerate(zip(drive.joints, drive.outputs, strict=True)):
            filled = round(_BAR * min(abs(value), 1))
            bar = (("█" * filled, "green"), ("·" * (_BAR - filled), "dim"))
            lines.append(Text.assemble(*bar, f" {value:4.0%}  ", (printable(name), "bold"), _measured(drive, index)))
        if drive.grip:
            lines.append(Text(printable(f"{'Joint' if drive.grip in drive.joints else 'Grip'}: {drive.grip}"), "cyan"))
        if person := getattr(drive, "person", None):
            lines.append(Text(printable(f"For {person}"), "dim"))
        table = Table.grid(padding=(0, 3))
        table.add_column(no_wrap=True)
        table.add_row(Text(draw(drive.outputs), style), Group(*lines))
        return [Text(), table]


class HandLines:
    """Prints a line whenever the state changes, or the outputs have come to rest somewhere new."""

    def __init__(self) -> None:
        self._outputs: list[float] = []
        self._moved, self._line = 0.0, ""

    def update(self, drive: Message) -> None:
        outputs = [f"{name} {value:.0%}" for name, value in zip(drive.joints, drive.outputs, strict=True)]
        line = printable("  ".join(filter(None, [drive.state, *outputs, drive.grip, drive.cause, _warning(drive)])))
        if drive.outputs != self._outputs:
            self._outputs, self._moved = drive.outputs, drive.mono
        if line != self._line and (drive.mono > self._moved + _SETTLED or not self._line.startswith(drive.state)):
            # Unbuffered, since a thread that is stuck on a full pipe must hold no lock at the program's end.
            os.write(sys.stdout.fileno(), f"{line}\n".encode(errors="replace"))
            self._line = line


@contextlib.contextmanager
def show_in_background(endpoint: Endpoint) -> Iterator[None]:
    """Subscribe from a thread, so that a slow terminal never holds up the driver in the same process."""
    has_ended = threading.Event()
    thread = threading.Thread(target=_show, args=(endpoint, has_ended), name="hand", daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join(1)


def _show(endpoint: Endpoint, has_ended: threading.Event) -> None:
    view, drawn = HandView() if sys.stdout.isatty() else HandLines(), 0.0
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        messages = stack.enter_context(Subscriber(endpoint, ["drive"], timeout=_FRAME))
        # On a screen of its own, which is drawn whole, the log's lines cannot tear the picture.
        live = Live(console=Console(), auto_refresh=False, screen=True, redirect_stderr=False)
        if isinstance(view, HandView):
            stack.enter_context(live)
        while not has_ended.is_set():
            with contextlib.suppress(TimeoutError):
                view.update(next(messages))
            if isinstance(view, HandView) and time.monotonic() > drawn + _FRAME:
                keys = Text("\nA dry run. Any key is an emergency stop, and Ctrl-C ends it.", "dim")
                live.update(Group(*view.parts(), keys), refresh=True)
                drawn = time.monotonic()
