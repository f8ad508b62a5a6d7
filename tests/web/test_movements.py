"""A therapist trains a simulated wearer's movements, with no terminal."""

from playwright.sync_api import expect

from emgrt.people.client import People
from tests.lab import eventually, until
from tests.web.rig import MARKUP, TABLET, Console, button, go, overflows

TRAINING = 60_000  # ms


def play_at(lab, speed):
    lab.change("set", settings={"source": {"speed": speed}})
    eventually(lambda: (now := lab.ask("status"))["state"] == "running" and now["settings"]["source"]["speed"] == speed)


def test_train_add_a_poorer_model_redo_undo_and_drive(lab, visit):
    statuses = lab.subscribe("status")
    lab.daemon("wearer", "source.rate=500")
    console = Console(lab)
    until(statuses, "status", state="running")
    people = People.at(lab.endpoint)
    people.ask("use", people.add("P01")["name"])
    page = visit(console.url, **TABLET)
    page.route("**/limb/view.js", lambda route: route.abort())  # With no graphics card, the limb takes a whole core.
    page.route("**/api/movements/show", lambda route: route.abort())
    go(page, "Movements")
    expect(page.locator("#model output")).to_contain_text("does not answer")
    expect(page.locator("#lesson [data-whose]")).to_contain_text("Loading")
    expect(button(page, "Start training")).to_be_disabled()
    page.unroute("**/api/movements/show")
    outcome, names = page.locator("#lesson output"), page.locator("#model tbody td:first-child")

    page.locator("#lesson").get_by_label("close", exact=True).uncheck()
    page.get_by_label("Another movement").fill(MARKUP)
    page.locator("#lesson").get_by_label("Rounds").select_option("1")
    play_at(lab, 10)  # Only now, as a quick signal keeps every process busy.
    button(page, "Start training").click()
    expect(page.locator("#lesson .pictured svg")).to_be_attached()
    expect(names).to_have_text([MARKUP, "open", "rest"], timeout=TRAINING)
    expect(page.locator("#model .pill")).to_have_text(["No score"] * 3)
    assert not overflows(page)
    first = lab.ask("status")["models"]

    page.locator("#lesson").get_by_label(MARKUP).uncheck()
    button(page, "Start training").click()
    expect(outcome).to_contain_text(
        f"Not saved yet. The new model has fewer classes than the old one: it lacks {MARKUP}", timeout=TRAINING
    )
    button(page, "Keep the old model").click()
    expect(outcome).to_be_empty()
    assert lab.ask("status")["models"] == first

    button(page, "Redo open").click()
    expect(page.locator("#model tbody tr", has_text="open")).to_contain_text("% right", timeout=TRAINING)
    expect(names).to_have_count(3)
    play_at(lab, 1)
    button(page, "Undo").click()
    expect(page.locator("#model .pill")).to_have_text(["No score"] * 3)
    assert lab.ask("status")["models"] == first

    button(page, "Drive with movements").click()
    expect(page.locator("#steering output")).to_contain_text("Saved")
    assert people.ask("show")["fitting"] == {"scheme": "movements", "movements": {"open": "hand -"}}

    button(page, "Start the classifier").click()
    expect(page.locator("#model .label")).to_have_text("rest", timeout=TRAINING)

    lab.change("set", settings={"source": {"rate": 1000}})
    expect(page.locator("#model [data-why]")).to_contain_text("its rate is 1000/s, not 500/s")
