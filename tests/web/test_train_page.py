import collections
import re
import subprocess

from playwright.sync_api import expect

from tests.lab import PATIENCE
from tests.web.rig import button, overflows, painted

SMALL = {"viewport": {"width": 600, "height": 700}, "has_touch": True}  # With no graphics card, each pixel costs.


def test_in_the_demo_keys_break_an_egg_and_the_wearer_takes_a_test(lab, visit):
    settings = ("web.port=0", "drive.stale=2", "source.speed=2")
    demo = lab.start("demo", "--wearer", *(f"--set={each}" for each in settings), stderr=subprocess.PIPE)
    page = visit(demo.stdout.readline().strip(), **SMALL)
    ids = collections.Counter(page.locator("[id]").evaluate_all("all => all.map(each => each.id)"))
    assert ids.most_common(1)[0][1] == 1
    limb, said = page.locator("#stage .limb"), page.locator("#stage .instruction")
    expect(limb).to_have_attribute("data-limb", "drawn")
    page.get_by_label("Thing to grasp").select_option("egg")
    expect(said).to_have_text("Close gently on it")
    said.evaluate(
        "e => { window.seen = []; new MutationObserver(() => seen.push(e.textContent)).observe(e, {childList: true}) }"
    )
    opened = limb.screenshot()
    page.keyboard.down("ArrowRight")
    expect(said).to_have_text("Open the hand")
    page.keyboard.up("ArrowRight")
    assert "Too hard: it broke" in page.evaluate("seen")
    assert limb.screenshot() != opened
    page.keyboard.down("ArrowUp")
    expect(page.locator("#joint-pill")).to_have_text("Joint: wrist")
    page.keyboard.up("ArrowUp")

    page.keyboard.press("Escape")
    expect(said).to_have_text("The motors are stopped")
    button(page, "Let the motors move…").click()
    button(page, "Yes, arm").click()
    expect(page.locator("#motor .pill")).to_have_text("Armed")

    page.get_by_label("I steer").uncheck()
    page.get_by_label("Activity").select_option("motion")
    page.locator("#activity [name=trials]").fill("1")
    button(page, "Start").click()
    expect(page.locator("#activity output")).to_contain_text("Completed: 100 %")
    expect(page.locator("#progress tbody tr")).to_have_count(1)
    with page.expect_download() as download:
        button(page, "Export all trials").click()
    assert download.value.path().read_text("utf-8-sig").splitlines()[1].startswith("P01,1,")
    page.get_by_label("Activity").select_option("balloon")
    button(page, "Start").click()
    expect(page.locator("#stage .tally")).to_contain_text(re.compile("★ [1-9]"))
    assert len(painted(page, "#stage .scene >", "envelope")[0]) > 100
    assert not overflows(page)
    demo.terminate()
    errors = demo.communicate(timeout=PATIENCE)[1]
    assert (demo.returncode, "Traceback" in errors) == (0, False), errors
