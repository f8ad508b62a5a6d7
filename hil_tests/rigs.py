"""A device under test, and whoever works it: a script for an emulator, and a person for a real one."""

import contextlib
import subprocess

import pytest

from emgrt.simulation.motor_units import simulate
from firmware_bridge.biopac.emulator import BiopacEmulator
from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.emulation import Playback
from tests.firmware_bridge.rig import serving
from tests.lab import PATIENCE, kinds

# Each one's settings. These only save time.
EMULATED = {"ecg2": ["source.settle=0"], "bioplux": [], "bitalino": [], "biopac": [], "serial": ["source.rate=1000"]}


class Rig:
    def __init__(self, lab, source, settings, seconds):
        self.lab, self.source, self.settings, self.seconds = lab, source, settings, seconds
        self.kind = source.partition(":")[0]
        self._daemon = None

    def start_daemon(self):
        self._daemon = self.lab.daemon(self.source, *self.settings)
        return self._daemon

    def close(self):
        """A daemon that is killed would leave the device running."""
        if self._daemon is not None:
            self._daemon.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._daemon.wait(PATIENCE)


class RealRig(Rig):
    # The limits of a usable link: the share of frames lost, and the 99th percentile of a level's age in seconds.
    max_loss, max_age = 0.01, 0.15
    doctor_seconds, is_emulated = 3, False

    def __init__(self, lab, source, settings, seconds, prompt):
        super().__init__(lab, source, ["source.stall=0.25", *settings], seconds)
        self.has_muscle = prompt is not None
        self._prompt = prompt

    def contract(self):
        self._prompt("Contract the muscle for a second, then relax.", wait=False)

    def unplug(self):
        if self.kind == "ecg2":
            pytest.skip("The board must not be pulled from a running Pi.")
        self._ask("Quit AcqKnowledge." if self.kind == "biopac" else "Switch the device off, or pull its plug.")

    def replug(self):
        self._ask("Open AcqKnowledge and its graph again." if self.kind == "biopac" else "Connect the device again.")

    def stop_recording(self):
        self._ask("Stop the recording in AcqKnowledge.")

    def _ask(self, text):
        if self._prompt is None:
            pytest.skip("This needs --attended.")
        self._prompt(f"{text} Then press Enter.")


class EmulatedRig(Rig):
    # A shared test machine can hold any process up, so speed is reported and not judged.
    max_loss, max_age = 1, float("inf")
    doctor_seconds, is_emulated = 1, True
    has_muscle = True

    def __init__(self, lab, kind, settings, seconds):
        self._playback = Playback(simulate(1000, 1, 4).signal, 1000, loop=True)
        self._plugged, self._link, self._port = contextlib.ExitStack(), lab.folder / "port", 0
        if kind == "ecg2":
            self._emulator = self._plugged.enter_context(serving(Ecg2Emulator(self._playback, Bench(settling=0))))
            lab.environment |= self._emulator.environment
        self.kind = kind
        self.replug()
        where = self._link if kind not in ("ecg2", "biopac") else self._emulator.where
        super().__init__(lab, f"{kind}:{where}", EMULATED[kind] + settings, seconds)

    def contract(self):
        """The simulated muscle does so by itself."""

    def unplug(self):
        if self.kind == "ecg2":
            self._emulator.change(drdy_cut=True)
        else:
            self._link.unlink(missing_ok=True)  # Or the daemon could open the next pty with this name.
            self._plugged.close()

    def replug(self):
        if self.kind == "ecg2":
            self._emulator.change(drdy_cut=False)
        elif self.kind == "biopac":
            self._emulator = self._plugged.enter_context(serving(BiopacEmulator(self._playback, port=self._port)))
            self._port = int(self._emulator.where.partition(":")[2])
        else:
            self._emulator = self._plugged.enter_context(serving(kinds("sources")[self.kind].emulator(self._playback)))
            self._link.symlink_to(self._emulator.where)

    def stop_recording(self):
        assert self._emulator.is_acquiring
        self._emulator.press_start_or_stop()

    def close(self):
        super().close()
        self._plugged.close()
