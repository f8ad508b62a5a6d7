"""The daemon's memory over a day of 8-channel samples, fed unpaced, with a subscriber that never reads."""

import argparse
import time

from benchmarks.processes import memory_megabytes
from tests.lab import open_lab


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    hours = parser.parse_args().hours
    with open_lab() as lab:
        hung = lab.subscribe()
        daemon = lab.daemon("sim", "source.speed=0", f"source.channels={list(range(1, 9))}", "source.wait_for=1")
        next(hung)
        readings = []
        for hour in (hours / 24, hours / 4, hours / 2, hours):
            while lab.ask("status")["sample"] < hour * 3_600_000:
                time.sleep(0.5)
            readings.append(memory_megabytes(daemon.pid))
            print(f"after {hour:g} h of samples: {readings[-1]:.1f} MB ({readings[-1] / readings[0]:.3f} times)")


if __name__ == "__main__":
    main()
