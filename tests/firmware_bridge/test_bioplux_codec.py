import numpy as np
import pytest

from firmware_bridge._frames import BiopluxDecoder
from firmware_bridge.bioplux.codec import BiopluxSettings, is_legacy
from firmware_bridge.bioplux.emulator import encode_frame
from firmware_bridge.device import SettingError
from tests.firmware_bridge.rig import pieces, with_gaps

# Frames that PLUX's own host library decodes to these values: bytes, bits, sequence, digital input, codes.
GOLDEN = [
    ("00 00 08 38", 12, 0, 0, [2048]),
    ("81 FF 0F 9A", 12, 1, 1, [4095]),
    ("02 23 01 40", 12, 2, 0, [291]),
    ("00 23 C1 AB 5E", 12, 0, 0, [291, 2748]),
    ("80 01 00 80 FF 0F 7F", 12, 0, 1, [1, 2048, 4095]),
    ("7F 23 61 45 89 C7 AB EF 0D 00 FF 0F 80 6A", 12, 127, 0, [291, 1110, 1929, 2748, 3567, 0, 4095, 2048]),
    ("00 80 FF 45", 8, 0, 0, [128, 255]),
]


def decoder(ports, bits=12, legacy=False):
    return BiopluxDecoder(ports, bits, legacy, range(ports))


def frames(codes, bits=12):
    return [encode_frame(number, row, bits) for number, row in enumerate(codes.tolist())]


@pytest.mark.parametrize(("frame", "bits", "sequence", "digital", "codes"), GOLDEN)
def test_golden_frames(frame, bits, sequence, digital, codes):
    assert encode_frame(sequence, codes, bits, digital) == bytes.fromhex(frame)
    lead_in = b"".join(encode_frame(sequence + step, [7] * len(codes), bits) for step in (-2, -1))
    ((lost, samples, edges),) = decoder(len(codes), bits).feed(lead_in + bytes.fromhex(frame))
    assert (lost, samples[2].tolist(), edges) == (0, codes, [(2, 1, 0)] * digital)


def test_legacy_frames_repeat_ports_7_and_8():
    golden = bytes.fromhex("00 64 80 0C 2C 01 19 F4 81 25 BC 02 32 14" + "01 65 90 0C 2D 11 19 F5 91 25 39")
    ((_, samples, _),) = decoder(8, legacy=True).feed(golden + encode_frame(2, [0] * 6))
    assert samples[:2].tolist() == [[100, 200, 300, 400, 500, 600, 700, 800], [101, 201, 301, 401, 501, 601, 700, 800]]


def test_start_commands():
    assert BiopluxSettings(1000, tuple(range(1, 9))).start(legacy=False)[0] == b"@START,1000,FF,12;"
    assert BiopluxSettings(500, (8, 1, 3), bits=8).start(legacy=False)[0] == b"@START,0500,85,08;"
    assert BiopluxSettings().start(legacy=True)[0] == b"Z"
    assert [is_legacy(line) for line in (b"BioPlux EMG v.1.9\n", b"BioPlux 2 v.2.1\r\n")] == [True, False]
    with pytest.raises(SettingError, match="firmware is older"):
        BiopluxSettings(rate=500).start(legacy=True)


def test_samples_are_millivolts_in_the_order_asked_for():
    _, asked = BiopluxSettings(channels=(3, 1), vcc=5).start(legacy=False)
    ((_, samples, _),) = asked.feed(b"".join(frames(np.array([[0, 3072]] * 3))))
    assert samples[0].tolist() == [1.25, -2.5]


def test_it_locks_only_on_three_frames_in_sequence():
    one_port = decoder(1)
    assert one_port.feed(bytes(400)) == []  # Zeros pass the checksum.
    first, second, third = (encode_frame(number, [1000]) for number in (50, 51, 52))
    assert one_port.feed(first + second) == []
    assert with_gaps(one_port.feed(third)).tolist() == [[1000]] * 3
    assert one_port.dropped_bytes == 400


@pytest.mark.parametrize("seed", range(32))
def test_any_split_and_damage_leaves_each_sample_in_its_place(seed):
    rng = np.random.default_rng(seed)
    ports, bits = seed % 8 + 1, (12, 8)[seed // 8 % 2]
    codes = rng.integers(0, 2**bits, (1000, ports))
    stream, expected = frames(codes, bits), codes.astype(float)
    gone = slice(start := rng.integers(100, 150), start + rng.integers(1, 127))
    stream[gone], expected[gone] = [b""] * len(stream[gone]), np.nan
    stream[400], expected[400] = stream[400][:-1] + bytes([stream[400][-1] ^ 1]), np.nan
    stream[600], expected[600] = stream[600][1:], np.nan
    stream[800] = rng.bytes(rng.integers(1, 300)) + stream[800]
    one = decoder(ports, bits)
    runs = [run for piece in pieces(b"".join(stream), rng) for run in one.feed(piece)]
    assert np.array_equal(with_gaps(runs), expected, equal_nan=True)
