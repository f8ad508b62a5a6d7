import re
import subprocess

import numpy as np
from playwright.sync_api import expect

from emgrt.recordings.recording import Marker
from tests.lab import PATIENCE, eventually
from tests.web.rig import MARKUP, Console, go, painted, save_take


def test_responses_show_as_they_come_and_review_draws_what_the_hand_did(lab, visit):
    time = np.arange(120_000) / 1000 % 1
    wave = np.sin(2 * np.pi * (time - 0.523) / 0.012) * ((time >= 0.523) & (time < 0.535))
    signal = (
        np.random.default_rng(0).normal(0, np.where((time > 0.7) & (np.arange(len(time)) > 2000), 0.1, 0.004)) + wave
    )
    save_take(
        lab.folder / "tms.mcap", {"thumb": signal}, markers=[Marker(at, MARKUP) for at in range(2500, len(time), 1000)]
    )
    there, quiet = ("--endpoint", lab.endpoint), {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    console = Console(lab)
    lab.daemon(f"file:{lab.folder / 'tms.mcap'}", "detect.rest=0.4")
    lab.start("drive", "--motor=print", "--set=drive.stale=2", *there, **quiet)
    trigger = lab.start("trigger", "--on=onset", "--to=print", "--set=trigger.stale=2", *there)
    recorder = lab.start("record", console.folder / "take.mcap", *there, **quiet)
    page = visit(console.url)
    expect(page.locator("#responses [data-facts]")).to_have_text(
        re.compile(r"Last: 2[.\d]* mV at 24 ms\. Mean of \d+ trials: (2|1\.99)")
    )
    eventually((console.folder / "take.mcap").exists)
    seen = lab.ask("status")["sample"]
    while int(trigger.stdout.readline().split()[-1]) < seen + 1500:
        pass
    page.locator("#stop").click()
    expect(page.locator("#stop-result")).to_contain_text("The trigger is stopped")
    recorder.terminate()
    recorder.wait(PATIENCE)
    go(page, "Review")
    page.get_by_role("link", name="take.mcap", exact=True).click()
    expect(page.locator("#streams .name")).to_have_text(["hand", "driver", "trigger"])
    eventually(lambda: len(painted(page, "#streams", "accent")[0]) > 100)
