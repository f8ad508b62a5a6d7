import csv
import json
import time
from pathlib import Path

import edfio
import h5py
import numpy as np
import pytest
from playwright.sync_api import expect

from emgrt import read
from emgrt.recordings.notes import Notes
from emgrt.recordings.recording import Marker
from tests.lab import eventually, open_lab
from tests.web.rig import MARKUP, TABLET, Console, bursts, button, ecg, overflows, painted, save_take

VIDEO = Path(__file__).with_name("four_seconds.webm")


@pytest.fixture(scope="module")
def console():
    with open_lab() as lab:
        lab.daemon("sim", "detect.sensitivity=0.1")
        yield Console(lab, "--set=web.max_upload=1")


def drawn(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    expect(page.locator("#viewer .lanes")).to_have_attribute("data-ready", "true")
    return page


def opened(console, visit, name, columns, notes=None, **options):
    save_take(console.folder / name, columns, **(notes or {}))
    return drawn(visit(f"{console.url}#review/{name}", **options))


def at(page, share, height=0.5):
    box = page.locator("#viewer .u-over").bounding_box()
    return box["x"] + share * box["width"], box["y"] + height * box["height"]


def drag(page, start, end, height=0.5):
    page.mouse.move(*at(page, start, height))
    page.mouse.down()
    page.mouse.move(*at(page, end, height), steps=3)
    page.mouse.up()


def tile(page, name):
    shown = page.locator(".tiles div").filter(has=page.get_by_text(name, exact=True)).locator("dd").inner_text()
    return [float(line.split()[0].replace("\N{MINUS SIGN}", "-")) for line in shown.splitlines()]


def span(page):
    return page.evaluate("import('/static/js/review/view.js').then(({ view }) => view.span)")


def stored_marks(console, stem):
    path = console.folder / f"{stem}.marks.csv"
    return (
        [(row["name"], float(row["onset"])) for row in csv.DictReader(path.read_text().splitlines())]
        if path.exists()
        else []
    )


def test_a_file_is_uploaded_opened_downloaded_and_exported(console, visit):
    page, signal = visit(f"{console.url}#review"), bursts(3, [1.5])
    table = console.lab.table(signal, ["biceps"], "a&b #1.csv")
    (large := console.lab.folder / "large.csv").write_bytes(b"0\n" * 600_000)
    expect(page.get_by_text("of up to 1 MB")).to_be_visible()
    page.locator("#takes [type=file]").set_input_files([large, table])
    expect(page.locator("#takes output")).to_have_text("large.csv is over the limit of 1 MB. Uploaded a&b #1.csv.")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download a&b #1.csv").click()
    assert download.value.path().read_bytes() == table.read_bytes()
    page.get_by_role("link", name="a&b #1.csv", exact=True).click()
    page.locator("#rate input").fill("1000")
    button(page, "Open").click()
    expect(drawn(page).locator("#take [data-facts]")).to_have_text("0:03.0 · 1 channel · 1000 samples/s")
    page.get_by_role("radio", name="Details").check()
    expect(page.locator("#details")).to_contain_text("The rate is 1000 samples/s, from you. It has no gaps.")
    expect(page.locator("#details li")).to_have_text("biceps muscle: nothing says otherwise")
    page.get_by_label("Label of biceps").fill(MARKUP)
    button(page, "Save").click()
    expect(page.locator("#viewer .name")).to_have_text(MARKUP)
    page.get_by_text("Export", exact=True).click()
    with page.expect_download() as download:
        button(page, "HDF5").click()
    assert download.value.suggested_filename == "a&b #1.h5"
    exported = read(download.value.path())
    assert (exported.names, exported.rate) == ([MARKUP], 1000)
    assert exported.signal[:, 0] == pytest.approx(signal, rel=1e-6)


def test_a_spike_of_one_sample_shows_at_every_zoom_from_an_hour_down(console, visit):
    signal, place = np.random.default_rng(0).normal(0, 0.01, 3_600_000).astype(np.float32), 1_234_567
    signal[place] = 5
    page = opened(console, visit, "hour.h5", {"biceps": signal})
    page.get_by_role("slider", name="Cursor").fill("1234.569")
    box, spans = page.locator("#viewer .u-over").bounding_box(), []
    # The cursor would hide the spike, so only the pivot of the zoom is left on it.
    page.evaluate("import('/static/js/review/view.js').then(({ change }) => change({ cursor: 0 }))")
    while not spans or spans[-1] > 0.0101:
        start, end = span(drawn(page))
        spans.append(end - start)
        expect(page.locator("#viewer .lanes li")).to_contain_text("to 5 mV")
        x, y = np.concatenate([painted(page, "#viewer", colour) for colour in ("trace", "accent")], axis=1)
        share = (place / 1000 - start) / (end - start)
        assert y.min() < 0.1 * box["height"]
        assert x[y.argmin()] == pytest.approx(share * box["width"], abs=3)
        page.evaluate(f"import('/static/js/review/view.js').then(({{ zoom }}) => zoom(9, {place / 1000}))")
    assert (spans[0], len(spans)) == (3600, 7)
    page.mouse.move(*at(page, 0.5))
    page.mouse.wheel(0, 400)
    eventually(lambda: np.diff(span(page)) > 0.02)
    button(page, "Whole take").click()
    assert span(page) == [0, 3600]


def test_a_selected_interval_is_measured_as_by_emgrt_analyze(console, visit):
    time = np.arange(20_000) / 1000
    columns = {"biceps": bursts(20, [3, 7, 9, 15]), "tone": 5 + 2 * np.sin(2 * np.pi * 125 * time)}
    columns["heart"] = ecg(np.arange(0.4, 20, 0.8), 20)
    page = opened(console, visit, "measured.h5", columns, {"markers": [Marker(5000, MARKUP)]})
    drag(page, 0.25, 0.6, height=0.5)
    page.get_by_label("MVC, mV").fill("4")
    assert tile(page, "RMS, mV") == pytest.approx([2**0.5, 25 * 2**0.5], rel=0.005)
    assert tile(page, "Median, Hz") == [125]
    expect(page.locator("#interval figcaption")).to_have_text(["Power spectrum mV²/Hz", "Histogram samples"])
    eventually(
        lambda: all(
            len(painted(page, f"#interval figure:nth-of-type({n})", c)[0]) > 20
            for n, c in [(1, "accent"), (2, "trace")]
        )
    )

    start, end = (page.get_by_label(name).input_value() for name in ("From, s", "To, s"))
    assert (float(start), float(end)) == pytest.approx((5, 12), abs=0.05)
    arguments = ("analyze", console.folder / "measured.h5", "--json", "--from", start, "--to", end)
    expected = json.loads(console.lab.run(*arguments)[0])["channels"][0]
    page.locator("#interval [name=channel]").select_option(label="biceps")
    for name, key in {"RMS, mV": "rms", "Area, mV·s": "area", "Mean, Hz": "mnf", "Kurtosis": "kurtosis"}.items():
        assert tile(page, name) == [pytest.approx(expected[key], rel=0.005)]
    onsets = page.locator("#interval tbody td:nth-child(2)").all_inner_texts()
    assert list(map(float, onsets)) == pytest.approx([7, 9], abs=0.02)
    assert console.get("/api/takes/measured.h5/analysis?start=0&end=2").status == 200  # As another tab would.
    with page.expect_download() as download:
        page.get_by_role("link", name="Download them as HDF5").click()
    with h5py.File(download.value.path()) as results:
        assert results["channels/rms"][0] == pytest.approx(expected["rms"], rel=1e-5)

    assert Notes.of(console.folder / "measured.h5").mvc == {"tone": 4}

    page.locator("#interval [name=kind]").select_option("ecg")
    page.locator("#interval [name=channel]").select_option(label="heart")
    assert tile(page, "Rate, /min") == [75]
    page.get_by_role("radio", name="Details").check()
    button(page, MARKUP).click()
    expect(page.locator("[data-cursor]")).to_have_text("5.000 s")


def test_marks_are_added_moved_and_deleted_by_mouse_and_by_keyboard(console, visit):
    page = opened(console, visit, "marked.h5", {"biceps": bursts(10, [2]), "triceps": bursts(10, [4])})

    def saved(*expected):
        wanted = [(name, pytest.approx(onset, abs=0.02)) for name, onset in expected]
        eventually(lambda: stored_marks(console, "marked") == wanted)

    page.get_by_role("radio", name="Mark", exact=True).check()
    page.mouse.click(*at(page, 0.2, 0.25))
    page.mouse.click(*at(page, 0.7, 0.75))
    saved(("biceps", 2), ("triceps", 7))
    drag(page, 0.7, 0.4, 0.75)
    saved(("biceps", 2), ("triceps", 4))
    page.locator("#viewer .lanes").focus()
    for key in ("ArrowUp", "Home", "Shift+ArrowRight", "m", "Shift+ArrowRight", "Delete"):
        page.keyboard.press(key)
    saved(("biceps", 1), ("triceps", 4))
    page.get_by_label("Onset of triceps").fill("4.5")
    page.keyboard.press("Enter")
    button(page, "Delete this mark of biceps").click()
    saved(("triceps", 4.5))
    button(page, "Undo").click()
    saved(("biceps", 1), ("triceps", 4.5))
    page.get_by_label("Onset of triceps").fill("45")
    page.keyboard.press("Enter")
    expect(page.locator("#marks > output")).to_contain_text("within the take, at 0\N{EN DASH}10 s")
    button(page, "biceps").click()
    page.locator("#viewer .lanes").focus()
    for key in ("End", "+", "+", "Backspace"):
        page.keyboard.press(key)
    expect(page.locator("#marks > output")).to_contain_text("none was deleted")
    picker = page.locator("#marks [type=file]")
    picker.set_input_files({"name": "m.csv", "mimeType": "text/csv", "buffer": b"name,onset\nbiceps,11\n"})
    expect(page.locator("#marks > output")).to_contain_text("m.csv, line 2: the onset is '11'")
    picker.set_input_files({"name": "m.csv", "mimeType": "text/csv", "buffer": b"name;onset\nbiceps;1\nbiceps;6,5\n"})
    saved(("biceps", 1), ("triceps", 4.5), ("biceps", 6.5))
    page.locator("#viewer .lanes").press("Control+z")
    button(page, "Delete this mark of biceps").click()
    saved(("triceps", 4.5))
    expect(page.locator("#marks > output")).to_have_text("1 mark saved.")
    (console.folder / "marked.marks.csv").write_text("name,onset\nbiceps,8\n")
    button(page, "Mark at cursor").click()
    expect(page.locator("#marks > output")).to_contain_text("Not saved. The marks were changed elsewhere")
    expect(page.get_by_label("Onset of biceps")).to_have_value("8")
    saved(("biceps", 8))


def test_the_detector_is_tuned_from_marks(console, visit):
    onsets, time = range(2, 22, 2), np.arange(23_000) / 1000
    weak = np.random.default_rng(0).normal(0, 0.01, len(time)) * np.where(
        (time >= 2) & (time % 2 < 0.5) & (time < 21), 3, 1
    )
    (console.folder / "weak.marks.csv").write_text("name,onset\n" + "".join(f"biceps,{onset}\n" for onset in onsets))
    page = opened(console, visit, "weak.h5", {"biceps": weak})
    page.get_by_role("radio", name="Marks").check()
    button(page, "Tune the detector").click()
    expect(page.get_by_role("row", name="Marks found").get_by_role("cell").last).to_have_text("5 of 5")
    method, sensitivity = (page.locator("#tuning tbody tr").nth(row).locator("td").last.inner_text() for row in (0, 1))
    button(page, "Use and save these settings").click()
    expect(page.locator("#tuning output")).to_have_text("Saved, and in use.")
    settings = console.lab.ask("status")["settings"]["detect"]
    assert (settings["method"], settings["sensitivity"]) == (method, float(sensitivity)) != ("adaptive", 0.1)
    shown = page.evaluate("import('/static/js/review/view.js').then(({ view }) => view.take)")
    assert (shown["detect"]["sensitivity"], len(shown["activations"][0])) == (float(sensitivity), 10)
    console.lab.change("set", settings={"detect.sensitivity": 0.1})
    expect(page.locator("#tuning output")).to_be_empty()
    (console.lab.folder / "state/settings.toml").unlink()  # The other tests here compare with the defaults.


def test_a_video_keeps_in_step_with_the_cursor(console, visit):
    page = opened(console, visit, "filmed.h5", {"biceps": bursts(7, [2])})
    video, cursor = page.locator("video"), page.get_by_role("slider", name="Cursor")
    page.get_by_role("radio", name="Video").check()
    page.locator("#video [type=file]").set_input_files(VIDEO)
    page.locator("#video [name=offset]").fill("2")
    page.keyboard.press("Enter")
    button(page, "+20 ms").click()
    notes = console.folder / "filmed.notes.json"
    eventually(lambda: notes.exists() and json.loads(notes.read_text())["video_offset"] == 2.02)
    page.reload()
    drawn(page)
    cursor.fill("3.52")
    eventually(lambda: video.evaluate("v => v.readyState > 1 && v.currentTime") == pytest.approx(1.5))
    cursor.fill("1.8")
    page.evaluate(
        """async () => {
          const [{ on }, video] = [await import('/static/js/state.js'), document.querySelector('video')];
          window.pairs = [];
          on('view:cursor', (cursor) => video.paused || pairs.push([cursor, video.currentTime]));
        }"""
    )
    page.get_by_label("Speed", exact=True).select_option("2")
    button(page, "Play").click()
    expect(page.locator("[data-cursor]")).to_have_text("7.000 s")
    expect(button(page, "Play")).to_be_visible()
    cursors, frames = np.transpose(page.evaluate("pairs"))
    assert frames.max() > 1
    assert np.median(cursors - frames) == pytest.approx(2.02, abs=0.01)
    page.get_by_role("radio", name="Video").check()
    button(page, "Remove the video").click()
    expect(video).to_be_hidden()
    assert not (console.folder / "filmed.video").exists()


def test_on_a_tablet_fingers_zoom_select_and_mark(console, visit):
    page = opened(console, visit, "touched.h5", {"biceps": bursts(10, [5])}, **TABLET)
    screen = page.context.new_cdp_session(page)

    def swipe(*moments):
        for index, shares in enumerate(moments):
            points = [dict(zip("xy", at(page, share), strict=True), id=finger) for finger, share in enumerate(shares)]
            screen.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if index else "touchStart", "touchPoints": points}
            )
        time.sleep(0.1)  # A finger that lifts while it moves starts a fling, and Chromium spends the next tap on that.
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    swipe((0.4, 0.6), (0.35, 0.65), (0.3, 0.7))
    eventually(lambda: span(page) == pytest.approx([2.5, 7.5], abs=0.1))
    swipe((0.3,), (0.5,), (0.7,))
    assert tile(page, "Activations") == [1]
    page.get_by_role("radio", name="Mark", exact=True).tap()
    page.touchscreen.tap(*at(page, 0.5))
    eventually(lambda: stored_marks(console, "touched") == [("biceps", pytest.approx(5, abs=0.1))])
    assert not overflows(page)


def test_refined_activations_are_shown_and_measured(console, visit):
    page = opened(console, visit, "early.h5", {"biceps": bursts(8, [0.1, 4])})
    shaded = lambda: eventually(lambda: painted(page, "#viewer", "good")[0].tolist())  # noqa: E731
    width = page.locator("#viewer .u-over").bounding_box()["width"]
    assert min(shaded()) == pytest.approx(width / 2, abs=8)
    warnings = page.locator("#take > output")
    expect(warnings).to_contain_text("do not look like rest on biceps")
    page.locator("#viewer [name=detector]").select_option("refined")
    expect(warnings).not_to_contain_text("look like rest")
    eventually(lambda: min(shaded()) < width / 20)
    button(page, "Analyse").click()
    assert tile(page, "Activations") == [2]
    expect(page.locator("#interval")).not_to_contain_text("left out")

    page.locator("#viewer [name=detector]").select_option("live")
    drag(page, 0.25, 0.45)
    page.get_by_label("Where the rest is").select_option("interval")
    expect(warnings).to_be_empty()
    eventually(lambda: min(shaded()) < width / 20)
    assert Notes.of(console.folder / "early.h5").rest == pytest.approx((2, 3.6), abs=0.05)


def test_a_files_other_channels_are_reached_and_long_names_stay_apart(console, visit):
    names = [f"gastro medial {side}" for side in "LR"]
    signals = [edfio.EdfSignal(bursts(4, [2]), 1000, label=name) for name in names]
    edfio.Edf([*signals, edfio.EdfSignal(bursts(4, [3], 50), 50, label="slow")]).write(console.folder / "mixed.edf")
    (console.folder / "mixed.marks.csv").write_text("name,onset\ngastro medial L,2\n")
    labels = {
        name: f"musculus gastrocnemius, caput mediale, {side} leg"
        for name, side in zip(names, ("left", "right"), strict=True)
    }
    Notes(labels=labels).save(console.folder / "mixed.notes.json")
    page = drawn(visit(f"{console.url}#review/mixed.edf"))
    page.locator("#viewer .lanes").evaluate(
        "lanes => Object.assign(lanes.style, { flex: 'none', minHeight: 0, height: '8rem' })"
    )
    sides = page.locator("#viewer .name > :not(.shared)")
    expect(sides).to_have_text(["left", "right"])
    assert sides.evaluate_all("all => all.every((each) => each.scrollWidth <= each.clientWidth + 1)")
    expect(page.locator("#take > output")).to_contain_text("choose them under Channel group")
    page.locator("#groups select").select_option(label="slow, at 50/s")
    expect(page.locator("#viewer .name")).to_have_text(["slow"])
    expect(page.locator("#take > output")).to_contain_text("No activations were sought. The rate is 50")
    page.get_by_role("radio", name="Marks").check()
    button(page, "Mark at cursor").click()
    eventually(lambda: stored_marks(console, "mixed") == [("slow", 0), ("gastro medial L", 2)])
