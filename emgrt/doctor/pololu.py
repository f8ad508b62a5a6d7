"""The settings that Pololu's boards store, where they are on USB."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from emgrt.doctor.capture import explained
from emgrt.doctor.findings import Finding, Findings, Stop
from emgrt.drive.supervisor import Supervisor
from firmware_bridge.device import DeviceError
from firmware_bridge.motors import stored
from firmware_bridge.motors.controller import SafeState, Wiring
from firmware_bridge.motors.usb import UsbPort
from firmware_bridge.serial_port import SerialPort

Offer = Callable[[list[str]], bool]  # Shows the changes, and returns whether to store them.

_IN_ITS_PROGRAM = "Change that in the Simple Motor Control Center G2."


def examine(board: Supervisor, offer: Offer, root: Path) -> Findings:
    kind, usb = board.kind, UsbPort.behind(board.place, root)
    found = None
    if usb is not None and usb.vendor == stored.POLOLU:
        found = "maestro" if usb.product in stored.MAESTRO_CHANNELS else "smc" * (usb.product in stored.G2_PRODUCTS)
    if usb is not None and found and found != kind:
        raise Stop("controller", f"{board.place} is a {usb.title}. Write --motor {found}:{board.place}.")
    if usb is not None and found:
        try:
            yield from _maestro(usb, board.controller.wiring, offer) if kind == "maestro" else _g2(usb, board)
        except DeviceError as error:
            yield Finding("stored", "warn", f"Its settings are out of reach. {error}")
    elif kind == "maestro":
        yield Finding("stored", "warn", "Its stored settings can be read and changed only on its own USB socket.")


def judge_braking(coasts: bool, safe_state: SafeState) -> Finding:
    does = "coasts" if coasts else "brakes"
    if coasts == (safe_state == "limp"):
        return Finding("braking", "ok", f"If the driver dies, the motor {does}.")
    return Finding(
        "braking",
        "fail",
        f"If the driver dies, the motor {does}, but drive.safe_state is {safe_state}. Turn 'Coast when off' "
        f"{'off' if coasts else 'on'} in the Simple Motor Control Center G2, or set drive.safe_state = "
        f'"{"limp" if coasts else "hold"}".',
    )


def _maestro(usb: UsbPort, wiring: Wiring, offer: Offer) -> Findings:
    if usb.interface:
        raise Stop("port", f"{wiring.place} is the Maestro's TTL Port. Use its Command Port, which is the one before.")
    if (last := max(output.number for output in wiring.outputs)) >= (count := stored.MAESTRO_CHANNELS[usb.product]):
        raise Stop("stored", f"A joint is on output {last}, but this Maestro has 0-{count - 1}. Change its `output`.")
    if changes := list(stored.maestro_changes(usb, wiring)):
        texts = [change.text for change in changes]
        # Holding the port proves that no driver runs, whose servos would be sent home.
        with explained("stored"), contextlib.closing(SerialPort(wiring.place)):
            if not offer(texts):
                raise Stop("stored", f"These must change. {'. '.join(texts)}. To store them, add --store.")
            stored.store(usb, changes)
            if left := list(stored.maestro_changes(usb, wiring)):
                raise Stop("stored", f"The Maestro did not keep this: {left[0].text}. Plug it in again, and repeat.")
        yield Finding("stored", "ok", f"Stored and read back. {'. '.join(texts)}.")
    else:
        yield Finding("stored", "ok", f"Its serial mode, time-out, CRC and safe state ({wiring.safe_state}) are right.")
    for number, settings, _ in wiring.outputs:
        shortest, longest = stored.maestro_limits(usb, number)
        if not shortest <= settings.limits[0] < settings.limits[1] <= longest:
            cure = "Narrow the joint's limits, or widen these in the Maestro Control Center."
            yield Finding("limits", "warn", f"Channel {number} keeps its pulses to {shortest}-{longest} us. {cure}")


def _g2(usb: UsbPort, board: Supervisor) -> Findings:
    settings, wiring = stored.g2_settings(usb), board.controller.wiring
    if not settings.obeys_serial:
        raise Stop("stored", f"Its input mode is not Serial/USB, or its serial mode is not Binary. {_IN_ITS_PROGRAM}")
    if settings.crc != (wiring.settings.crc, False):
        raise Stop("stored", f"Its CRC must be off for replies, and for commands as drive.crc is. {_IN_ITS_PROGRAM}")
    if settings.has_safe_start:
        yield Finding("stored", "ok", "Its input mode, serial mode, CRC and safe start are right.")
    else:
        yield Finding("stored", "fail", f"Safe start is off, so it restarts after a fault. {_IN_ITS_PROGRAM}")
    yield judge_braking(settings.coasts, wiring.safe_state)
