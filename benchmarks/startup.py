"""How soon things start: the daemon's CPU time before its first sample, and `emgrt stop` beside `import zmq`."""

import statistics
import subprocess
import sys
import time

from benchmarks.latency import start_daemon
from benchmarks.processes import cpu_seconds
from tests.lab import Lab, open_lab


def daemon_cpu(lab: Lab) -> float:
    """Until it has told its device to start."""
    return cpu_seconds(start_daemon(lab)[1].pid)


def stop_and_peer(lab: Lab, rounds: int = 15) -> tuple[float, float]:
    """The median seconds until each process has ended. A real driver confirms each stop."""
    lab.start("drive", "--motor=print", "--endpoint", lab.endpoint, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with lab.subscribe("drive") as messages:
        next(messages)
    environment = {name: value for name, value in lab.environment.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def seconds(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began

    stop = ("-m", "emgrt", "stop", "--endpoint", lab.endpoint)
    ours, peer = zip(*[(seconds(*stop), seconds("-c", "import zmq")) for _ in range(rounds)], strict=True)
    return statistics.median(ours), statistics.median(peer)


if __name__ == "__main__":
    with open_lab() as lab:
        print(f"The daemon's CPU time before its first sample: {daemon_cpu(lab):.2f} s")
    with open_lab() as lab:
        ours, peer = stop_and_peer(lab)
    print(f"emgrt stop: {1000 * ours:.0f} ms; import zmq {1000 * peer:.0f} ms ({ours / peer:.2f} times)")
