"""The delay from a sample to the frame that draws what it did to the virtual limb: python -m benchmarks.limb

It runs from the newest sample that the driver had seen to the end of the browser's frame, so the detector's own
delay and the limb's inertia come on top. The peer is a bare subscriber to the same messages.
"""

import argparse
import subprocess
import threading
import time

import numpy as np

from emgrt import Subscriber
from tests.lab import eventually, open_lab
from tests.web.rig import Console, open_browser

# A task that is queued from within a frame runs once that frame has been handed to the screen.
_WATCH = """limb => {
  window.frames_ = [];
  const [channel, waiting] = [new MessageChannel(), []];
  channel.port1.onmessage = () => frames_.push([waiting.shift(), (performance.timeOrigin + performance.now()) / 1000]);
  new MutationObserver(() => {
    limb.querySelector("canvas").getContext("webgl2").readPixels(0, 0, 1, 1, 0x1908, 0x1401, new Uint8Array(4));
    waiting.push(Number(limb.dataset.sample));
    channel.port2.postMessage(0);
  }).observe(limb, { attributeFilter: ["data-sample"] });
}"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--width", type=int, default=768)
    given = parser.parse_args()
    with open_lab() as lab, open_browser() as browser:
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        lab.daemon("wearer", **quiet)
        lab.start("drive", "--motor=virtual", "--set=drive.scheme=two_site", "--endpoint", lab.endpoint, **quiet)
        page = browser.new_page(viewport={"width": given.width, "height": given.width * 4 // 3})
        page.goto(f"{Console(lab).url}#train")
        page.locator("#stage [data-limb=drawn]").evaluate(_WATCH)
        eventually(lambda: lab.ask("status")["state"] == "running")
        taken, heard, end = {}, [], time.time() + given.seconds

        def listen():
            with Subscriber(lab.endpoint, ["level", "drive"], 5) as messages:
                while time.time() < end + 1:
                    if (message := next(messages)).topic == "level":
                        taken[message.sample] = message.time
                    elif message.sample not in (sample for sample, _ in heard[-1:]):
                        heard.append((message.sample, time.time()))

        (thread := threading.Thread(target=listen)).start()
        for turn in range(round(given.seconds / 1.5)):
            lab.change("prompt", text="", seconds=1, efforts={("flexor", "extensor")[turn % 2]: 0.5})
            time.sleep(1.5)
        thread.join()
        for name, arrivals in (("A bare subscriber", heard), ("The drawn frame", page.evaluate("frames_"))):
            delays = [1000 * (when - taken[sample]) for sample, when in arrivals if sample in taken]
            median, slow = np.percentile(delays, [50, 95])
            print(f"{name:18} median {median:5.1f} ms, 95 % {slow:5.1f} ms, of {len(delays)}")


if __name__ == "__main__":
    main()
