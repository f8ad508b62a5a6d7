import itertools
import zipfile
from datetime import datetime

import pytest
from playwright.sync_api import expect

from emgrt.recordings.notes import Notes
from tests.lab import open_lab
from tests.web.rig import MARKUP, TABLET, Console, bursts, button, overflows, save_take


@pytest.fixture(scope="module")
def console():
    with open_lab() as lab:
        lab.daemon("sim", "detect.sensitivity=0.1")
        yield Console(lab, "--set=web.max_upload=1")


def test_takes_are_found_edited_compared_shared_deleted_and_restored(console, visit):
    march = datetime(2026, 3, 1, 12).timestamp()
    for number, (person, load) in enumerate(itertools.product(("Zoë", "P2", ""), ("light", "heavy"))):
        signal = bursts(4, [2], seed=number) * (2 if load == "heavy" else 1)
        about = {"start_time": march + 86_400 * (number // 2), "_meta": {"person": person}}
        path = save_take(console.folder / f"lift {number}.mcap", {"soleus": signal}, **about)
        Notes(condition=load, note="électrode loose" * (number == 3)).save(path.with_suffix(".notes.json"))
    page = visit(f"{console.url}#review", **TABLET)
    names, words, bar = (
        page.locator("#takes td:nth-child(2) > a"),
        page.get_by_role("searchbox"),
        page.locator("#picked"),
    )
    person, first = page.locator("#takes [name=person]"), page.get_by_label("Recorded from")
    words.fill("SOLEUS electrode")
    expect(names).to_have_text(["lift 3.mcap"])
    words.fill("lift")
    first.fill("2026-03-02")
    expect(names).to_have_count(4)
    person.select_option(label="No person")
    expect(names).to_have_text(["lift 4.mcap", "lift 5.mcap"])
    page.get_by_label("Pick all").check()
    button(page, "Edit…").click()
    bar.get_by_label("Person", exact=True).fill(MARKUP)
    button(page, "Save").click()
    expect(names).to_have_count(0)
    assert Notes.of(console.folder / "lift 5.mcap") == Notes(person=MARKUP, condition="heavy")

    person.select_option(label="Anyone"), first.fill(""), page.get_by_label("Pick all").check()
    button(page, "Analyse…").click()
    bar.get_by_label("Compare").select_option("label")
    button(page, "Make the report").click()
    with page.expect_popup() as report:
        page.get_by_role("link", name="Open the report").click(timeout=90_000)
    expect(report.value.get_by_role("heading", level=1)).to_have_text("6 trials of 3 subjects")
    expect(report.value.locator("#tables")).to_contain_text("paired within subjects")
    assert report.value.locator("img").first.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    button(page, "Export…").click()
    bar.locator("[name=format]").select_option("bids")
    bar.get_by_label("Task").fill("lift")
    with page.expect_download() as download:
        button(page, "Download as ZIP").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert sum(name.endswith(".bdf") for name in archive.namelist()) == 6
        assert b"heavy" in archive.read("sub-P2/emg/sub-P2_task-lift_run-2_events.tsv")
        assert not any(b"Zo" in archive.read(name) for name in archive.namelist() if not name.endswith(".bdf"))
    expect(bar).to_contain_text("sub-01 is Zoë")

    button(page, "Edit lift 3.mcap").click()
    for title, answer in (("LIFT 2", "There is a take called"), ("lift three", "Saved.")):
        bar.get_by_label("Name", exact=True).fill(title)
        button(page, "Save").click()
        expect(bar.locator("output").first).to_contain_text(answer)
        expect(bar.locator("output").first).to_be_in_viewport()
    button(page, "Delete").click()
    expect(names).to_have_count(5)
    page.locator("#takes [name=bin]").click()
    button(page, "Restore lift three.mcap").click()
    expect(names).to_have_count(6)
    assert Notes.of(console.folder / "lift three.mcap").note == "électrode loose"
    assert not overflows(page) and page.locator("main img").count() == 0
