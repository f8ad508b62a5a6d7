import re

import numpy as np
from playwright.sync_api import expect

from tests.analysis import needles
from tests.lab import eventually
from tests.web.rig import MARKUP, Console, button, overflows, painted, save_take


def test_the_train_page_shows_a_units_firing_rate(lab, visit):
    rng = np.random.default_rng(0)
    x, (times,) = needles.record([needles.wave(0, 0.002, 15)], rng, 2000, 120, scatter=0.04)
    take = save_take(lab.folder / "unit.mcap", {MARKUP: x / 100, "crowded": rng.normal(0, 0.1, len(x))}, 2000)
    console, daemon = Console(lab), lab.daemon(f"file:{take}", "source.speed=4")
    page = visit(f"{console.url}#train")
    said, output = page.locator("#stage .instruction"), page.locator("#firing output")
    page.get_by_label("Listen to").select_option("crowded")
    button(page, "Find units").click()
    expect(output).to_contain_text("too dense")

    page.get_by_label("Listen to").select_option(MARKUP)
    button(page, "Find units").click()
    expect(output).to_have_text("Found 1 unit.")
    rate = 1 / np.diff(times).mean()
    expect(said).to_have_text(re.compile(f"^{rate:.0f} firings a second"))
    page.get_by_label("Target, /s").fill(f"{rate:.0f}")
    eventually(lambda: len(painted(page, "#stage .scene >", "good")[0]) > 100)
    assert not overflows(page)
    assert console.get("/api/firing?search=other").status == 409
    assert console.call("POST", "/api/firing", {"muscle": "none"}).status == 422

    daemon.terminate()
    expect(said).not_to_contain_text("firings")
