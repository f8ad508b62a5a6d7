"""The report that an owner can send: versions, verdicts and figures, but no signal and no host name."""

import json
import platform
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


class Report:
    def __init__(self, path, device, settings):
        self._path, self._tests = path, {}
        model = Path("/proc/device-tree/model")
        self._content = {
            "version": 1,
            "time": time.strftime("%Y-%m-%dT%H:%M:%S%z"),
            "device": device or "emulators",
            "settings": settings,
            "board": model.read_text().strip("\0") if model.exists() else None,
            "system": f"{platform.platform()} {platform.version()}",
            "python": platform.python_version(),
            "packages": {name: _version(name) for name in ("emgrt", "numpy", "pyserial", "spidev", "gpiod", "pylsl")},
        }

    def pytest_runtest_logreport(self, report):
        if report.nodeid.startswith("hil_tests") and (report.when == "call" or not report.passed):
            test = self._tests.setdefault(report.nodeid.rpartition("::")[2], {})
            test |= {"outcome": report.outcome, "figures": dict(report.user_properties)}
            if not report.passed:
                test |= {"reason": report.longreprtext[-3000:], "log": report.capstderr[-10_000:]}

    def pytest_terminal_summary(self, terminalreporter):
        with self._path.open("x") as file:
            file.write(json.dumps(self._content | {"tests": self._tests}, indent=2) + "\n")
        terminalreporter.write_line(f"The report is in {self._path}")


def _version(package):
    try:
        return version(package)
    except PackageNotFoundError:
        return None
