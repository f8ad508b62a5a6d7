import contextlib
import http.server
import socket
import struct
import threading
import time
from unittest import mock

import numpy as np
import pytest

from firmware_bridge.biopac.codec import ValueDecoder
from firmware_bridge.biopac.device import Biopac
from firmware_bridge.biopac.emulator import BiopacEmulator
from firmware_bridge.device import DeviceError, SettingError
from firmware_bridge.emulation import Playback
from tests.firmware_bridge.rig import first_samples, pieces, read_runs, serving, with_gaps
from tests.lab import eventually

SIGNAL = np.random.default_rng(0).uniform(-1, 1, (400, 3)).astype(np.float32).astype(float)


def biopac(address, **settings):
    return Biopac(address, Biopac.Settings(**settings))


def emulated(dividers=(), **options):
    return serving(BiopacEmulator(Playback(SIGNAL, 2000, loop=True), dividers, **options))


def press(emulator):
    before = emulator.is_acquiring
    emulator.press_start_or_stop()
    eventually(lambda: emulator.is_acquiring != before)


def refusal(device):
    with contextlib.closing(device), pytest.raises(DeviceError) as error:
        read_runs(device, device.open(), 10**6)
    return str(error.value)


@pytest.mark.parametrize("types", [["FaceReader"], ["digital", "calc"]])
def test_a_type_of_channel_that_one_side_lacks_neither_stops_nor_spoils_the_stream(types):
    with emulated() as emulator:
        emulator.other_types = types
        assert first_samples(biopac(emulator.where)).tolist() == SIGNAL[:100].tolist()


def test_a_slower_channel_sends_only_on_multiples_of_its_divider():
    # Base samples 0-4 of channels a, b and c, with dividers 1, 2 and 4.
    a0, b0, c0, a1, a2, b2, a3, a4, b4, c4 = values = range(10)
    ((_, samples, _),) = ValueDecoder([1, 2, 4], [2, 0, 1]).feed(struct.pack("<10d", *values))
    assert samples.tolist() == [[c0, a0, b0], [c0, a1, b0], [c0, a2, b2], [c0, a3, b2], [c4, a4, b4]]
    assert ValueDecoder([1], [0], 1000 / 500).feed(bytes.fromhex("000000000000F43F"))[0][1].tolist() == [[2.5]]


@pytest.mark.parametrize("seed", range(16))
def test_any_split_gives_the_same_samples(seed):
    rng = np.random.default_rng(seed)
    dividers = rng.choice([1, 2, 3, 4, 8], seed % 3 + 1).tolist()
    values = [SIGNAL[n, column] for n in range(384) for column, divider in enumerate(dividers) if n % divider == 0]
    decoder = ValueDecoder(dividers, range(len(dividers)))
    runs = [run for piece in pieces(struct.pack(f"<{len(values)}d", *values), rng) for run in decoder.feed(piece)]
    rows = np.arange(0, 384, np.gcd.reduce(dividers))
    expected = np.column_stack([SIGNAL[rows // divider * divider, n] for n, divider in enumerate(dividers)])
    assert np.array_equal(with_gaps(runs), expected)


def test_it_starts_a_recording_reads_it_and_stops_it():
    with emulated([2, 1, 4]) as emulator:
        device = biopac(emulator.where, channels=(3, 1), gain=500)
        samples = first_samples(device)
        assert (emulator.toggles, emulator.is_acquiring) == (2, False)
    assert device.stream.rate == 1000
    assert [(entry.number, entry.name, entry.unit) for entry in device.stream.inputs] == [
        (3, "EMG 3", "mV"),
        (1, "EMG 1", "mV"),
    ]
    assert np.array_equal(samples, 2 * np.column_stack([SIGNAL[:200:4, 2].repeat(2), SIGNAL[:200:2, 0]]))


def test_someone_elses_recording_is_left_alone():
    with emulated() as emulator:
        press(emulator)
        assert "already recording" in refusal(device := biopac(emulator.where))
        assert (emulator.toggles, emulator.is_acquiring) == (0, True)
        press(emulator)
        assert np.array_equal(first_samples(device), SIGNAL[:100])


def test_a_recording_that_replaced_ours_unnoticed_is_left_alone():
    with emulated() as emulator:
        with contextlib.closing(biopac(emulator.where)) as device:
            device.open()
            press(emulator)
            press(emulator)
        assert (emulator.toggles, emulator.is_acquiring) == (1, True)


def test_after_the_operator_stops_it_waits_for_them_and_leaves_their_recording_running():
    with emulated([1, 2, 4]) as emulator:
        device = biopac(emulator.where)
        fd = device.open()
        press(emulator)
        with contextlib.closing(device), pytest.raises(DeviceError, match="has ended its recording"):
            read_runs(device, fd, 10**6)
        assert "Press Start" in refusal(device)
        press(emulator)
        assert np.array_equal(first_samples(device)[::4], SIGNAL[:100:4])
        assert (emulator.toggles, emulator.is_acquiring) == (1, True)


def test_a_moment_of_silence_does_not_override_the_operators_stop(monkeypatch):
    with emulated() as emulator:
        device = biopac(emulator.where)
        fd = device.open()
        press(emulator)
        with contextlib.closing(device), pytest.raises(DeviceError, match="has ended its recording"):
            read_runs(device, fd, 10**6)
        with monkeypatch.context() as busy:
            busy.setattr("http.client.HTTPConnection.getresponse", mock.Mock(side_effect=TimeoutError("timed out")))
            assert "does not answer" in refusal(device)
        with contextlib.closing(device), pytest.raises(DeviceError, match="Press Start"):
            device.open()
        assert (emulator.toggles, emulator.is_acquiring) == (1, False)


def test_a_start_may_take_longer_than_other_calls(monkeypatch):
    monkeypatch.setattr("firmware_bridge.biopac.control._TIMEOUT", 1)
    with emulated() as emulator:

        def start_slowly():
            del emulator._toggle
            time.sleep(1.2)
            emulator._toggle()

        emulator._toggle = start_slowly
        assert np.array_equal(first_samples(biopac(emulator.where)), SIGNAL[:100])


def test_a_recording_that_was_of_no_use_is_not_started_over_and_over():
    with emulated() as emulator:
        with contextlib.closing(biopac(emulator.where)) as device:
            device.open()
        assert "could not be used" in refusal(device)
        assert (emulator.toggles, emulator.is_acquiring) == (2, False)


def test_a_blocked_data_connection_is_explained_and_not_tried_over_and_over(monkeypatch):
    monkeypatch.setattr("firmware_bridge.biopac.device._CONNECT_TIMEOUT", 0.1)
    monkeypatch.setattr("firmware_bridge.biopac.control.Control.direct", lambda *_: None)
    with emulated() as emulator:
        assert "firewall" in refusal(device := biopac(emulator.where))
        press(emulator)
        assert "firewall" in refusal(device)
        assert emulator.toggles == 1


@pytest.mark.parametrize(
    ("settings", "message"), [({"channels": (4,)}, "channels [1, 2, 3] enabled"), ({"rate": 1000}, "at 2000/s")]
)
def test_a_clash_with_the_graph_starts_nothing(settings, message):
    with emulated() as emulator:
        assert message in refusal(biopac(emulator.where, **settings))
        assert emulator.toggles == 0


def test_a_wrong_address_is_explained(monkeypatch):
    monkeypatch.setattr("firmware_bridge.biopac.control._TIMEOUT", 0.2)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        assert "Connection refused" in refusal(biopac(address))
        mute.listen()
        assert "timed out" in refusal(biopac(address))
    monkeypatch.undo()

    class WebPage(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), WebPage) as web:
        threading.Thread(target=web.handle_request).start()
        assert "not as AcqKnowledge" in refusal(biopac(f"127.0.0.1:{web.server_port}"))
    for wrong in ("127.0.0.1:port", ":15010", "a b", "a..b"):
        with pytest.raises(SettingError, match="HOST or HOST:PORT"):
            biopac(wrong)
