"""The live picture of `emgrt watch`."""

import math
import time
from collections import Counter

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from emgrt.people.words import whose
from emgrt.terminal.hand import HandView
from emgrt.text import printable
from emgrt.wire.messages import Message

_BAR = 30
_THRESHOLD_AT = 8  # The bar is logarithmic, with the threshold at this cell.
_CELLS_PER_DECADE = 12
_SILENT_LEVEL, _SILENT_STATUS = 0.5, 2.5
_STATE_STYLES = {"running": "bold green", "calibrating": "bold yellow", "starting": "bold yellow"}


class MuscleView:
    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self._status: Message | None = None
        self._level: Message | None = None
        self._heard: dict[str, float] = {}
        self._counts: Counter[str] = Counter()
        self._durations: dict[str, float] = {}
        self._marker = ""
        self._prompt: Message | None = None
        self._hand = HandView()

    def update(self, message: Message) -> None:
        self._heard[message.topic] = time.monotonic()
        if message.restarted and message.topic != "drive":
            self._status = self._level = self._prompt = None
        match message.topic:
            case "status":
                self._status = message
            case "level":
                self._level = message
            case "prompt" if message.text or not message.seconds:
                self._prompt = message
            case "drive":
                self._hand.update(message)
            case "marker":
                self._marker = printable(message.label)
            case "activation" if message.kind == "onset":
                self._counts[message.name] += 1
            case "activation":
                self._durations[message.name] = message.duration

    def render(self) -> RenderableType:
        if (status := self._status) is None:
            return Group(Text(f"Waiting for a daemon at {self._endpoint} ..."), *self._hand.parts())
        state = status.state
        if state != "stopped" and self._is_silent("status", _SILENT_STATUS):
            state = "no answer"
        heading = Text.assemble(
            (f" {state.upper()} ", _STATE_STYLES.get(state, "bold red") + " reverse"),
            printable(f"  {status.source}  {status.rate:g}/s  {status.lost} lost  {self._endpoint}"),
        )
        level = None if self._is_silent("level", _SILENT_LEVEL) or state in ("stalled", "stopped") else self._level
        notes = [Text(printable(f"! {fault['message']}"), "yellow") for fault in status.faults[:8]]
        if self._marker:
            notes.append(Text(f"Last marker: {self._marker}", "cyan"))
        wearer = Text(printable(whose(vars(status))), "yellow" if getattr(status, "set_aside", None) else "")
        if self._prompt and level and level.sample < self._prompt.sample + self._prompt.seconds * status.rate:
            notes.append(Text(printable(self._prompt.text), "bold cyan"))
        return Group(heading, wearer, Text(), self._table(status, level), *notes, *self._hand.parts())

    def _is_silent(self, topic: str, seconds: float) -> bool:
        return time.monotonic() - self._heard.get(topic, 0) > seconds

    def _table(self, status: Message, level: Message | None) -> Table:
        table = Table(box=None, header_style="dim", pad_edge=False)
        table.add_column("muscle", no_wrap=True, max_width=16)
        table.add_column("level (| is the threshold)", no_wrap=True, width=_BAR)
        table.add_column("", justify="right", no_wrap=True, min_width=8)
        table.add_column("state", no_wrap=True, min_width=7)
        table.add_column("count", justify="right", no_wrap=True)
        table.add_column("last", justify="right", no_wrap=True, min_width=6)
        for channel, name in enumerate(status.names):
            last = f"{self._durations[name]:.2f} s" if name in self._durations else ""
            cells = _live_cells(status, level, channel) if level else (Text(), Text(), Text("no data", "red"))
            table.add_row(Text(printable(name), "bold"), *cells, str(self._counts[name]), last)
        return table


def _live_cells(status: Message, level: Message, channel: int) -> tuple[Text, Text, Text]:
    envelope, threshold, effort = level.envelope[channel], level.threshold[channel], level.effort[channel]
    if status.quality[channel] == "aux":
        return Text(), Text(), Text("aux", "dim")
    if envelope is None or not level.valid[channel]:
        return Text(), Text(), Text("INVALID", "bold red")
    number = f"{envelope:.1e}" if 0 < envelope < 0.001 else f"{envelope:.3f}"  # A file may be in volts.
    amount = Text(printable(f"{number} {status.units[channel]}") if effort is None else f"{effort:.0%} MVC")
    is_active = level.active[channel]
    cells = _THRESHOLD_AT + _CELLS_PER_DECADE * math.log10(envelope / threshold) if envelope and threshold else 0
    filled = min(max(round(cells), 0), _BAR - 1)
    bar = Text("█" * filled, "green" if is_active else "blue").append("·" * (_BAR - 1 - filled), "dim")
    bar = bar[:_THRESHOLD_AT].append("|", "default").append(bar[_THRESHOLD_AT:])
    return bar, amount, Text("ACTIVE", "bold green") if is_active else Text("rest", "dim")
