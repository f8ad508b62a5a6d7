"""A daemon and a driver with no real motor in child processes, which share no setting, file or port with any other."""

import contextlib
import ctypes
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from emgrt.errors import ConfigError, EmgrtError

_PR_SET_PDEATHSIG = 1


@contextlib.contextmanager
def private_daemon(settings: list[str], motor: str | None = None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Yield its endpoint and its process, once it listens."""
    with tempfile.TemporaryDirectory(prefix="emgrt-", dir="/tmp") as name:
        folder, endpoint = Path(name), f"ipc://{name}/demo"
        (folder / "empty.toml").touch()
        options = [f"--config={folder / 'empty.toml'}"]
        options += [f"--set={each}" for each in (*settings, f"daemon.state_dir={name}", f"daemon.endpoint={endpoint}")]
        with contextlib.ExitStack() as stack:
            if motor:
                command = ["drive", f"--motor={motor}", *options, f"--set=drive.endpoint={endpoint}"]
                stack.enter_context(_child(command, folder / "drive.json"))
            yield endpoint, stack.enter_context(_child(["run", *options], folder / "demo"))


@contextlib.contextmanager
def _child(arguments: list[str], sign_of_life: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command of emgrt, wait until it has made that file, and raise its error if it fails."""
    log_path = sign_of_life.with_name(f"{arguments[0]}.log")
    with log_path.open("wb") as log:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "emgrt", *arguments],  # -P: this folder may hold emgrt's unbuilt source.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=log,
            start_new_session=True,
            preexec_fn=_end_with_parent,
        )
    try:
        while child.poll() is None and not sign_of_life.exists():
            time.sleep(0.02)
        if child.poll() in (None, 0, -signal.SIGTERM):
            yield child
    finally:
        status = child.poll()
        child.terminate()
        child.wait()
    if status not in (None, 0, -signal.SIGTERM):
        if status and status < 0:
            raise EmgrtError(f"`emgrt {arguments[0]}` was ended by signal {-status}. Start the demo again.")
        last_line = log_path.read_text().strip().rpartition("\n")[2].removeprefix("Error: ")
        raise (ConfigError if status == ConfigError.exit_status else EmgrtError)(last_line)


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
