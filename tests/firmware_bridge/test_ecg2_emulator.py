"""The emulator against the datasheet, through spidev and gpiod and with none of the driver."""

import contextlib
import time
from pathlib import Path

import gpiod
import numpy as np
import pytest
import spidev
from gpiod.line import Direction, Edge, Value

from firmware_bridge.ecg2.emulator import Bench, Ecg2Emulator
from firmware_bridge.emulation import Playback
from tests.firmware_bridge.rig import preloaded
from tests.lab import PATIENCE

RAMP = np.arange(30_000)[:, None] * 2400 / (12 * 32767) - 0.4  # Conversion n gives code n at gain 12.
SDATAC, START, RDATAC, RDATA, READ_ID = [0x11], [0x08], [0x10], [0x12] + [0] * 11, [0x20, 0, 0]


class Host:
    def __init__(self, emulator, pwdn):
        self.emulator, self.spi = emulator, spidev.SpiDev()
        self.spi.open_path(emulator.where)
        self.spi.mode = 1
        config = {
            6: gpiod.LineSettings(edge_detection=Edge.FALLING),
            5: gpiod.LineSettings(Direction.OUTPUT, output_value=Value.ACTIVE),
            18: gpiod.LineSettings(Direction.OUTPUT, output_value=pwdn),
        }
        self.lines = gpiod.request_lines(str(Path(emulator.where).with_name("gpiochip4")), config, event_buffer_size=16)
        time.sleep(0.16)

    def send(self, *commands, hz=2_000_000, delay=5):
        return [bytes(self.spi.xfer2(bytes(command), hz, delay)) for command in commands][-1]

    def start(self, config3=0xCC):
        self.send(SDATAC, [0x41, 4, 0x02, 0x20, config3, 0, 0x60], [0x4D, 1, 1, 1])
        time.sleep(0.16)
        self.send(START)
        assert self.lines.wait_edge_events(PATIENCE)


@contextlib.contextmanager
def host(pwdn=Value.ACTIVE, **bench):
    emulator = Ecg2Emulator(Playback(RAMP, 2000, loop=True), Bench(noise=0, settling=0, **bench))
    with contextlib.closing(emulator), (one := Host(emulator, pwdn)).lines, contextlib.closing(one.spi):
        yield one


@preloaded
def test_it_wakes_streaming_and_hears_only_sdatac():
    with host() as chip:
        assert chip.send(READ_ID) == bytes.fromhex("C00005")
        chip.send([0x41, 0, 0x02], START, SDATAC)
        assert not chip.emulator.is_converting
        assert chip.send([0x20, 4] + [0] * 5)[2:] == bytes.fromhex("B4 04 20 41 00")


@preloaded
def test_it_is_dead_while_powered_down_in_reset_or_deselected():
    with host(Value.INACTIVE) as chip:
        assert chip.send(SDATAC, READ_ID) == bytes(3)
    with host() as chip:
        chip.send(SDATAC, [0x41, 0, 0x02])
        chip.emulator.change(chip_select=1)
        assert chip.send(READ_ID) == bytes(3)
        chip.emulator.change(chip_select=0)
        chip.lines.set_value(5, Value.INACTIVE)
        assert (chip.send(SDATAC, READ_ID), chip.emulator.register(1)) == (bytes(3), 0x04)


@preloaded
def test_bad_spi_timing_garbles_it():
    with host() as chip:
        chip.spi.mode = 0
        assert chip.send(SDATAC, READ_ID)[0] == 0x60
        chip.spi.mode = 1
        assert chip.send(SDATAC, READ_ID, delay=0)[0] == 0xC0
        assert chip.send(SDATAC, READ_ID, hz=0) == bytes(3)  # The node's own speed is 125 MHz.
        assert chip.send(SDATAC, READ_ID, hz=8_000_000)[2] != 0xB4
        assert chip.send(READ_ID)[2] == 0xB4
        assert chip.send(READ_ID[:2], READ_ID[2:]) != b"\xb4"  # CS rose in between.


@preloaded
def test_the_reference_is_off_after_reset():
    with host() as chip:
        chip.start(config3=0x4C)
        assert chip.send(RDATA)[4:6] == b"\x7f\xff"


@preloaded
def test_edges_queue_and_samples_do_not():
    with host() as chip:
        chip.start()
        time.sleep(0.05)
        events, frame = chip.lines.read_edge_events(), chip.send(RDATA)
        assert (len(events), frame[1]) == (16, 0xC0)
        assert events[0].line_seqno > 80
        assert int.from_bytes(frame[4:6]) >= events[-1].line_seqno - 1
        assert np.diff([event.timestamp_ns for event in events]) == pytest.approx(500_000 / 1.003, abs=2)


@preloaded
def test_a_streamed_frame_can_tear_and_mosi_is_decoded_during_a_read():
    with host(wired=0b0011) as chip:
        chip.start()
        chip.send([0x46, 0, 0x60], RDATAC)
        first, second = np.frombuffer(chip.send(bytes(11), hz=10_000)[3:7], ">i2")
        assert first != second  # Both channels play the same signal.
        chip.send(SDATAC, [0x12, 0, 0, 0, 0x0A, 0, 0])
        assert not chip.emulator.is_converting


@preloaded
def test_a_line_has_one_owner():
    with host() as chip:
        for line in (6, 8):
            with pytest.raises(OSError, match="busy"):
                gpiod.request_lines(str(Path(chip.emulator.where).with_name("gpiochip4")), {line: None})
