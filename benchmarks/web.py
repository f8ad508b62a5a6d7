"""The console in Chromium, on eight channels at 2000/s: frames, lag and memory; five tabs; zooms of an hour.

It fails if a target of docs/web.md is missed.
"""

import argparse
import contextlib
import sys
import threading
import time
from collections.abc import Iterator

import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks.processes import cpu_seconds, memory_megabytes
from emgrt import Subscriber
from emgrt.simulation.motor_units import simulate
from tests.lab import Lab, open_lab
from tests.web.rig import Console, open_browser, save_take

RATE, CHANNELS = 2000, 8
SCREEN = {"width": 1366, "height": 820}
FILL_SECONDS = 12  # Until the default window is full, frames are cheaper.

Verdicts = Iterator[tuple[str, bool]]  # Each target, and whether it was met.

# A frame counts only if it shows samples that the one before did not.
COUNT_FRAMES = """async () => {
  const { history } = await import("/static/js/live/history.js");
  const { state } = await import("/static/js/state.js");
  const ctx = document.querySelector("#scope canvas").getContext("2d");
  let last;
  window.drawn = [];
  ctx.clearRect = (...box) => {
    CanvasRenderingContext2D.prototype.clearRect.apply(ctx, box);
    const newest = history.trace.end * history.trace.seconds;
    if (newest !== last && !state.trouble) queueMicrotask(() => drawn.push([Date.now() / 1000, newest]));
    last = newest;
  };
}"""
BARE_FRAMES = """async () => {
  let count = 0;
  const end = performance.now() + 2000;
  for (; performance.now() < end; count++) await new Promise(requestAnimationFrame);
  return count / 2;
}"""
TIME_ZOOMS = """async (zooms) => {
  const { showSpan } = await import("/static/js/review/view.js");
  const lanes = document.querySelector("#viewer .lanes");
  const times = [];
  for (const zoom of zooms) {
    const start = performance.now();
    showSpan(...zoom);
    do await new Promise(requestAnimationFrame); while (lanes.dataset.ready !== "true");
    await new Promise(requestAnimationFrame);
    times.push(performance.now() - start);
  }
  return times;
}"""


class Witness(threading.Thread):
    """Another subscriber, which notes each sample's time and whether any was lost."""

    def __init__(self, endpoint: str) -> None:
        super().__init__(daemon=True)
        self.endpoint, self.clock, self.received, self.missing = endpoint, [], 0, 0

    def run(self) -> None:
        expected = None
        with contextlib.suppress(TimeoutError), Subscriber(self.endpoint, ["samples"], timeout=5) as messages:
            for message in messages:
                self.missing += message.sample - (expected or message.sample)
                self.received, expected = self.received + message.count, message.sample + message.count
                self.clock.append((message.sample / RATE, message.time))


@contextlib.contextmanager
def live_tabs(browser: Browser, console: Console, count: int) -> Iterator[list[Page]]:
    """None draws until all have loaded. Each has a window of its own, so all draw, as tabs behind another would not."""
    with contextlib.ExitStack() as stack:
        pages = [stack.enter_context(browser.new_page(viewport=SCREEN)) for _ in range(count)]
        for page in pages:
            page.set_default_timeout(120_000)
            page.goto(f"{console.url}#review")
            page.locator("#scope .name").nth(CHANNELS - 1).wait_for(state="attached")
            page.evaluate(COUNT_FRAMES)
        for page in pages:
            page.evaluate("location.hash = 'live'")
        for page in pages:
            page.wait_for_function("() => drawn.length > 0")
        yield pages


def watch(page: Page, witness: Witness, seconds: float) -> tuple[float, float, float]:
    """Return frames a second, and the median and 99th percentile in ms from a sample's time to its drawing."""
    page.evaluate("drawn.length = 0")
    start = time.monotonic()
    page.wait_for_timeout(1000 * seconds)
    seconds, frames = time.monotonic() - start, np.array(page.evaluate("drawn.splice(0)"))
    if not len(frames):
        return 0, np.nan, np.nan
    page.wait_for_timeout(100)
    lags = 1000 * (frames[:, 0] - np.interp(frames[:, 1], *np.transpose(witness.clock[:])))
    return len(frames) / seconds, *np.percentile(lags, [50, 99])


def memories(browser: Browser, page: Page, console: Console) -> tuple[float, float, float]:
    """In MB: the page's heap after a collection, the largest renderer, and the server."""
    tab = page.context.new_cdp_session(page)
    tab.send("HeapProfiler.collectGarbage")
    heap = tab.send("Runtime.getHeapUsage")["usedSize"] / 1e6
    tab.detach()
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    renderer = max(memory_megabytes(each["id"]) for each in processes if each["type"] == "renderer")
    return heap, renderer, memory_megabytes(console.process.pid)


def one_tab(browser: Browser, console: Console, witness: Witness, seconds: float) -> Verdicts:
    with browser.new_page(viewport=SCREEN) as blank:
        ceiling = blank.evaluate(BARE_FRAMES)
    with live_tabs(browser, console, 1) as [page]:
        page.wait_for_timeout(1000 * FILL_SECONDS)
        print("Until s  Frames/s  Lag ms  99 %  Heap MB  Renderer MB  Server MB")
        rows, busy = [], cpu_seconds(console.process.pid)
        for part in range(1, 6):
            rows.append((*watch(page, witness, seconds / 5), *memories(browser, page, console)))
            print(
                "{:7.0f}  {:8.1f}  {:6.0f}  {:4.0f}  {:7.1f}  {:11.0f}  {:9.1f}".format(part * seconds / 5, *rows[-1])
            )
    frames, lag, _, heap, renderer, server = np.transpose(rows)
    print(f"Frames: {frames.mean() / ceiling:.2f} of the {ceiling:.0f}/s that an empty page gets.")
    print(f"The server took {(cpu_seconds(console.process.pid) - busy) / seconds:.0%} of a core.")
    yield "frames", frames.min() >= 30
    yield "lag", lag[-1] < lag[0] + 20
    yield "memory", all(memory[-1] < 1.1 * memory[1] + 1 for memory in (heap, renderer, server))


def five_tabs(browser: Browser, console: Console, witness: Witness, seconds: float) -> Verdicts:
    with live_tabs(browser, console, 5) as [hung, watched, *_]:
        debugger = hung.context.new_cdp_session(hung)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")
        start, received = time.time(), witness.received
        frames, lag, _ = watch(watched, witness, seconds)
        received, end = witness.received - received, time.time()
        debugger.send("Debugger.disable")
        was_hung = not any(start + 1 < at < end for at, _ in hung.evaluate("drawn"))
        hung.wait_for_timeout(2000)
        _, recovered, _ = watch(hung, witness, 2)
    lost = console.lab.ask("status")["lost"]
    print(f"Five tabs, one hung, for {seconds:g} s: {received} samples reached another subscriber.")
    print(f"  In the whole run the daemon lost {lost}, and that subscriber missed {witness.missing}.")
    print(
        f"  Another tab drew {frames:.0f} frames/s with {lag:.0f} ms of lag. The hung one woke to {recovered:.0f} ms."
    )
    yield "a tab that hangs", was_hung
    yield "no loss", lost == witness.missing == 0 and received > 0.95 * seconds * RATE


def zooms(browser: Browser, lab: Lab) -> Verdicts:
    console, rng = Console(lab), np.random.default_rng(0)
    signal = np.tile(simulate(RATE, CHANNELS, 20).signal.astype(np.float32), (180, 1))
    save_take(console.folder / "hour.mcap", {f"ch{n + 1}": column for n, column in enumerate(signal.T)}, RATE)
    start = time.monotonic()
    signal.reshape(1000, -1, CHANNELS).min(axis=1), signal.reshape(1000, -1, CHANNELS).max(axis=1)
    direct, start = 1000 * (time.monotonic() - start), time.monotonic()
    with browser.new_page(viewport=SCREEN) as page:
        page.goto(f"{console.url}#review/hour.mcap")
        page.locator("#viewer [data-ready=true]").wait_for(timeout=600_000)
        print(f"An hour's take opens in {time.monotonic() - start:.1f} s the first time.")
        lengths = rng.permutation(np.geomspace(0.005, 3600, 100))
        times = np.array(page.evaluate(TIME_ZOOMS, [[rng.uniform(0, 3600 - each), each] for each in lengths.tolist()]))
    print(f"  100 zooms of 5 ms to 1 h, until drawn: median {np.median(times):.0f} ms, slowest {times.max():.0f} ms.")
    print(f"  The slowest is {times.max() / direct:.2f} of NumPy's {direct:.0f} ms for the hour's extremes.")
    yield "zoom", times.max() < 200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="for one tab; five tabs get a fifth of it")
    parser.add_argument("--only", choices=("live", "zoom"))
    options, verdicts = parser.parse_args(), []
    with open_browser() as browser:
        if options.only != "zoom":
            with open_lab() as lab:
                _, port = lab.emulator("bioplux")
                lab.daemon(f"bioplux:{port}", f"source.rate={RATE}", f"source.channels={[*range(1, CHANNELS + 1)]}")
                console, witness = Console(lab), Witness(lab.endpoint)
                witness.start()
                verdicts += one_tab(browser, console, witness, options.seconds)
                verdicts += five_tabs(browser, console, witness, max(10, options.seconds / 5))
        if options.only != "live":
            with open_lab() as lab:
                verdicts += zooms(browser, lab)
    missed = [target for target, is_met in verdicts if not is_met]
    sys.exit(f"Missed: {', '.join(missed)}." if missed else None)


if __name__ == "__main__":
    main()
