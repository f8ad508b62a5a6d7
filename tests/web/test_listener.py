import queue

import pytest

from emgrt.config.drive import DriveSettings
from emgrt.web.live.listener import Listener
from emgrt.web.live.preview import Preview
from emgrt.wire.endpoints import Endpoint
from tests.lab import PATIENCE, free_tcp_endpoint


@pytest.mark.parametrize("is_tunnel", [False, True])
def test_delay_is_told_only_on_this_machines_clock(lab, is_tunnel):
    lab.endpoint = free_tcp_endpoint()
    lab.daemon_booted_earlier(1000 * is_tunnel)
    # A console that shares the daemon's settings is given the address on which that listens.
    endpoint, pulses = Endpoint.parse(lab.endpoint.replace("127.0.0.1", "0.0.0.0")), queue.Queue()
    listener = Listener(
        endpoint, endpoint, lambda _session, _entry, states: pulses.put(states["pulse"]), Preview(DriveSettings())
    )
    listener.start()
    try:
        while (pulse := pulses.get(timeout=PATIENCE))["silence"] > 1:
            assert lab.ask("status")
    finally:
        listener.close()
    assert (pulse["delay"] == 0) == is_tunnel
