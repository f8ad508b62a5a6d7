from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import click
import msgspec

from emgrt.cli.options import FILE, channel_option, rate_option
from emgrt.recordings import summary
from emgrt.recordings.reader import open_recording
from emgrt.text import printable

_LISTED = 10


@click.command()
@click.argument("file", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, which lists each gap and marker.")
@rate_option
@channel_option
def info(file: Path, as_json: bool, rate: float | None, channels: list[str]) -> None:
    """Say what a recording is taken for, and why: its program, rate, channels, gaps and markers."""
    with summary.warnings() as records:
        facts = _facts(file, rate, channels)
    facts["warnings"] = [*dict.fromkeys(record.getMessage() for record in records)]
    click.echo(msgspec.json.encode(facts) if as_json else "\n".join(map(printable, _lines(facts))))


def _facts(file: Path, given: float | None, channels: list[str]) -> dict[str, Any]:
    """A file with no rate is described too, with its times in samples."""
    source, survey = open_recording(file, given, channels or None, needs_rate=False), summary.GapSurvey()
    for _block in survey.watched(source.blocks()):
        pass
    facts = msgspec.to_builtins(summary.summarize(source, given is not None), enc_hook=float)
    rate, lost = source.rate if source.has_rate else None, dict(zip(source.chosen, survey.lost.tolist(), strict=True))
    for position, channel in enumerate(facts["channels"]):
        channel |= {"rate": channel["rate"] if rate else None, "lost": lost.get(position)}

    def seconds(samples: int) -> float | None:
        return samples / rate if rate else None

    return {
        "v": 1,
        **facts,
        "rate": rate,
        "rate_origin": facts["rate_origin"] if rate else source.contents.unclear_rate or "The file states none.",
        "samples": survey.rows,
        "start_time": None if source.start_time is None else float(source.start_time),
        "gaps": [{"sample": start, "samples": end - start, "time": seconds(start)} for start, end in survey.gaps],
        "markers": [{"sample": sample, "time": seconds(sample), "label": label} for sample, label in source.markers],
    }


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    rate, origin, gaps, markers = facts["rate"], facts["rate_origin"], facts["gaps"], facts["markers"]

    def place(entry: dict[str, Any]) -> str:
        return f"{entry['time']:.3f} s" if rate else f"sample {entry['sample']}"

    yield f"Format    {facts['program']}, known by {facts['evidence']}"
    yield f"Rate      {rate:.10g}/s, from {origin}" if rate else f"Rate      Unknown. {origin} Give it with --rate."
    yield f"Length    {facts['samples']} samples" + (f", {facts['samples'] / rate:.3f} s" if rate else "")
    if 0 < (facts["start_time"] or 0) < 1e10:
        yield f"Start     {datetime.fromtimestamp(facts['start_time']):%Y-%m-%d %H:%M:%S}"
    yield "Gaps      " + _some([f"{gap['samples']} samples at {place(gap)}" for gap in gaps], len(gaps))
    firsts, counts = {m["label"]: m for m in reversed(markers)}, Counter(marker["label"] for marker in markers)
    each = (f"{label!r} {'at' if n == 1 else f'{n} times from'} {place(firsts[label])}" for label, n in counts.items())
    yield "Markers   " + _some(list(each), len(markers))
    if len(facts["parts"]) > 1:
        yield f"Parts     {_some(facts['parts'], len(facts['parts']))}. Choose one with --channel."
    yield from (f"Note      {remark}" for remark in facts["remarks"])
    yield ""
    yield from _channel_lines(facts["channels"])


def _some(entries: list[str], count: int) -> str:
    return f"{count}: {', '.join(entries[:_LISTED])}" + ", ..." * (len(entries) > _LISTED) if count else "None"


def _channel_lines(channels: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["", "Channel", "Unit", "Rate", "Lost", "Role"]]
    for each in channels:
        rate, role = (
            f"{each['rate']:.7g}" if each["rate"] else "",
            each["role"] + f": {each['why']}" * bool(each["why"]),
        )
        rows.append([str(each["number"]), each["name"], each["unit"], rate, str(each["lost"] or ""), role])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
