"""A BITalino on a serial port."""

from firmware_bridge._frames import BitalinoDecoder
from firmware_bridge.bitalino import codec
from firmware_bridge.device import Emulator
from firmware_bridge.emulation import Playback
from firmware_bridge.plux import PluxDevice


class Bitalino(PluxDevice):
    Settings, _emulated = codec.BitalinoSettings, (1000, 6)
    title, max_inputs, usual_rates = "BITalino", 6, (100, 1000)
    _stops = (codec.STOP,) * 2  # It may take the first for the PWM value of a host that crashed.
    _ask_version, _version_line = codec.ASK_VERSION, codec.VERSION_LINE
    _pause = 0.1  # The firmware can miss a command that follows another sooner.
    _settings: codec.BitalinoSettings

    def __init__(self, path: str, settings: codec.BitalinoSettings) -> None:
        super().__init__(path, settings)
        self.stream = settings.stream(revolution=True)

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.bitalino.emulator import BitalinoEmulator

        return BitalinoEmulator(playback)

    def _start(self, version: bytes) -> tuple[list[bytes], BitalinoDecoder]:
        revolution = codec.is_revolution(version)
        self.stream = self._settings.stream(revolution)
        return self._settings.start(revolution)
