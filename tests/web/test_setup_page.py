import json
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.lab import ROOT, eventually
from tests.web.rig import MARKUP, TABLET, Console, button, go


def test_a_device_is_chosen_and_its_inputs_named(lab, visit):
    emulator, port = lab.emulator("bioplux")
    lab.daemon("sim")
    console = Console(lab, f'--set=web.devices=["bioplux:{port}", "biopac:127.0.0.1"]')
    page = visit(f"{console.url}#setup")
    expect(page.get_by_label("Name of input 2")).to_have_value("ch2")
    device = page.get_by_role("combobox", name="Device").first
    device.select_option("biopac:127.0.0.1")
    expect(page.locator("#source [name=rate] option")).to_have_text(["The device's own"])
    device.select_option(label=f"bioPlux at {port}")
    page.locator("#source [name=rate]").select_option("2000")
    page.get_by_label("Use input 2").uncheck()
    page.get_by_label("Use input 5").check()
    page.get_by_label("Sensor on input 5").select_option("aux")
    for number in (1, 5):
        page.get_by_label(f"Name of input {number}").fill(MARKUP)
    button(page, "Apply and save").click()
    expect(page.locator("#source output")).to_contain_text("twice")
    assert lab.ask("status")["source"] == "sim"
    page.get_by_label("Name of input 5").fill("force")
    button(page, "Apply and save").click()
    expect(page.locator("#quality li")).to_have_text([f"{MARKUP}Good", "forceNot EMG"])
    assert (lab.ask("status")["source"], lab.ask("status")["rate"]) == (f"bioplux:{port}", 2000)
    saved = tomllib.loads((lab.folder / "state/settings.toml").read_text())["source"]
    assert (saved["channels"], saved["names"], saved["aux"]) == ([1, 5], [MARKUP, "force"], [5])
    expect(page.locator("#source output")).to_contain_text("win again at its next start")  # It has --source sim.
    emulator.kill()
    expect(page.locator("#source output")).to_contain_text("Saved, but no signal comes from bioPlux")
    page.reload()
    expect(page.get_by_label("Name of input 5")).to_have_value("force")
    elsewhere = {"device": f"file:{lab.table(np.ones(9))}", "rate": 1000, "channels": [{"input": 1, "name": "a"}]}
    assert console.call("POST", "/api/source", elsewhere).status == 403


def test_a_dead_electrode_gets_advice_and_a_good_one_is_calibrated(lab, visit):
    """The person rests for 8 s, then contracts for 3 s in every 6, and begins when the calibration subscribes."""
    time = np.arange(300_000) / 1000
    is_contracting = (time > 8) & (time < 26) & ((time - 8) % 6 > 3)
    biceps = np.random.default_rng(0).standard_normal(len(time)) * np.where(is_contracting, 20, 1)
    path = lab.table(np.column_stack((biceps, np.zeros(len(time)))), ["biceps", "triceps"])
    lab.daemon(f"file:{path}", "source.rate=1000", "source.speed=5", "source.wait_for=2")
    page = visit(f"{Console(lab).url}#setup")
    page.locator("#calibration").get_by_label("triceps").uncheck()
    page.locator("#calibration .instruction").evaluate(
        "e => { window.seen = []; new MutationObserver(() => seen.push(e.textContent)).observe(e, {childList: true}) }"
    )
    button(page, "Start calibration").click()
    outcome = page.locator("#calibration output")
    expect(outcome).to_contain_text("Calibrated and saved: biceps reached")
    assert any(prompt.startswith("CONTRACT biceps as hard as you can") for prompt in page.evaluate("seen"))
    muscle = json.loads((lab.folder / "state/calibration.json").read_text())["muscles"]["biceps"]
    assert muscle["mvc"] / muscle["rest"] == pytest.approx(20, rel=0.1)
    expect(page.locator("#quality li").last).to_contain_text("Flat linetriceps is a flat line. Plug the sensor in")


def test_a_cancelled_calibration_changes_nothing(lab, visit):
    lab.daemon("sim", "source.channels=[1,2,3,4,5,6,7,8]")
    page = visit(f"{Console(lab).url}#setup", **TABLET)
    expect(page.get_by_text("simulated muscles ignore prompts")).to_be_visible()
    lab.change("calibration", values={"muscles": {"ch1": {"rest": 0.004, "mvc": 0.3}}})
    before = lab.ask("status")["calibration"]
    button(page, "Start calibration").dispatch_event("click")  # As in Safari, where a tap gives a button no focus.
    expect(page.locator("#calibration .countdown")).to_be_in_viewport()
    go(page, "Live")
    expect(page.locator("#scope .state").first).to_have_text("See prompt")
    go(page, "Set up")
    button(page, "Cancel calibration").click()
    expect(page.locator("#calibration output")).to_contain_text("Cancelled. The calibration is unchanged.")
    eventually(lambda: lab.ask("status")["state"] == "running")
    assert lab.ask("status")["calibration"] == before


def test_a_fresh_install_opens_no_device_until_one_is_chosen(lab, visit):
    lab.start("run", "--config", ROOT / "systemd/emgrt.toml", "--endpoint", lab.endpoint)
    page = visit(f"{Console(lab).url}#setup")
    expect(page.locator("#alarm")).to_contain_text("No device chosen")
    assert (lab.ask("status")["source"], lab.ask("status")["state"]) == ("none", "stalled")
    page.get_by_role("combobox", name="Device").first.select_option("sim")
    button(page, "Apply and save").click()
    expect(page.locator("#link-pill")).to_have_text("Simulated")


def test_switching_an_input_off_and_on_keeps_the_order_and_latches_the_hand(lab, visit):
    lab.daemon("sim")
    lab.start("drive", "--motor=print", "--endpoint", lab.endpoint)
    page = visit(Console(lab).url)
    expect(page.locator("#motor .bars")).to_contain_text("hand follows ch1")
    expect(page.locator("#motor .pill")).to_have_text("Armed")
    go(page, "Set up")
    for is_used, names in ((False, ["ch2"]), (True, ["ch1", "ch2"])):
        page.get_by_label("Use input 1").set_checked(is_used)
        button(page, "Apply and save").click()
        expect(page.locator("#quality li b")).to_have_text(names)
        expect(page.get_by_label("Name of input 1")).to_have_value("ch1" if is_used else "")
        eventually(lambda: next(lab.subscribe("drive")).state == "latched")
    go(page, "Live")
    expect(page.locator("#motor")).to_contain_text("followed ch1 (input 1), and would now follow ch2 (input 2)")
