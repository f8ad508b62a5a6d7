"""Prints a summary, and shows progress."""

import contextlib
import io
from collections.abc import Iterator

from rich import progress
from rich.cells import cell_len
from rich.console import Console

from emgrt.analysis.pipeline.study import Progress, Steps
from emgrt.analysis.report.sections import Section, Summary

_MAX_NOTES = 20


def print_tables(summary: Summary, stamp: str) -> None:
    """Lines are never wrapped or cut, so no digit is lost in a pipe or a narrow window."""
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    if isinstance(console.file, io.TextIOWrapper):
        console.file.reconfigure(errors="replace")  # A pipe on Windows cannot encode every name.
    console.print(summary.title, style="bold")
    console.print(summary.lead)
    for section in (section for section in summary.sections if section.brief):
        heading, *lines = _aligned(section)
        console.print(f"\n{section.title}", style="bold")
        console.print(heading, style="dim")
        console.print("\n".join(lines))
        if section.remark:
            console.print(section.remark, style="dim")
    console.print(f"\n{stamp}", style="dim")


def print_problems(summary: Summary) -> None:
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    notes = summary.notes + summary.file_notes
    for note in notes[:_MAX_NOTES]:
        console.print(f"Note: {note}")
    if len(notes) > _MAX_NOTES:
        console.print(f"There are {len(notes) - _MAX_NOTES} more notes. --json and --out have them all.")
    for error in summary.errors:
        console.print(f"Failed: {error}")


def _aligned(section: Section) -> list[str]:
    rows = [section.headings, *section.rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, numeric: bool) -> str:
        space = " " * (width - cell_len(cell))
        return space + cell if numeric else cell + space

    return ["  ".join(map(padded, row, widths, section.numeric)).rstrip() for row in rows]


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    console = Console(stderr=True)
    columns = ("Files", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("")
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def step_bars() -> Iterator[Steps]:
    """A bar for each optional analysis. With none, the terminal is left alone."""
    console = Console(stderr=True)
    columns = ("{task.description}", progress.BarColumn(), progress.TaskProgressColumn())
    bar = progress.Progress(*columns, progress.TimeRemainingColumn(), console=console, transient=True)
    tasks: dict[str, progress.TaskID] = {}

    def show(name: str, share: float) -> None:
        if name not in tasks:
            tasks[name] = bar.add_task(name.replace("_", " ").capitalize(), total=1)
            stack.enter_context(bar)
        bar.update(tasks[name], completed=share)

    with contextlib.ExitStack() as stack:
        yield show if console.is_terminal else lambda name, share: None
