"""A bioPlux on a serial port."""

from firmware_bridge._frames import BiopluxDecoder
from firmware_bridge.bioplux import codec
from firmware_bridge.device import DeviceError, Emulator, SettingError
from firmware_bridge.emulation import Playback
from firmware_bridge.plux import PluxDevice


class Bioplux(PluxDevice):
    Settings, _emulated = codec.BiopluxSettings, (2000, 8)
    title, max_inputs, usual_rates = "bioPlux", 8, (500, 1000, 2000, 4000)
    _stops, _ask_version, _version_line = (codec.STOP,), codec.ASK_VERSION, codec.VERSION_LINE

    def __init__(self, path: str, settings: codec.BiopluxSettings) -> None:
        super().__init__(path, settings)
        self.stream = settings.stream

    @classmethod
    def emulator(cls, playback: Playback) -> Emulator:
        from firmware_bridge.bioplux.emulator import BiopluxEmulator

        return BiopluxEmulator(playback)

    def _start(self, version: bytes) -> tuple[list[bytes], BiopluxDecoder]:
        try:
            command, decoder = self._settings.start(codec.is_legacy(version))
        except SettingError as error:
            raise DeviceError(f"source.{error}") from None
        return [command], decoder
