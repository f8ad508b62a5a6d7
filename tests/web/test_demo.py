import re
import subprocess

from playwright.sync_api import expect

from tests.lab import PATIENCE
from tests.web.rig import go


def test_the_demo_prints_an_address_that_shows_every_page(lab, visit):
    demo = lab.start("demo", "--web", "--set=web.port=0", stderr=subprocess.PIPE)
    page = visit(demo.stdout.readline().strip())
    expect(page.locator("#scope .name")).to_have_text(["biceps", "triceps", "flexor", "extensor"])
    expect(page.locator("#scope .effort").first).to_have_text(re.compile(r"\d+ %"))
    page.locator("#stop").click()
    expect(page.locator("#stop-result")).to_contain_text("The driver confirmed it")
    go(page, "Review")
    page.get_by_role("link", name="example.mcap", exact=True).click()
    expect(page.locator("#viewer .name")).to_have_count(5)
    demo.terminate()
    errors = demo.communicate(timeout=PATIENCE)[1]
    assert (demo.returncode, "Traceback" in errors, "Warning" in errors) == (0, False, False), errors
