"""A daemon in a child process, which shares no setting, file or port with any other."""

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
def private_daemon(settings: list[str]) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Yield its endpoint and its process, once it listens."""
    with tempfile.TemporaryDirectory(prefix="emgrt-", dir="/tmp") as name:
        folder, endpoint = Path(name), f"ipc://{name}/demo"
        (folder / "empty.toml").touch()
        command = [sys.executable, "-m", "emgrt", "run", f"--config={folder / 'empty.toml'}"]
        command += [f"--set={each}" for each in (*settings, f"daemon.state_dir={name}", f"daemon.endpoint={endpoint}")]
        with (folder / "log").open("wb") as log:
            daemon = subprocess.Popen(command, stderr=log, start_new_session=True, preexec_fn=_end_with_parent)
        try:
            while daemon.poll() is None and not (folder / "demo").exists():
                time.sleep(0.02)
            if daemon.poll() is None:
                yield endpoint, daemon
        finally:
            status = daemon.poll()
            daemon.terminate()
            daemon.wait()
        if status not in (None, 0, -signal.SIGTERM):
            last_line = (folder / "log").read_text().strip().rpartition("\n")[2].removeprefix("Error: ")
            raise (ConfigError if status == ConfigError.exit_status else EmgrtError)(last_line)


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
