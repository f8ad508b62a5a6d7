import contextlib
import subprocess
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_bridge.device import DeviceError
from firmware_bridge.emulation import Playback
from firmware_bridge.rate import measure_rate
from firmware_bridge.serial_text.codec import LineDecoder, LineLayout, LineSplitter, parse
from firmware_bridge.serial_text.device import TextDevice, TextSettings
from firmware_bridge.serial_text.emulator import TextEmulator
from tests.firmware_bridge.rig import first_samples, pieces, serving, with_gaps
from tests.lab import program, require

SIGNAL = np.random.default_rng(0).uniform(-1, 1, (300, 2))
NAN = float("nan")


def decode(data, example):
    layout = LineLayout.of([parse(example)[0]])
    splitter, decoder = LineSplitter(), LineDecoder(layout, layout.signals)
    return with_gaps([run for piece in data for run in decoder.feed(splitter.feed(piece))])


def printing(line):
    """An Arduino that prints `line(number)`."""
    emulator = TextEmulator(Playback(SIGNAL, 1000, loop=True))
    emulator.encode = lambda number, _: line(number)
    return serving(emulator)


def scripted(monkeypatch, arrivals):
    """A device whose port gives these (seconds, bytes), on a clock of its own."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)

    def read():
        clock.now, data = arrivals.pop(0)
        return data

    def wait(seconds):
        return bool(arrivals) and arrivals[0][0] <= clock.now + seconds

    port = SimpleNamespace(fd=-1, connect_seconds=0, read=read, wait=wait)
    monkeypatch.setattr("firmware_bridge.serial_text.device.SerialPort", lambda *_: port)
    monkeypatch.setattr("firmware_bridge.serial_text.device.time", clock)
    return TextDevice("port", TextSettings())


def flowing(start):
    return [(start + step / 100, b"512\n" * 10) for step in range(200)]


@pytest.mark.parametrize(
    "line",
    [
        *(b"512,-3.5", b"512 -3.5", b"512\t-3.5\t", b" 512 ,  -3.5,", b"512;-3.5;", b"512|-3.5", b"+5.12e2 -35E-1"),
        *(b"512;-3,5", b"512,0\t-3,5", b"[512, -3.5]", b'{"a": 512, "b": -3.5}', b"512 mV, -3.5mV"),
        *(b"a:512,b:-3.5", b"EMG 1 = 512\tEMG 2 = -3.5", b">a:512 b:-3.5", "Kraft:512,Größe:-3.5".encode()),
        b"EMG (mV): 512, Force[N]=-3.5",
    ],
)
def test_usual_lines(line):
    assert parse(line)[1] == [512, -3.5]


@pytest.mark.parametrize("line", [b"MyoWare 2.0 ready", b"a,b", b"512,,3", b"5.1.2", b"51\xff2", b"-", b"a:", b"0x1F"])
def test_other_lines_are_no_samples(line):
    assert parse(line) is None


def test_an_arduinos_words_for_no_number_are_a_lost_value():
    assert np.isnan(parse(b"nan,inf,ovf,-inf")[1]).all()


def test_an_endless_line_costs_no_memory_and_gives_no_sample():
    splitter = LineSplitter()
    assert not any(splitter.feed(b"1" * 4096) for _ in range(100))
    assert [parse(line) for line in splitter.feed(b"\n7\n")] == [None, (((b"", b""),), [7])]


def test_the_tail_of_a_line_is_no_sample():
    assert [parse(line) and parse(line)[1] for line in LineSplitter(True).feed(b"12\r\n512\r\n")] == [None, [512]]


def test_without_a_counter_damaged_lines_are_lost_and_messages_are_not():
    data = b"Hello 1\r\n2\r\n1,2\r\nBattery low\r\n\r\n3,4\r\n5,\xf06\r\n7,8\r\n9,1011,12\r\n13,14\r\n15"
    expected = [[1, 2], [3, 4], [NAN, NAN], [7, 8], [NAN, NAN], [NAN, NAN], [13, 14]]
    assert np.array_equal(decode([data], b"0,0"), expected, equal_nan=True)


@pytest.mark.parametrize("seed", range(18))
def test_any_split_and_damage_leaves_each_sample_in_its_place(seed):
    rng = np.random.default_rng(seed)
    wrap, end = (256, 65536, 2**32)[seed % 3], (b"\n", b"\r\n", b"\r")[seed // 3 % 3]
    first, codes = rng.integers(65_000, 65_536), rng.integers(0, 1024, (1000, 2))
    lines = [b"n:%d,%d,%d%b" % ((first + n) % wrap, *row, end) for n, row in enumerate(codes.tolist())]
    expected = codes.astype(float)
    gone = slice(start := rng.integers(10, 50), start + rng.integers(1, 256))
    lines[gone], expected[gone] = [b""] * len(lines[gone]), np.nan
    lines[400], expected[400] = b"n:%d,1,1%b" % ((first + 400 + rng.integers(2, 250)) % wrap, end), np.nan
    lines[600], expected[600:602] = lines[600][:4], np.nan
    lines[800] = rng.bytes(rng.integers(1, 300)) + end + lines[800]
    assert np.array_equal(decode(pieces(b"".join(lines), rng), b"n:0,0,0"), expected, equal_nan=True)


def test_the_rate_is_measured_through_bursts_and_a_backlog():
    frames = np.arange(16, 1500, 16)
    late = np.random.default_rng(0).exponential(0.02, len(frames))
    assert measure_rate(frames, np.maximum.accumulate(np.maximum(frames / 962 + late, 0.2))) == pytest.approx(
        962, 0.005
    )


def test_it_finds_the_channels_and_the_rate_and_keeps_the_first_lines():
    with serving(TextEmulator(Playback(SIGNAL, 500, loop=True))) as emulator:
        samples = first_samples(device := TextDevice(emulator.where, TextSettings()))
    assert samples == pytest.approx(SIGNAL[:100], abs=1e-5)
    assert (device.stream.rate, device.stream.modulus) == (pytest.approx(500, 0.1), 256)


def test_labels_name_the_channels_and_codes_become_millivolts():
    with printing(lambda number: b"%d flexor:768 extensor:0\r\n" % number) as emulator:
        device = TextDevice(emulator.where, TextSettings(1000, (2, 1), counter=1, bits=10, gain=200))
        assert first_samples(device)[0].tolist() == [-12.5, 6.25]
    assert [(entry.name, entry.unit) for entry in device.stream.inputs] == [("extensor", "mV"), ("flexor", "mV")]


@pytest.mark.parametrize(
    ("line", "mode", "message"),
    [
        (b"512\n", TextSettings(1000, (2,)), "have 1 channels, but channel 2"),
        (b"n:7,512\n", TextSettings(1000), "does not count up by one"),
        (b"thumb:9,index:511\nthumb:9,index:512\nthumb:9,index:509\n", TextSettings(1000), "does not count up by one"),
        (b">flexor:512\n>extensor:498\n", TextSettings(1000), "on one line"),
        (b"512\n", TextSettings(1000, counter=2), "Check source.counter"),
    ],
)
def test_lines_that_do_not_fit_are_explained(line, mode, message):
    with printing(lambda _: line) as emulator, pytest.raises(DeviceError, match=message):
        first_samples(TextDevice(emulator.where, mode))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "sends nothing"),
        (b"\xf8\x80\x00" * 40 + b"\n7\n", "no text at 115200 baud"),
        (b"Sensor not found\r\n", "Sensor not found.* no lines of numbers"),
        (b"511\n512\n513\n", "only a few lines"),
    ],
)
def test_a_port_with_no_samples_is_explained(data, message, monkeypatch):
    with pytest.raises(DeviceError, match=message):
        scripted(monkeypatch, [(0, data)] if data else []).open()


def test_a_sketch_that_paces_itself_with_a_delay_is_too_slow(monkeypatch):
    with pytest.raises(DeviceError, match="sends 30 lines a second, but detection needs 100"):
        scripted(monkeypatch, [(line / 30, b"512\n") for line in range(100)]).open()


@pytest.mark.parametrize("pause", [0.1, 0.9, 1.5])
def test_a_banner_with_a_number_does_not_spoil_the_rate(pause, monkeypatch):
    device = scripted(monkeypatch, [(1, b"Sample rate: 1000\r\n"), *flowing(1 + pause)])
    device.open()
    assert device.stream.rate == 1000


@pytest.mark.parametrize("boot", [0.3, 0.9, 1.5])
def test_what_an_adapter_kept_from_before_the_reset_spoils_neither_the_rate_nor_a_sample(boot, monkeypatch):
    device = scripted(monkeypatch, [(0, b"12\n" + b"512\n" * 20 + b"51"), *flowing(boot)])
    device.open()
    assert device.stream.rate == 1000
    assert {value for _, samples, _ in device.read() for value in samples[:, 0]} == {512}


def test_a_silent_port_does_not_hang(monkeypatch):
    monkeypatch.setattr("firmware_bridge.serial_text.device._FIRST_LINE", 0.1)
    with contextlib.closing(TextEmulator(Playback(SIGNAL, 1000))) as mute, pytest.raises(DeviceError, match="nothing"):
        first_samples(TextDevice(mute.where, TextSettings(1000)))


@pytest.mark.parametrize(("chip", "variant"), [("atmega328p", "standard"), ("atmega2560", "mega")])
def test_the_sketch_compiles(chip, variant, tmp_path):
    avr = Path("/usr/share/arduino/hardware/arduino/avr")
    require(avr.exists(), "The package arduino-core-avr")
    sketch = (files("firmware_bridge.serial_text") / "emg_serial" / "emg_serial.ino").read_text()
    flags = [f"-mmcu={chip}", "-DF_CPU=16000000UL", "-std=gnu++11", "-Os", "-Wall", "-Wextra", "-Werror", "-xc++", "-c"]
    headers = [f"-I{avr}/cores/arduino", f"-I{avr}/variants/{variant}"]
    command = [program("avr-g++"), *flags, *headers, "-", "-o", tmp_path / "sketch.o"]
    subprocess.run(command, input=sketch, text=True, check=True)
    too_much = subprocess.run(command, input=sketch.replace("{A0}", "{A0, A1}"), text=True, capture_output=True)
    assert "Raise BAUD" in too_much.stderr
