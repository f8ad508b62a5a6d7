"""The settings that are saved while the console runs."""

from emgrt.config.schema import Config
from emgrt.config.state import StateFolder
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError
from emgrt.wire.messages import Fields


class SavedSettings:
    """`count` rises with each saving from any tab, by which the others know that what they say is out of date."""

    def __init__(self, config: Config) -> None:
        self.count = 0
        self._config, self._folder = config, StateFolder.of(config.daemon)
        self._at_start = self._detect()

    def detect(self) -> DetectSettings:
        """Return what `emgrt detect` would use now, and not what it would have when the console started."""
        changes = {key: value for key, value in self._detect().items() if value != self._at_start.get(key)}
        try:
            (settings := self._config.changed({"detect": changes}).detect).check()
        except ConfigError:
            return self._config.detect
        return settings

    def _detect(self) -> Fields:
        try:
            return self._folder.saved_settings(["detect"]).get("detect", {})
        except ConfigError:
            return {}
