import contextlib
import os

import numpy as np
import pytest

from firmware_bridge._frames import BitalinoDecoder
from firmware_bridge.bitalino.codec import BitalinoSettings, is_revolution
from firmware_bridge.bitalino.device import Bitalino
from firmware_bridge.bitalino.emulator import BitalinoEmulator, encode_frame
from firmware_bridge.device import DeviceError, SettingError
from firmware_bridge.emulation import Playback, Pty
from tests.firmware_bridge.rig import first_samples, pieces, read_runs, serving, with_gaps

# From the vendor's firmware in a simulator, or decoded so by its host library: bytes, sequence, digital bits, codes.
GOLDEN = [
    ("E0 06 0F", 0, 0b0000, [440]),
    ("E0 16 13", 1, 0b0001, [440]),
    ("D1 E3 16 11", 1, 0b0001, [440, 977]),
    ("40 A7 D1 E3 16 1D", 1, 0b0001, [440, 977, 669]),
    ("E0 67 A7 D1 E3 16 12", 1, 0b0001, [440, 977, 669, 638]),
    ("C0 E8 67 A7 D1 E3 16 12", 1, 0b0001, [440, 977, 669, 638, 35]),
    ("E1 E8 67 A7 D1 E3 16 1E", 1, 0b0001, [440, 977, 669, 638, 35, 33]),
    ("00 C8 06", 0, 0b1100, [512]),
    ("FC CF F3", 15, 0b1100, [1023]),
    ("FE 07 80 51", 5, 0b1000, [1, 1022]),
    ("C1 8F FE 00 AA 56 15 91", 9, 0b0001, [341, 682, 3, 1000, 63, 1]),
]
WIDEN = np.array([1, 1, 1, 1, 16, 16])
SIGNAL = np.random.default_rng(0).uniform(-1.5, 1.5, (200, 6))
STEP = 3.3 / 1.008 / 1024


def emulated(firmware=5.2):
    return serving(BitalinoEmulator(Playback(SIGNAL, 1000, loop=True), firmware))


@pytest.mark.parametrize(("frame", "sequence", "digital", "codes"), GOLDEN)
def test_golden_frames(frame, sequence, digital, codes):
    assert encode_frame(sequence, codes, digital) == bytes.fromhex(frame)
    lead_in = b"".join(encode_frame(sequence + step, [7] * len(codes), 0) for step in (-2, -1))
    ((lost, samples, edges),) = BitalinoDecoder(len(codes), 4, range(len(codes))).feed(lead_in + bytes.fromhex(frame))
    assert (lost, samples[2].tolist()) == (0, (codes * WIDEN[: len(codes)]).tolist())
    assert edges == [(2, int(f"{digital:04b}"[::-1], 2), 0)] * bool(digital)  # I1 is the lowest bit of an edge.


def test_commands():
    assert BitalinoSettings().start(True)[0] == [b"\xc3", b"\x05"]
    assert BitalinoSettings(100, (6, 5, 4, 3, 2, 1)).start(False)[0] == [b"\x83", b"\xfd"]
    assert list(map(is_revolution, [b"BITalino_v5.2\n", b"BITalino_v4.0\n", b"BITalino V3.0\n"])) == [
        True,
        False,
        False,
    ]
    for wrong in ({"rate": 500}, {"channels": (7,)}):
        with pytest.raises(SettingError, match=f"^{next(iter(wrong))} is"):
            BitalinoSettings(**wrong)


@pytest.mark.parametrize(("revolution", "full_scale"), [(True, 1.635), (False, 1.637)])
def test_the_end_codes_are_at_the_rails_whatever_their_width(revolution, full_scale):
    mode = BitalinoSettings(channels=(6, 1, 2, 3, 4))
    rows = [[0] * 5, [1] * 5, [1022] * 4 + [62], [1023] * 4 + [63]]
    samples = with_gaps(mode.start(revolution)[1].feed(b"".join(map(encode_frame, range(4), rows))))
    low, high = np.transpose([entry.rails for entry in mode.stream(revolution).inputs])
    assert samples[0] == pytest.approx(-full_scale, abs=0.0005)
    assert ((samples <= low) | (samples >= high)).tolist() == [[is_end] * 5 for is_end in (True, False, False, True)]


@pytest.mark.parametrize(("revolution", "edges"), [(True, [(4, 0b10, 0b11)]), (False, [(3, 11, 3), (4, 10, 11)])])
def test_a_revolutions_outputs_are_not_inputs(revolution, edges):
    data = b"".join(encode_frame(n, [512], bits) for n, bits in enumerate([0b1100] * 3 + [0b1101, 0b0101]))
    assert BitalinoSettings().start(revolution)[1].feed(data)[0][2] == edges


@pytest.mark.parametrize("seed", range(24))
def test_any_split_and_damage_leaves_each_sample_in_its_place(seed):
    rng = np.random.default_rng(seed)
    ports = seed % 6 + 1
    codes = rng.integers(0, 1024, (1000, ports)) // WIDEN[:ports]
    stream, expected = list(map(encode_frame, range(1000), codes.tolist())), codes * WIDEN[:ports] * 1.0
    gone = slice(start := rng.integers(100, 150), start + rng.integers(1, 16))
    stream[gone], expected[gone] = [b""] * len(stream[gone]), np.nan
    stream[400], expected[400] = bytes([stream[400][0] ^ 0x40]) + stream[400][1:], np.nan
    stream[600], expected[600] = stream[600][1:], np.nan
    stream[800] = rng.bytes(rng.integers(1, 300)) + stream[800]
    decoder = BitalinoDecoder(ports, 2, range(ports))
    runs = [run for piece in pieces(b"".join(stream), rng) for run in decoder.feed(piece)]
    assert np.array_equal(with_gaps(runs), expected, equal_nan=True)


@pytest.mark.parametrize(("firmware", "reply"), [(5.2, 17), (5.1, 16), (4.0, 0)])
def test_the_emulator_answers_a_state_request_as_its_firmware_does(firmware, reply):
    with contextlib.closing(BitalinoEmulator(Playback(SIGNAL, 1000), firmware)) as emulator:
        host = os.open(emulator.where, os.O_RDWR | os.O_NOCTTY)
        emulator.receive(b"\x0b\x07")
        received = b""
        while not received.endswith(b".%d\n" % (firmware * 10 % 10)):
            received += os.read(host, 100)
        os.close(host)
    assert received[reply:] == b"BITalino_v%.1f\n" % firmware


@pytest.mark.parametrize(("firmware", "left_behind"), [(5.2, b"\xfd\xa3"), (4.0, b"\x0b\xfe")])
def test_it_reads_what_the_device_plays_whatever_a_crashed_host_left(firmware, left_behind):
    with emulated(firmware) as emulator:
        crashed = os.open(emulator.where, os.O_RDWR | os.O_NOCTTY)
        os.write(crashed, left_behind)
        os.close(crashed)
        samples = first_samples(Bitalino(emulator.where, BitalinoSettings(channels=(5, 2))))
    assert samples == pytest.approx(SIGNAL[:100, [4, 1]], abs=0.51 * STEP)
    assert emulator.outputs == 0  # A version request while streaming would have switched O1 on.


def test_a_button_is_an_edge():
    with emulated() as emulator, contextlib.closing(Bitalino(emulator.where, BitalinoSettings())) as device:
        fd = device.open()
        read_runs(device, fd, 10)
        emulator.inputs = 0b1011
        while not (edges := [edge for run in read_runs(device, fd, 1) for edge in run[2]]):
            pass
    assert [edge[1:] for edge in edges] == [(0b01, 0b11)]


def test_a_port_that_never_speaks_says_so(monkeypatch):
    monkeypatch.setattr("firmware_bridge.plux._VERSION_TIMEOUT", 0.1)
    with contextlib.closing(Pty()) as silent, pytest.raises(DeviceError, match="No BITalino answers"):
        first_samples(Bitalino(silent.path, BitalinoSettings()))


def test_a_bluetooth_link_that_is_slow_to_come_up_is_waited_for(monkeypatch):
    monkeypatch.setattr("firmware_bridge.plux._VERSION_TIMEOUT", 0.3)
    monkeypatch.setattr("firmware_bridge.serial_port._BLUETOOTH", "/dev/")
    with emulated() as emulator:

        def miss_the_first_greeting(data):
            if b"\x07" in data:
                del emulator.receive

        emulator.receive = miss_the_first_greeting
        assert first_samples(Bitalino(emulator.where, BitalinoSettings())) == pytest.approx(SIGNAL[:100, :1], abs=STEP)
