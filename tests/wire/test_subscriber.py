"""`Subscriber` against frames written out by hand."""

import subprocess
import sys

import pytest
import zmq

from emgrt import Subscriber
from tests.lab import PATIENCE


@pytest.fixture
def exchange(lab):
    """Send frames to a subscriber of `topics`, and return it."""
    with zmq.Context.instance().socket(zmq.XPUB) as socket:
        socket.rcvtimeo = PATIENCE * 1000
        socket.bind(lab.endpoint)

        def exchange(topics, *frames):
            messages = lab.subscribe(*topics)
            for _ in topics or [""]:
                socket.recv()
            for frame in frames:
                socket.send(frame)
            return messages

        yield exchange


def frame(topic, session, seq, more=""):
    return f'{topic} {{"v":1,"session":"{session}","seq":{seq}{more}}}'.encode()


def test_missed_counts_per_topic_and_restarted_shows_once(exchange):
    sent = [("level", "a", 7), ("fault", "a", 0), ("level", "a", 11), ("level", "b", 0), ("fault", "b", 2)]
    messages = exchange([], *(frame(*each) for each in sent))
    received = [next(messages) for _ in sent]
    assert [(m.missed, m.restarted) for m in received] == [(0, False), (0, False), (3, False), (0, True), (2, False)]


def test_samples_come_as_an_array(exchange):
    data = bytes.fromhex("0000803f 00000040 0a0a0ac1 00000000")
    message = next(exchange(["samples"], frame("samples", "a", 0, ',"count":2,"channels":2') + b"\n" + data))
    assert message.data.tolist() == [[1, 2], [pytest.approx(-8.62745), 0]]


def test_the_unknown_is_tolerated_and_the_malformed_skipped(exchange):
    malformed = [b"", b"level", b"level [1]", b"\xff {}", b'level {"v":2,"session":"a","seq":0}', b'level {"v":1}']
    short = frame("samples", "a", 0, ',"count":2,"channels":2') + b"\nabcd"
    message = next(exchange([], *malformed, short, frame("future", "a", 0, ',"novel":[1]')))
    assert (message.topic, message.novel) == ("future", [1])


def test_silence_raises_timeout_error_each_time(lab):
    with Subscriber(lab.endpoint, timeout=0.05) as messages:
        for _ in range(2):
            with pytest.raises(TimeoutError, match="Is emgrt running"):
                next(messages)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"topics": ["activations"]}, "Did you mean 'activation'"), ({"endpoint": "127.0.0.1:5556"}, "tcp://")],
)
def test_slips_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Subscriber(**arguments)


def test_subscribing_does_not_load_scipy():
    code = "import sys; from emgrt import Subscriber; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_emergency_stop_loads_no_slow_library():
    code = "import sys, emgrt.cli.stop; print(*{'asyncio', 'importlib.metadata', 'numpy'} & sys.modules.keys(), end='')"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b""


def test_one_that_is_dropped_unclosed_does_not_block_the_next(lab):
    code = """
import sys, time, zmq
from emgrt import Subscriber
publisher = zmq.Context().socket(zmq.XPUB)
publisher.rcvtimeo = 30_000
publisher.bind(sys.argv[1])
for n in range(300):
    dropped = Subscriber(sys.argv[1], ["level"])
    time.sleep(n % 10 * 0.00005)  # Some go in the middle of their handshake.
    del dropped
    publisher.poll(0)
with Subscriber(sys.argv[1], ["marker"]):
    while publisher.recv() != b"\\1marker ":
        pass
"""
    assert lab.spawn(sys.executable, "-c", code, lab.endpoint).wait(2 * PATIENCE) == 0
