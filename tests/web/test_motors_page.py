"""The Motors page, and finding the cable in Set up."""

import contextlib
import json
import subprocess

import numpy as np
from playwright.sync_api import expect

from emgrt.web.live.controllers import found
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.emulation import Playback
from firmware_bridge.motors.emulators.dynamixel import DynamixelEmulator
from tests.firmware_bridge.rig import serving
from tests.lab import eventually
from tests.web.rig import MARKUP, TABLET, Console, button, overflows


def test_controllers_are_found_by_their_usb_names_and_a_sensors_port_is_left_out(tmp_path):
    ports = {"ttyACM0": "1ffb 0089 00", "ttyACM1": "1ffb 0089 02", "ttyACM2": "1ffb 00a3 00", "ttyACM3": "2341 0043 00"}
    for name, ids in (ports | {"ttyACM4": "2341 0043 00", "ttyUSB0": "0403 6014 00"}).items():
        (device := tmp_path / "sys/devices" / name / "interface" / name).mkdir(parents=True)
        files = ("../../idVendor", "../../idProduct", "../bInterfaceNumber", "../../busnum", "../../devnum")
        for file, content in zip(files, [*ids.split(), "1", "2"], strict=True):
            (device / file).write_text(content)
        (link := tmp_path / "sys/class/tty" / name / "device").parent.mkdir(parents=True)
        link.symlink_to(device if "USB" in name else device.parent)
    assert [offer["id"].replace(":/dev/tty", " ") for offer in found(["/dev/ttyACM4"], tmp_path)] == [
        *("maestro ACM0", "smc ACM2", "arduino ACM3", "arduino USB0", "dynamixel USB0", "ability USB0")
    ]


def test_a_joint_is_jogged_and_set_and_the_cable_is_found(lab, visit):
    rest = Playback(np.random.default_rng(0).normal(0, 0.005, (4000, 1)), 500, loop=True)
    with contextlib.ExitStack() as stack:
        servos = stack.enter_context(serving(DynamixelEmulator(0.35)))
        joints = f"--set=drive.joints={{{json.dumps(MARKUP)}={{}},wrist={{}}}}"
        options = (f"--motor=dynamixel:{servos.where}", f"--endpoint={lab.endpoint}", "--set=drive.stale=2", joints)
        lab.start("drive", *options, stdin=subprocess.DEVNULL)
        console = Console(lab)
        page = visit(f"{console.url}#setup", **TABLET)
        page.get_by_role("link", name="Motors and joints").click()
        expect(page.locator("#joints li b")).to_have_text([MARKUP, "wrist"])
        servos.board.timeout = 0  # A busy test machine must not trip it.
        close, wrist = button(page, "Hold to close wrist"), servos.board.servos[1]
        expect(close).to_be_disabled()
        button(page, "Start jogging").click()
        close.hover()
        expect(close).to_be_enabled()
        page.mouse.down()
        eventually(lambda: wrist.shaft.angle > 190)
        page.mouse.move(0, 0)  # Sliding off lets go.
        expect(page.locator("#joints .held")).to_have_count(0)
        page.wait_for_timeout(400)
        reached = wrist.shaft.angle
        page.wait_for_timeout(300)
        assert (wrist.shaft.angle, servos.board.servos[0].shaft.angle, overflows(page)) == (reached, 180, False)
        expect(page.locator("#joints li").last).to_contain_text("0.00 A")
        page.mouse.up()
        expect(page.locator("#controller .pill")).to_have_text("Jogging")
        button(page, "Put the closed end of wrist here").click()
        page.get_by_label("Reverse wrist").check()
        servos.board.timeout = 0.35
        button(page, "Save ends and directions").click()
        expect(page.locator("#joints output")).to_contain_text("Saved.")
        saved = json.loads((lab.folder / "state/motors.json").read_text())["joints"]["dynamixel"]
        opened, closed = saved.pop("wrist")["angles"]["value"]
        assert (opened, abs(closed - reached) < 0.2, saved) == (180, True, {})
        expect(page.get_by_label("Closed end of wrist", exact=True)).to_have_value("180")
        expect(button(page, "Start jogging")).to_be_disabled()
        assert console.call("POST", "/api/motors", {"motor": f"maestro:{servos.where}"}).status == 403

        assert console.call("POST", "/api/arm").status == 200
        servos.board.timeout = 0
        button(page, "Start jogging").click()
        close.hover()
        page.mouse.down()
        expect(page.locator("#joints .held")).to_have_count(1)
        # The page learns that the driver has fallen silent, while its own requests still succeed.
        is_held = """async () => {
          (await import("/static/js/state.js")).set("drive", { state: "silent" });
          return document.querySelectorAll(".held").length;
        }"""
        assert page.evaluate(is_held) == 0
        page.mouse.up()

        chip = stack.enter_context(serving(Ecg2Emulator(rest, Bench(settling=0, wired=0b0100, quiet=0b1001))))
        lab.environment |= chip.environment
        lab.daemon(f"ecg2:{chip.where}", "source.settle=0", "source.rate=500", 'source.names=["biceps"]')
        page.get_by_role("link", name="Device and muscles").click()
        expect(page.locator("#source")).to_contain_text("Input 1 looks unconnected")
        button(page, "Find the cable").click()
        expect(page.locator("#source")).to_contain_text("Electrodes are on input 3.")
        assert (lab.ask("status")["inputs"], lab.ask("status")["settings"]["source"]["settle"]) == ([1], 0)
        button(page, "Use input 3").click()
        expect(page.get_by_label("Name of input 3")).to_have_value("biceps")
        # The list of devices may arrive after the daemon has gone.
        page.evaluate("""async () => {
          (await import("/static/js/state.js")).set("status", null);
          document.querySelector("#source [name=device]").onchange();
        }""")
