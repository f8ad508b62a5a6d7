import json

import numpy as np
import pytest
from playwright.sync_api import expect

from emgrt import read
from tests.lab import PATIENCE, eventually, until
from tests.web.rig import MARKUP, Console, bursts, button


def takes(console):
    return [take["name"] for take in console.get("/api/takes").json]


def test_a_take_outlives_its_tab_and_is_assessed_and_kept(lab, visit):
    signal = np.column_stack([bursts(120, onsets, seed=n) for n, onsets in enumerate([[2.5], [1.5], [200]])])
    lab.daemon(f"file:{lab.table(signal, ['late', 'early', 'still'])}", "source.rate=1000", "source.wait_for=2")
    console = Console(lab)
    # The file starts to play when the recorder subscribes, and until then the page would not let one begin.
    eventually(lambda: console.call("POST", "/api/recording/start").status == 200)
    page = visit(f"{console.url}#record")
    expect(page.locator("#taking .clock")).not_to_have_text("0:00.0")
    page.get_by_role("textbox", name="Marker").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator(".markers li")).to_contain_text(MARKUP)
    page.close()
    eventually(lambda: lab.ask("status")["sample"] > 3500)
    assert console.call("POST", "/api/calibration", {"names": []}).status == 409
    page = visit(f"{console.url}#record")
    button(page, "End recording").click()
    expect(page.get_by_text("Rapid assessment")).to_be_visible()
    page.reload()
    rows = page.locator("#assessment tbody tr")
    expect(rows).to_have_count(3)
    assert [row.locator("input").input_value() for row in rows.all()] == ["early", "late", "still"]
    onset, peak, count = rows.first.locator(".number").all_inner_texts()
    assert float(onset.removesuffix(" s")) == pytest.approx(1.5, abs=0.02)
    assert (float(peak), count) == (pytest.approx(abs(signal[:, 1]).max(), rel=0.3), "1")
    expect(rows.last).to_contain_text("silent")

    assert console.call("PATCH", f"/api/takes/{takes(console)[0]}/notes", {"video_offset": 2}).status == 200
    page.get_by_label("Label of early").fill(MARKUP)
    page.get_by_label("Name of the take").fill("../first")
    button(page, "Keep").click()
    expect(page.locator("#assessment output")).to_contain_text("cannot be a file's name")
    page.get_by_label("Name of the take").fill("first #1")
    button(page, "Keep").click()
    page.get_by_role("link", name="Review first #1.mcap").click()
    expect(page.locator("#viewer .name")).to_have_text(["late", MARKUP, "still"])
    take = read(console.folder / "first #1.mcap")
    assert len(take.signal) > 3500
    assert take.signal == pytest.approx(signal[: len(take.signal)], rel=1e-6)
    assert [marker.label for marker in take.markers] == [MARKUP]
    notes = json.loads((console.folder / "first #1.notes.json").read_text())
    assert (notes["labels"], notes["video_offset"]) == ({"early": MARKUP}, 2)
    assert takes(console) == ["first #1.mcap"]
    assert page.locator("main img").count() == 0


def test_discarding_is_confirmed_and_a_shutdown_keeps_the_take(lab, visit):
    lab.daemon("sim")
    console = Console(lab)
    page = visit(f"{console.url}#record")

    def record():
        button(page, "Start recording").click()
        expect(button(page, "End recording")).to_be_visible()
        expect(page.locator("#taking .clock")).not_to_have_text("0:00.0")

    record()
    button(page, "End recording").click()
    button(page, "Discard…").click()
    button(page, "Cancel").click()
    assert console.call("POST", "/api/recording/discard", {"take": "another.mcap"}).status == 409
    [name] = takes(console)
    button(page, "Discard…").click()
    button(page, "Yes, discard").click()
    expect(page.locator("#taking output")).to_have_text("Discarded. It is in the bin, under Review.")
    assert takes(console) == []
    assert len(read(console.folder / ".discarded" / name).signal)

    record()
    lab.ask("mark", label="last")
    until(lab.subscribe("samples"), "samples")
    console.process.terminate()
    assert console.process.wait(PATIENCE) == 0
    [path] = console.folder.glob("*.mcap")
    assert [marker.label for marker in read(path).markers] == ["last"]

    console.start()
    record()
    for _ in range(52):
        assert console.call("POST", "/api/recording/marker", {}).status == 200
    expect(page.locator(".markers li").first).to_contain_text("marker 52")
    console.process.kill()
    console.process.wait()
    console.start()
    expect(page.locator("#taking output")).to_contain_text("was cut short, since the console or its machine stopped")
