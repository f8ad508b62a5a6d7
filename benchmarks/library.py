"""The library in Chromium with 5000 takes, beside a bare listing of the same folder. It fails if a target is missed."""

import argparse
import json
import os
import statistics
import sys
import time

from tests.lab import eventually, open_lab
from tests.web.rig import Console, bursts, open_browser, save_take

FIND = """async (words) => {
  const field = document.querySelector("#takes [name=words]");
  const start = performance.now();
  field.value = words;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return performance.now() - start;
}"""


def timed(work, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--takes", type=int, default=5000)
    count = parser.parse_args().takes
    with open_lab() as lab, open_browser() as browser:
        folder = lab.folder / "takes"
        people = [
            save_take(
                lab.folder / f"{n}.mcap", {"soleus": bursts(2, [])}, start_time=1.7e9 + n, _meta={"person": f"P{n}"}
            )
            for n in range(12)
        ]
        folder.mkdir()
        for number in range(count):
            (folder / f"take {number}.mcap").write_bytes(people[number % 12].read_bytes())
            (folder / f"take {number}.notes.json").write_text(json.dumps({"version": 2, "note": f"note {number}"}))
        console = Console(lab)
        first = timed(lambda: eventually(lambda: time.sleep(1) or not console.get("/api/library").json["unread"]))
        bare = timed(lambda: [entry.stat() for entry in os.scandir(folder)], 5)
        listing = timed(lambda: console.get("/api/library"), 5)
        page = browser.new_page()
        opening = timed(lambda: (page.goto(f"{console.url}#review"), page.get_by_text(f"{count} takes.").wait_for()))
        finding = max(page.evaluate(FIND, words) for words in ("p", "p7", "note 49", "soleus", "nothing", ""))
    print(f"Reading every take, once: {first / 1000:.1f} s")
    print(f"Listing: {listing:.0f} ms, which is {listing / bare:.1f} times a bare listing")
    print(f"Opening the page: {opening:.0f} ms\nThe slowest search, until drawn: {finding:.0f} ms")
    sys.exit("A target was missed." if opening > 2000 or finding > 200 else 0)


if __name__ == "__main__":
    main()
