import asyncio
import contextlib
import json
import re
import signal
import tomllib
from concurrent.futures import ThreadPoolExecutor

import aiohttp
import numpy as np
import pytest
from playwright.sync_api import expect

from emgrt.wire.keys import generate
from tests.drive.rig import EMULATORS, Plug
from tests.lab import eventually, free_tcp_endpoint, open_lab
from tests.web.rig import MARKUP, TABLET, Console, button, go, overflows, painted

NAMES = [MARKUP, *(f"muscle {number}" for number in range(2, 9))]


@pytest.fixture(scope="module")
def console():
    with open_lab() as lab:
        lab.daemon("sim", "source.rate=2000", f"source.names={json.dumps(NAMES)}")
        yield Console(lab)


def scrolls(page):
    expect(page.locator(".veil")).to_be_hidden()
    before = eventually(lambda: painted(page, "#scope", "trace")[1].tolist())
    return eventually(lambda: painted(page, "#scope", "trace")[1].tolist() != before)


def test_eight_channels_scroll_with_envelope_threshold_and_activations(console, visit):
    page = visit(console.url)
    expect(page.locator("#scope .name")).to_have_text(NAMES)
    assert scrolls(page)
    height = page.locator("#scope .u-over").bounding_box()["height"]
    for colour in ("trace", "envelope", "ink", "good"):
        eventually(lambda c=colour: {*(8 * painted(page, "#scope", c)[1] // height)} >= {*range(8)})
    lane = page.locator("#scope .lanes li").first
    expect(lane.locator(".effort")).to_have_text("–")  # noqa: RUF001
    console.lab.change("calibration", values={"muscles": {MARKUP: {"rest": 0.004, "mvc": 0.05}}})
    for words in ("Active", "100 %", "Rest"):
        eventually(lambda w=words: w in lane.inner_text())
    page.get_by_text("Channels", exact=True).click()
    page.locator("#scope").get_by_label("muscle 2").uncheck()
    expect(page.locator("#scope .name")).to_have_text([MARKUP, *NAMES[2:]])
    assert page.locator("main img").count() == 0


def test_settings_change_at_once_and_are_saved_on_request(console, visit):
    page, saved = visit(console.url), console.lab.folder / "state/settings.toml"
    expect(page.get_by_label("Band from")).to_have_value("20")
    page.get_by_role("slider", name="Sensitivity").fill("0.3")
    page.get_by_label("Band from").fill("30")
    page.keyboard.press("Tab")
    wanted = {"sensitivity": 2, "band": [30, 450]}
    eventually(lambda: console.lab.ask("status")["settings"]["detect"].items() >= wanted.items())
    output = page.locator("#detect output")
    expect(output).to_have_text("In use, but not saved yet.")
    for is_slow in (False, True):  # The refusal comes after the click, or while the button is still down.
        page.get_by_label("Band to").fill(str(1500 + is_slow))
        button(page, "Save settings").hover()
        page.mouse.down()
        if is_slow:
            expect(output).to_contain_text("1501")
        button(page, "Save settings").hover()
        page.mouse.up()
        expect(page.get_by_label("Band to")).to_have_value("450")
        expect(output).to_have_text(re.compile(r"^The band ends at 150\d Hz.* below 1000\. .* under Set up\.$"))
    assert not saved.exists()
    page.get_by_label("Band to").fill("440")
    page.keyboard.press("Tab")
    expect(output).to_have_text("In use, but not saved yet.")
    assert console.call("POST", "/api/detect/save").status == 200  # As from another tab.
    expect(output).to_be_empty()
    wanted["band"] = [30, 440]
    button(page, "Save settings").click()
    expect(page.locator("#detect output")).to_contain_text("Saved")
    assert tomllib.loads(saved.read_text())["detect"].items() >= wanted.items()
    console.lab.change("set", settings={"detect.method": "tkeo"})
    expect(page.get_by_label("Method")).to_have_value("tkeo")
    expect(output).to_be_empty()
    assert console.call("POST", "/api/detect", {"settings": {"source.kind": "file"}}).status == 400


def test_messages_come_in_the_pages_own_words(console, visit):
    messages = {
        "source.names has 'a' twice.": "The list of names has 'a' twice.",
        "m: left out 2, as under 0.1 s. To keep all, add --set analyze.min_burst=0.": "m: left out 2, as under 0.1 s.",
        "Cannot open /dev/x: [Errno 2] No such file. Set source.baud.": (
            "Cannot open /dev/x: No such file. Set the configuration's source.baud."
        ),
        "source.csv and my.detect.band --v2.txt are empty.": "source.csv and my.detect.band --v2.txt are empty.",
    }
    script = "messages => import('/static/js/words.js').then(({ ownWords }) => messages.map(ownWords))"
    assert visit(f"{console.url}#review").evaluate(script, [*messages]) == [*messages.values()]


def test_the_stop_button_shows_the_drivers_answer_or_its_absence(console, visit):
    lab, page = console.lab, visit(console.url)
    result, state = page.locator("#stop-result"), page.locator("#motor .pill")
    expect(state).to_have_text("None")
    driver = lab.start("drive", "--motor=print", "--endpoint", lab.endpoint)
    expect(page.locator("#motor .bars")).to_contain_text("hand")
    page.route("**/api/stop", lambda route: route.abort())  # The WebSocket alone must do.
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(result).to_contain_text("The driver confirmed it")
    expect(state).to_have_text("Stopped")
    assert next(lab.subscribe("drive")).state == "latched"
    page.unroute("**/api/stop")
    button(page, "Let the motors move…").click()
    button(page, "Yes, arm").click()
    expect(result).to_be_hidden()
    assert next(lab.subscribe("drive")).state != "latched"
    driver.kill()
    expect(state).to_have_text("No answer")
    page.keyboard.press("Escape")
    expect(result).to_contain_text("No driver confirmed the stop. If a motor moves, cut its power.")
    driver = lab.start("drive", "--motor=print", "--endpoint", lab.endpoint)
    expect(state).to_have_text(re.compile("Armed|Waiting|Stopped"))
    expect(result.get_by_text("No driver confirmed")).to_be_hidden()
    driver.kill()


def test_a_stop_that_the_controller_does_not_confirm_is_an_alarm_on_every_page_and_tab(lab, visit):
    with contextlib.ExitStack() as stack:
        plug = Plug(EMULATORS["maestro"](0.35), lab.folder / "motor", stack)
        lab.start("drive", f"--motor=maestro:{plug.path}", "--endpoint", lab.endpoint, "--set=drive.stale=2")
        console = Console(lab)
        page, other = visit(console.url), visit(f"{console.url}#review")
        expect(page.locator("#motor .bars")).to_contain_text("hand")
        with plug.frozen():
            page.locator("#stop").click()
            expect(page.locator("#stop-result")).to_contain_text("has not confirmed the stop")
            expect(page.locator("#motor .pill")).to_have_text("Not confirmed")
            for tab in (page, other):
                expect(tab.get_by_text("Cut the motor's power")).to_be_visible()
        other.locator("#stop").click()
        expect(other.locator("#stop-result")).to_contain_text("Motors stopped")
        expect(page.locator("#stop-result")).to_be_hidden()
        expect(other.get_by_text("Cut the motor's power")).to_be_hidden()


def test_escape_stops_the_motors_while_a_drop_down_is_open(lab, visit):
    lab.start("drive", "--motor=print", "--endpoint", lab.endpoint)
    page = visit(Console(lab).url)
    expect(page.locator("#motor .pill")).to_have_text("Waiting")
    (choice := page.locator("select[name=window]")).click()
    eventually(lambda: choice.evaluate("select => select.matches(':open')"))
    page.keyboard.press("Escape")
    expect(page.locator("#motor .pill")).to_have_text("Stopped")


def test_a_stop_that_could_not_be_sent_goes_out_once_the_link_is_back(lab, visit):
    lab.start("drive", "--motor=print", "--endpoint", lab.endpoint)
    console = Console(lab)
    page = visit(console.url)
    expect(page.locator("#motor .pill")).to_have_text("Waiting")
    console.process.kill()
    console.process.wait()
    page.locator("#stop").click()
    expect(page.locator("#stop-result")).to_contain_text("No driver confirmed the stop")
    console.start()
    expect(page.locator("#stop-result")).to_contain_text("The driver confirmed it")
    assert next(lab.subscribe("drive")).state == "latched"


def test_a_console_whose_keys_are_refused_says_so_and_claims_nothing_of_the_motors(lab, visit):
    lab.endpoint = free_tcp_endpoint()
    generate(lab.folder / "pi")
    lab.daemon("sim", "daemon.key=pi.key_secret")
    page = visit(Console(lab).url)
    expect(page.locator("#alarm")).to_contain_text("Keys refused")
    expect(page.locator("#alarm")).to_contain_text("needs keys")
    expect(page.locator("#motor .pill")).to_have_text("Unknown")


def test_a_tab_that_hangs_is_sent_no_more_and_later_catches_up(console):
    async def session():
        async with aiohttp.ClientSession() as client:
            hung, well = [await client.ws_connect(f"{console.url}api/stream") for _ in range(2)]
            for _ in range(60):
                await well.receive_bytes()
                await well.send_str("more")
            backlog = []
            with contextlib.suppress(TimeoutError):
                while len(backlog) < 30:
                    backlog.append(await asyncio.wait_for(hung.receive_bytes(), 0.3))
            await hung.send_str("more")
            return backlog, await hung.receive_bytes()

    eventually(lambda: console.lab.ask("status")["state"] == "running")
    with ThreadPoolExecutor(1) as thread:  # The browser's driver has this thread's event loop.
        backlog, rest = thread.submit(asyncio.run, session()).result()
    assert len(backlog) <= 8
    firsts = [int(part.partition(b"}")[0]) for part in b"".join([*backlog, rest]).split(b'"trace","first":')[1:]]
    assert len(firsts) > 8
    assert 0 <= np.diff(firsts).min() <= np.diff(firsts).max() <= 11  # 20 ms is 10 columns.


def test_on_a_tablet_every_page_fits_and_every_control_is_named_and_large(console, visit):
    page = visit(console.url, **TABLET)
    expect(page.locator("#scope .name")).to_have_count(8)
    for name in ("Set up", "Live", "Record", "Review"):
        go(page, name)
        expect(page.locator("nav [aria-current]")).to_have_text(name)
        page.mouse.wheel(0, 2000)
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        assert not overflows(page), name
        heights = page.locator("button:visible, select:visible").evaluate_all("all => all.map(e => e.offsetHeight)")
        assert min(heights) >= 44, name
        for role in ("button", "textbox", "combobox", "checkbox", "slider", "spinbutton", "link"):
            assert page.get_by_role(role, name="", exact=True).count() == 0, (name, role)


def test_each_kind_of_break_hides_the_trace_and_mends_by_itself(lab, visit):
    device, port = lab.emulator("bioplux")
    daemon = lab.daemon(f"bioplux:{port}", "source.stall=1")
    console = Console(lab)
    page = visit(console.url)

    def alarms(words):
        expect(page.locator("#alarm")).to_contain_text(words)
        expect(page.locator(".veil")).to_contain_text(words)
        expect(page.locator("#link-pill")).to_have_text(words)

    assert scrolls(page)
    device.send_signal(signal.SIGSTOP)
    alarms("Sensor stalled")
    device.send_signal(signal.SIGCONT)
    assert scrolls(page)
    console.process.send_signal(signal.SIGSTOP)  # As a network that drops everything: the socket stays open.
    alarms("Connection lost")
    expect(page.locator("#motor .pill")).to_have_text("Unknown")
    console.process.kill()
    console.process.wait()
    console.start()
    assert scrolls(page)
    daemon.kill()
    daemon.wait()
    alarms("emgrt is not running")
    lab.daemon("sim", 'source.names=["left", "right", "third"]')
    expect(page.locator("#scope .name")).to_have_text(["left", "right", "third"])
    assert scrolls(page)


def test_each_muscle_gets_its_own_sensitivity_and_keeps_it_when_renamed(lab, visit):
    lab.daemon("sim")
    console = Console(lab)
    page = visit(console.url)
    for name, position in (("ch1", "0.3"), ("ch2", "-0.3")):
        page.get_by_label("Set the sensitivity of").select_option(name)
        page.get_by_role("slider", name="Sensitivity").fill(position)
    eventually(lambda: lab.ask("status")["settings"]["detect"]["sensitivity"] == {"ch1": 2, "ch2": 0.5})
    page.get_by_label("Set the sensitivity of").select_option("")
    expect(page.locator("[data-sensitivity]")).to_contain_text("0.5\N{EN DASH}2")
    channels = [{"input": 1, "name": "flexor"}, {"input": 2, "name": "ch2"}]
    assert console.call("POST", "/api/source", {"device": "sim", "rate": 1000, "channels": channels}).status == 200
    assert lab.ask("status")["settings"]["detect"]["sensitivity"] == {"flexor": 2, "ch2": 0.5}
