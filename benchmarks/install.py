"""Peak memory of `make install-service`: all its processes, plus its temporary files, wherever those lie.

It installs into build/, and leaves /opt and systemd alone. EXTRAS and WHEEL are read from the environment.
"""

import collections
import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.processes import memory_megabytes

CHECKOUT = Path(__file__).parents[1]
LIMIT_MB = 300
STEPS = '"$0"/systemd/install/venv "$1" && "$1"/bin/emgrt service install --root "$1"/image'


def family(pid: int) -> list[int]:
    children = collections.defaultdict(list)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            children[int(parent)].append(int(process.name))
    members = [pid]
    for member in members:
        members.extend(children[member])
    return members


def resident_megabytes(pid: int) -> float:
    """A page that two processes share counts twice."""
    total = 0.0
    for member in family(pid):
        with contextlib.suppress(OSError, IndexError):  # It has just ended.
            total += memory_megabytes(member)
    return total


def stored_megabytes(*folders: Path) -> float:
    lines = subprocess.run(["du", "--summarize", "--total", "--block-size=1", *folders], capture_output=True).stdout
    return int(lines.split()[-2]) / 1e6


def main() -> None:
    (CHECKOUT / "build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CHECKOUT / "build") as folder, tempfile.TemporaryDirectory() as temporary:
        environment = os.environ | {"TMPDIR": temporary, "CCACHE_DISABLE": "1"}
        install = subprocess.Popen(["sh", "-c", STEPS, CHECKOUT, folder], env=environment, stdout=subprocess.DEVNULL)
        readings = []
        while install.poll() is None:
            readings.append((resident_megabytes(install.pid), stored_megabytes(Path(temporary), Path(folder, "tmp"))))
            time.sleep(0.03)
        if install.returncode:
            raise SystemExit("The install failed.")
        on_disk = stored_megabytes(Path(folder))
    memory, files = max(readings, key=sum)
    print(f"Peak: {memory + files:.0f} MB of {LIMIT_MB} allowed (memory {memory:.0f}, temporary files {files:.0f})")
    print(f"Most memory alone: {max(readings)[0]:.0f} MB. Installed: {on_disk:.0f} MB on disk")
    raise SystemExit(memory + files >= LIMIT_MB)


if __name__ == "__main__":
    main()
