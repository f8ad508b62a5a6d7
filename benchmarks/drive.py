"""The motor driver, from the sensor's pty to the motor's: its latency beside a bare relay, and its time to safety.

Both use the product's own limits: data is stale after 100 ms, and the board's time-out is 100 ms, or an
Ability Hand's fixed 300 ms. A Dynamixel's bytes take as long as at 57,600 baud.
"""

import argparse
import contextlib
import multiprocessing
import os
import random
import subprocess
import time
from multiprocessing.connection import Connection

import numpy as np

from benchmarks.latency import (
    Disturbed,
    Race,
    Relay,
    check_numbers,
    in_background,
    start_daemon,
    tapping_frames,
    write_in_turn,
)
from benchmarks.processes import cpu_seconds, memory_megabytes
from firmware_bridge.emulation import Pty
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.motors import MOTORS
from tests.drive.rig import FAULTS, LATCHING, Rig
from tests.lab import Lab, eventually, free_tcp_endpoint, open_lab


def serve_motor(pipe: Connection) -> None:
    """Send the port, and when asked, the time and the new speed of each change.

    Like the relay's listener, it waits in a bare read and notes the time before it looks at what came.
    """
    board, port, changes, speed, look_due = SmcBoard(), Pty(), [], 0, 0.0
    os.set_blocking(port.fd, True)
    pipe.send(port.path)
    while True:
        data, now = os.read(port.fd, 4096), time.monotonic()
        if replies := board.receive(data, now):
            port.write(replies)
        if board.outputs[0] != speed:
            changes.append((now, speed := board.outputs[0]))
        if now >= look_due:
            look_due = now + 1
            if pipe.poll():
                pipe.recv()
                pipe.send(changes)


def activations(lab: Lab) -> list[dict]:
    """From the daemon's ring, since one more subscriber would compete with the driver."""
    events, sample = [], 0
    while (reply := lab.ask("fetch", sample=sample))["count"]:
        events += reply["events"]
        sample = reply["sample"] + reply["count"]
    return [e for e in events if e["topic"] == "activation" and e["channel"] == 0 and e.get("reason") != "fault"]


def measure_latency(lab: Lab, seconds: int) -> tuple[Race, float, float]:
    """Return the times, and the driver's share of a core and its megabytes."""
    frames, (motor, theirs) = tapping_frames(seconds), multiprocessing.Pipe()
    board = in_background(serve_motor, theirs)
    lab.endpoint, quiet = free_tcp_endpoint(), dict.fromkeys(["stdin", "stderr"], subprocess.DEVNULL)
    driver = lab.start("drive", f"--motor=smc:{motor.recv()}", f"--endpoint={lab.endpoint}", **quiet)
    with lab.subscribe("drive") as messages:
        next(messages)
    (port, _), bare = start_daemon(lab), Relay()
    bare.start_listening()
    time.sleep(1)

    cpu_before = cpu_seconds(driver.pid)
    written = write_in_turn(frames, [port, bare.port])
    cpu = (cpu_seconds(driver.pid) - cpu_before) / seconds
    check_numbers(lab)
    motor.send(None)
    times, speeds = np.reshape(motor.recv(), (-1, 2)).T
    board.kill()
    is_running = speeds != 0
    edges = times[is_running != np.append(False, is_running[:-1])]
    decided = written[0, [event["decided"] for event in activations(lab)]]
    if len(edges) < len(decided):
        raise Disturbed(f"{len(decided)} onsets and offsets gave only {len(edges)} starts and stops. Run this alone.")
    return Race(edges[: len(decided)] - decided, bare.delays(written[1])), cpu, memory_megabytes(driver.pid, "VmHWM")


def measure_fault(fault: str, kind: str, trials: int) -> None:
    delays, phases = [], random.Random(0)
    with open_lab() as lab, contextlib.ExitStack() as stack:
        rig = Rig(
            lab, kind, stack, timeout=0.1, stale=0.1, has_tap=fault == "malformed_messages", always_times_out=True
        )
        while len(delays) < trials:
            rig.grip()
            time.sleep(phases.uniform(0, 0.02))  # Anywhere between two messages, and between two commands.
            if rig.is_driven:
                with rig.fault(fault) as began:
                    delays.append(1000 * (rig.safe_at(began) - began))
                if fault in LATCHING:
                    eventually(lambda: rig.newest().state == "latched")
                    rig.arm()
    print(f"{fault:22} median {np.median(delays):5.1f} ms, worst of {trials} {max(delays):5.1f} ms", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    latency = parts.add_parser("latency")
    latency.add_argument("--seconds", type=int, default=55, choices=range(5, 60), metavar="5-59")
    faults = parts.add_parser("faults")
    faults.add_argument("--trials", type=int, default=100)
    faults.add_argument("--motor", choices=MOTORS, default="maestro")
    faults.add_argument("--fault", choices=FAULTS, action="append", help="only this one; may repeat")
    arguments = parser.parse_args()
    if arguments.part == "latency":
        with open_lab() as lab:
            race, cpu, megabytes = measure_latency(lab, arguments.seconds)
        race.show("starts and stops of the motor", 50, 99)
        print(f"The driver: {cpu:.1%} of a core, {megabytes:.0f} MB")
    else:
        for fault in arguments.fault or FAULTS:
            measure_fault(fault, arguments.motor, arguments.trials)


if __name__ == "__main__":
    main()
