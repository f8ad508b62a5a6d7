"""The ADS1194's commands, registers and scale, after TI's datasheet SBAS471C. Frames are read in ads1194.pyx."""

from dataclasses import dataclass
from enum import IntEnum

from firmware_bridge.device import Input, SettingError, Stream

RESET, START, STOP, SDATAC = b"\x06", b"\x08", b"\x0a", b"\x11"
CHIP_IDS = {0xB4: "ADS1194", 0xB5: "ADS1196", 0xB6: "ADS1198"}  # They differ only in how many channels they have.
CHANNELS = (1, 2, 3, 4)
RATES = (8000, 4000, 2000, 1000, 500, 250, 125)  # By their codes.
GAINS = (6, 1, 2, 3, 4, 8, 12)
TEST_SIGNAL_MILLIVOLTS = 2.0  # Peak to peak.

_VREF_MILLIVOLTS = 2400
_UNUSED_CHANNEL = 0x81
_LEAD_OFF_PULLS = {"current": 0x03, "resistor": 0xF3}  # 4 nA and a 95 % threshold, or 10 Mohm and 70 %. Both DC.
_NOISE_AT_GAIN_6 = {8000: 436 / 10, 4000: 77 / 10, 2000: 17 / 6.6}  # uV rms

Masks = tuple[int, int]  # Of the positive and of the negative inputs. Bit 0 is channel 1.


class Register(IntEnum):
    ID = 0x00
    CONFIG1 = 0x01
    CONFIG2 = 0x02
    CONFIG3 = 0x03
    LOFF = 0x04
    CH1SET = 0x05
    CH2SET = 0x06
    CH3SET = 0x07
    CH4SET = 0x08
    RLD_SENSP = 0x0D
    RLD_SENSN = 0x0E
    LOFF_SENSP = 0x0F
    LOFF_SENSN = 0x10
    CONFIG4 = 0x17

    @property
    def writable_bits(self) -> int:
        return 0xFE if self is Register.CONFIG3 else 0xFF  # Its bit 0 is a status.

    def read(self) -> bytes:
        """The value is the reply's last byte."""
        return bytes([0x20 | self, 0, 0])

    def write(self, value: int) -> bytes:
        return bytes([0x40 | self, 0, value])


class Mux(IntEnum):
    ELECTRODES = 0
    SHORTED = 1
    TEST_SIGNAL = 5


@dataclass(frozen=True)
class ChipMode:
    rate: float = 2000
    channels: tuple[int, ...] = (1,)
    gain: float = 12
    rld: bool | Masks = True  # True stands for both inputs of each of `channels`.
    lead_off: bool | Masks = True
    lead_off_pull: str = "current"
    settle: float = 2.0  # Seconds of drift after START, which are not delivered.
    mux: Mux = Mux.ELECTRODES

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("rate", self.rate, sorted(RATES)),
            ("gain", self.gain, sorted(GAINS)),
            ("lead_off_pull", self.lead_off_pull, list(_LEAD_OFF_PULLS)),
        ):
            if value not in choices:
                raise SettingError(f"{name} is {value}, but an ECG 2 Click takes {', '.join(map(str, choices))}.")
        if not set(self.channels) <= set(CHANNELS):
            raise SettingError(f"channels is {list(self.channels)}, but an ECG 2 Click has channels 1-4.")
        for name, masks in (("rld", self.rld), ("lead_off", self.lead_off)):
            if isinstance(masks, tuple) and not all(0 <= mask <= 15 for mask in masks):
                raise SettingError(f"{name} is {list(masks)}, but must be true, false, or two masks of 0-15.")

    @property
    def millivolts(self) -> float:
        """Of one code."""
        return _VREF_MILLIVOLTS / (self.gain * 32767)

    @property
    def noise(self) -> float:
        """The datasheet's, in mV rms with the inputs shorted. It is listed for gains 6 and 12, and scaled here."""
        return _NOISE_AT_GAIN_6.get(int(self.rate), 12.2 / 6.6) * 6 / self.gain / 1000

    @property
    def stream(self) -> Stream:
        rails = (-32767.5 * self.millivolts, 32766.5 * self.millivolts)
        inputs = tuple(Input(channel, "mV", rails) for channel in self.channels)
        return Stream(self.rate, inputs, tolerance=0.03)  # The chip's own oscillator may be 2 % off.

    @property
    def registers(self) -> dict[Register, int]:
        """CONFIG3 comes first, since the reference is slow to start. LOFF comes before the inputs that use it."""
        rld, sensed = self._masks(self.rld), self._masks(self.lead_off)
        used = GAINS.index(int(self.gain)) << 4 | self.mux
        return {
            Register.CONFIG3: 0xCC if any(rld) else 0xC0,
            Register.CONFIG1: RATES.index(int(self.rate)),
            Register.CONFIG2: 0x31 if self.mux is Mux.TEST_SIGNAL else 0x20,
            Register.LOFF: _LEAD_OFF_PULLS[self.lead_off_pull] if any(sensed) else 0,
            **{Register(Register.CH1SET + n - 1): used if n in self.channels else _UNUSED_CHANNEL for n in CHANNELS},
            Register.RLD_SENSP: rld[0],
            Register.RLD_SENSN: rld[1],
            Register.LOFF_SENSP: sensed[0],
            Register.LOFF_SENSN: sensed[1],
            Register.CONFIG4: 0x02 if any(sensed) else 0,
        }

    @property
    def lead_off_bits(self) -> list[int]:
        """For each of `channels`, the flags that make it invalid, as LOFF_STATP << 4 | LOFF_STATN.

        The board's channels share electrodes, so an input that is sensed on an unused channel counts for all.
        """
        positive, negative = self._masks(self.lead_off)
        unused = 0x0F & ~self._masks(True)[0]
        return [(positive << 4 | negative) & (1 << n - 1 | unused) * 0x11 for n in self.channels]

    def _masks(self, setting: bool | Masks) -> Masks:
        own = sum(1 << channel - 1 for channel in self.channels) if setting else 0
        return setting if isinstance(setting, tuple) else (own, own)


def explain_id(chip_id: int) -> str:
    """Return the likely cause of a wrong ID, and its cure."""
    if chip_id in (0x00, 0xFF):
        return (
            "so nothing answers. The board has no power, sits in another socket, or is held off by PWDN or RESET. "
            "Check source.shield and source.socket, and that it is pushed fully in."
        )
    if chip_id in (0x90, 0x91, 0x92, 0xD0, 0xD1, 0xD2, 0x3C, 0x3D, 0x3E, 0x53, 0x73):
        return "which is a 24-bit ADS129x. This driver takes the 16-bit ADS1194 of the ECG 2 Click."
    if chip_id & 0xF0 == 0xC0:
        return "which is a status word: the chip missed the command to stop streaming. Check its CS and MOSI wires."
    return "so bits are shifted or garbled. Lower source.spi_hz, and check the SCK and MISO wires."
