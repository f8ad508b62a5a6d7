import pytest
from playwright.sync_api import expect

from tests.lab import PATIENCE
from tests.web.rig import open_browser

# With no graphics card, a live trace at 60 frames a second takes a whole core.
FEWER_FRAMES = """
const soon = requestAnimationFrame;
window.requestAnimationFrame = (draw) => setTimeout(() => soon(draw), 120);
window.cancelAnimationFrame = clearTimeout;
"""


@pytest.fixture(scope="session")
def browser():
    expect.set_options(timeout=1000 * PATIENCE)
    with open_browser() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens tabs. A script's error, a breach of the page's policy or a request to elsewhere fails the test."""
    contexts, faults = [], []

    def open_tab(url, **options):
        contexts.append(browser.new_context(**{"viewport": {"width": 1280, "height": 800}} | options))
        contexts[-1].add_init_script(FEWER_FRAMES)
        page, origin = contexts[-1].new_page(), "/".join(url.split("/")[:3])
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:")) or faults.append(sent.url))
        page.goto(url)
        return page

    yield open_tab
    for context in contexts:
        context.close()
    assert faults == []
