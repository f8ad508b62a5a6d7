"""Frames that go straight to the kernel give the messages that they would give the ordinary way."""

import contextlib
import os
import select
import socket
import time
from functools import partial

import numpy as np
import pytest

from emgrt.config.schema import Config
from emgrt.core.detector import new_kernel, new_shortcut
from emgrt.core.settings import DetectSettings
from emgrt.daemon.plan import Plan
from emgrt.daemon.session import Session
from emgrt.people.profile import Profile
from emgrt.people.store import NOBODY, Person
from emgrt.wire.messages import decode
from firmware_bridge.bioplux.codec import BiopluxSettings
from firmware_bridge.bioplux.device import Bioplux
from firmware_bridge.bioplux.emulator import encode_frame
from tests.chain.rig import Wire
from tests.lab import PATIENCE, of

SETTINGS = BiopluxSettings(channels=(1, 2, 3))
TIMED = {"mono", "time", "session", "provisional"}


@pytest.fixture
def port():
    """Each read gives what one write sent, so a test chooses how the bytes are split."""
    reader, writer = (end.detach() for end in socket.socketpair(type=socket.SOCK_SEQPACKET))
    with select.epoll() as poller:
        poller.register(reader, select.EPOLLIN)
        yield reader, writer, poller
    for fd in (reader, writer):
        with contextlib.suppress(OSError):
            os.close(fd)


def damaged_stream(rng):
    """Taps on three muscles, with a lost frame, a flipped byte or a digital edge now and then."""
    sample = np.arange(6000)[:, None]
    is_active = (sample > 1500) & ((sample + 130 * np.arange(3)) % 600 < 200)
    codes = 2048 + rng.normal(0, np.where(is_active, 150, 5)).astype(int)
    frames = [bytearray(encode_frame(n, row, digital=n // 700 % 2)) for n, row in enumerate(codes.tolist())]
    for number in rng.integers(len(frames), size=6):
        frames[number][rng.integers(3)] ^= 0x10
    for number in rng.integers(len(frames), size=3):
        del frames[number : number + rng.integers(1, 4)]
    return b"".join(frames)


def new_session():
    config = Config().changed({"source": {"kind": "bioplux", "path": "a"}})
    session = Session(Plan.make(config, Bioplux("a", SETTINGS)), Person(NOBODY, Profile()), wire := Wire(), "")
    return session, SETTINGS.start(legacy=False)[1], wire


def told(wire):
    messages = list(map(decode, wire.frames))
    topics = ("activation", "level", "samples", "marker", "fault")
    return {
        topic: [{k: np.asarray(v).tolist() for k, v in vars(m).items() if k not in TIMED} for m in of(topic, messages)]
        for topic in topics
    }


@pytest.mark.parametrize("most_bytes", [9, 40, 700])
def test_messages_are_the_same_for_any_split_and_damage(port, most_bytes):
    (reader, writer, poller), rng = port, np.random.default_rng(most_bytes)
    data = damaged_stream(rng)
    (ordinary, whole, expected), (session, decoder, wire) = new_session(), new_session()
    ordinary.feed(whole.feed(data), time.monotonic())

    def follow(shortcut, *wait):
        runs = decoder.follow(reader, shortcut, *wait)
        shortcut_frames.append(shortcut.count)
        return runs

    shortcut_frames, at = [], 0
    while at < len(data):
        for size in rng.integers(1, most_bytes, 50):
            at += os.write(writer, data[at : at + size]) if at < len(data) else 0
        while poller.poll(0):
            has_followed = session.follow(follow, poller.fileno(), time.monotonic() + 0.001)
            if not has_followed and poller.poll(0) and (runs := decoder.feed(os.read(reader, 4096))):
                session.feed(runs, time.monotonic())
    for each in (ordinary, session):
        each.stop("end")
    np.testing.assert_equal(told(wire), told(expected))
    assert all(told(wire).values())
    assert sum(shortcut_frames) > 100


class TestWhatEndsTheWait:
    @pytest.fixture(autouse=True)
    def locked(self, port):
        reader, self.writer, self.poller = port
        decoder = SETTINGS.start(legacy=False)[1]
        decoder.feed(b"".join(encode_frame(number, [2048] * 3) for number in range(3)))
        self.shortcut = new_shortcut(new_kernel(1000, 3, DetectSettings()), 2 * PATIENCE)
        self.shortcut.open(now := time.monotonic(), 0.001, now)
        self.follow = partial(decoder.follow, reader, self.shortcut, self.poller.fileno(), now + 2 * PATIENCE)
        yield
        assert time.monotonic() < now + PATIENCE

    def send(self, numbers):
        os.write(self.writer, b"".join(encode_frame(number, [2048] * 3) for number in numbers))

    def test_a_tick(self):
        self.send(range(3, 16))
        assert ([len(block) for _, block, _ in self.follow()], self.shortcut.count) == ([3], 10)

    def test_a_loss(self):
        self.send([3, 4, 7, 8, 9])
        assert ([(lost, len(block)) for lost, block, _ in self.follow()], self.shortcut.count) == ([(2, 3)], 2)

    @pytest.mark.parametrize(("late", "silence"), [(1, 0), (0, 1)])
    def test_lateness_or_silence(self, late, silence):
        now = time.monotonic()
        self.shortcut.open(now - 3 * PATIENCE * late, 0.001, now - 3 * PATIENCE * silence)
        self.send([3])
        assert (len(self.follow()), self.shortcut.count) == (1, 0)

    def test_a_port_that_is_gone(self):
        os.close(self.writer)
        assert (self.follow(), self.shortcut.count) == ([], 0)

    def test_other_news(self):
        self.poller.register(news := os.eventfd(1), select.EPOLLIN)
        assert (self.follow(), self.shortcut.count) == ([], 0)
        os.close(news)
