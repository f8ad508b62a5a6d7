"""The folder where a daemon keeps saved settings, its calibration and its people."""

import logging
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import msgspec

from emgrt import files, text
from emgrt.config.kinds import RELEASED
from emgrt.config.schema import TYPES, Changes, DaemonSettings
from emgrt.config.toml_file import format_changes, read_changes
from emgrt.core.calibration import Calibration
from emgrt.errors import ConfigError, EmgrtError
from emgrt.wire.endpoints import Endpoint

log = logging.getLogger(__name__)

SAVED_SECTIONS = ("source", "detect")
SERVICE_FOLDER = Path("/var/lib/emgrt")


def user_folder() -> Path:
    return text.user_path(os.environ.get("XDG_STATE_HOME") or "~/.local/state") / "emgrt"


@dataclass(frozen=True)
class StateFolder:
    path: Path

    @classmethod
    def of(cls, daemon: DaemonSettings) -> "StateFolder":
        if given := daemon.state_dir or os.environ.get("STATE_DIRECTORY", "").partition(":")[0]:
            return cls(text.user_path(given))
        # One folder per endpoint, so that two daemons never share a calibration.
        return cls(user_folder() / re.sub(r"\W+", "-", str(Endpoint.parse(daemon.endpoint))))

    @property
    def settings_file(self) -> Path:
        return self.path / "settings.toml"

    @property
    def calibration_file(self) -> Path:
        return self.path / "calibration.json"

    @property
    def adapted_file(self) -> Path:
        return self.path / "model.adapted"

    def saved_settings(self, uses: Collection[str] | None = None) -> Changes:
        # Users who cannot look into the service's folder still run `watch` and `detect`.
        return read_changes(self.settings_file, uses) if os.access(self.settings_file, os.F_OK) else {}

    def log_saved_settings(self) -> None:
        if saved := self.saved_settings(SAVED_SECTIONS):
            log.info("The settings saved in %s win over the configuration file: %s", self.settings_file, saved)

    def saved_settings_with(self, changes: Changes, uses: Collection[str] | None = None) -> Changes:
        saved = self.saved_settings(uses)
        old, kind = saved.get("source", {}), changes.get("source", {}).get("kind")
        if kind not in (None, old.get("kind", kind)):  # A plug-in's settings would be refused with another kind.
            saved["source"] = {key: old[key] for key in old if key in RELEASED["source"] or f"source.{key}" in TYPES}
        return {section: saved.get(section, {}) | changes.get(section, {}) for section in saved | changes}

    def save_settings(self, changes: Changes) -> None:
        self.replace(self.settings_file, format_changes(self.saved_settings_with(changes)).encode())

    def calibration(self) -> Calibration | None:
        if not os.access(self.calibration_file, os.F_OK):
            return None
        content = text.read_small(self.calibration_file, ConfigError)
        try:
            return Calibration.parse(msgspec.json.decode(content))
        except (msgspec.DecodeError, ConfigError, RecursionError) as error:
            cure = "Move the file away, and run: emgrt calibrate"
            raise ConfigError(f"{self.calibration_file} is unusable: {str(error).rstrip('.')}. {cure}") from None

    def save_calibration(self, calibration: Calibration | None) -> None:
        if calibration is None:
            self.calibration_file.unlink(missing_ok=True)
        else:
            self.replace(self.calibration_file, msgspec.json.format(msgspec.json.encode(calibration)) + b"\n")

    def replace(self, path: Path, content: bytes, mode: int | None = None) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            files.write_whole(path, content, mode)
        except OSError as error:
            cure = "Free some space, or set daemon.state_dir to a folder that the daemon may write."
            raise EmgrtError(f"Cannot save {path}: {error.strerror}. {cure}") from None
