import json

import pytest
from playwright.sync_api import expect

from tests.lab import eventually
from tests.web.rig import MARKUP, TABLET, Console, button, go, overflows, painted


def test_a_person_is_added_fitted_and_removed_on_a_tablet(lab, visit):
    lab.daemon("wearer", "source.speed=6")
    console = Console(lab)
    page = visit(f"{console.url}#people", **TABLET)
    page.get_by_label("New person").fill(MARKUP)
    button(page, "Add and choose").click()
    expect(page.locator("#person-pill")).to_have_text(f"{MARKUP} · not calibrated")
    page.locator("#person").get_by_role("link", name="Calibrate").click()
    expect(page.get_by_label("Use input 8")).to_be_visible()
    expect(button(page, "Start calibration")).to_be_in_viewport()
    lab.change(
        "calibration", values={"muscles": {name: {"rest": 0.004, "mvc": 0.3} for name in ("flexor", "extensor")}}
    )
    expect(page.locator("#person-pill")).to_contain_text("calibrated just now")

    go(page, "Fit")
    button(page, "Start the guided minute").click()
    expect(page.locator("#proposal output")).to_contain_text("The co-contraction worked")
    assert lab.ask("status")["fitting"] == {}
    proposal = button(page, f"Use these settings for {MARKUP}")
    expect(proposal).to_be_visible()
    lab.change("person", name=None)
    expect(proposal).to_be_hidden()
    page.reload()  # Now it is a tab that has not seen the change.
    expect(page.locator("#person-pill")).to_contain_text("Nobody chosen")
    expect(page.locator("#proposal output")).not_to_contain_text("The co-contraction worked")
    refusal = console.call(
        "POST", "/api/fit", {"person": MARKUP, "settings": {"full": 0.5}}, Content_Type="application/json"
    )
    assert refusal.status == 409 and b"the wearer has changed" in refusal.body
    assert lab.ask("status")["fitting"] == {}
    lab.change("person", name=MARKUP)
    expect(page.locator("#person-pill")).to_contain_text(MARKUP)
    page.reload()
    proposal.click()
    handle = page.get_by_role("slider", name="flexor: Full")
    handle.hover()
    proposed, box = lab.ask("status")["fitting"]["full"]["flexor"], handle.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + page.locator(".track").first.bounding_box()["width"] / 5, box["y"])

    def full(fields):
        return fields["fitting"]["full"]["flexor"]

    eventually(lambda: full(lab.ask("status")) == pytest.approx(proposed + 0.2, abs=0.011))
    assert full(lab.change("_people", action="show")) == proposed  # It is saved on letting go.
    page.mouse.up()
    eventually(lambda: full(lab.change("_people", action="show")) > proposed)
    button(page, "Undo").click()
    expect(handle).to_have_attribute("aria-valuenow", str(round(100 * proposed)))

    lab.change("prompt", text="", seconds=3000, efforts={"flexor": 0.5})
    expect(page.locator("#outcome .bars")).to_have_text("hand100 %wrist0 %")
    assert len(painted(page, "#outcome", "envelope")[0]) > 50
    page.get_by_label("Closes").select_option("extensor")
    eventually(lambda: lab.ask("status")["fitting"]["channels"] == ["extensor", "flexor"])
    assert not overflows(page)
    page.evaluate("scrollTo(0, 0)")
    for seen_while_dragging in (handle, page.locator("#outcome .bars"), page.locator("#outcome canvas")):
        expect(seen_while_dragging).to_be_in_viewport(ratio=0.9)

    lab.change("set", settings={"detect.band": [30, 300]})
    expect(page.locator("#set-aside")).to_contain_text("detect.band")
    page.locator("#person-pill").click()
    with page.expect_download() as download:
        button(page, f"Export {MARKUP}").click()
    assert json.loads(download.value.path().read_text())["fitting"]["scheme"] == "proportional"
    button(page, f"Remove {MARKUP}").click()
    button(page, "Yes, remove").click()
    expect(page.locator("#people output").first).to_contain_text("a calibration and a fitting. Nobody is chosen now")
    page.get_by_label("New person").fill("P02")
    page.get_by_label("Import…").set_input_files(download.value.path())
    expect(page.get_by_role("list", name="People", exact=True)).to_contain_text("P02calibrated just now · fitted")


def test_a_threshold_that_is_being_tried_lasts_only_as_long_as_its_tab(lab, visit):
    lab.daemon("wearer")
    console = Console(lab)
    saved = {"scheme": "proportional", "channels": ["flexor", "extensor"], "off": {"extensor": 0.2}}
    lab.change("fit", settings=saved)
    page = visit(f"{console.url}#fit")
    page.get_by_role("slider", name="flexor: Starts").focus()
    page.keyboard.down("PageUp")
    for _ in range(2):
        page.wait_for_event("requestfinished", lambda sent: sent.url.endswith("/api/fit"))
    assert lab.ask("status")["fitting"]["off"] == {"extensor": 0.2, "flexor": 0.2}
    page.route("**/api/fit", lambda route: route.abort())  # A tab that dies sends no last word.
    page.close()
    eventually(lambda: lab.ask("status")["fitting"] == saved)

    tried = {"settings": {"off": 0.05, "curve": {"flexor": 2}}, "save": False}
    assert console.call("POST", "/api/fit", tried).status == 200
    assert lab.ask("status")["fitting"]["off"] == 0.05
    console.process.terminate()
    console.process.wait()
    assert lab.ask("status")["fitting"] == saved
