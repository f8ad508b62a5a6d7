"""Markers that are typed while there is no daemon."""

import threading

from pytest import approx

from emgrt import read
from emgrt.recorder.parts import Parts
from emgrt.recorder.recorder import Recorder
from emgrt.wire.endpoints import Endpoint
from tests.lab import PATIENCE, eventually


def test_each_lies_where_it_was_said_to(lab):
    daemon = lab.daemon("sim")
    recorder = Recorder(Endpoint.parse(lab.endpoint), Parts(path := lab.folder / "take.mcap"))
    thread = threading.Thread(target=recorder.run, daemon=True)
    thread.start()
    eventually(lambda: recorder.progress().seconds > 0.2)
    said = [recorder.mark("up")]
    eventually(lambda: recorder.progress().seconds > said[0] + 0.1)
    daemon.kill()
    daemon.wait()
    said.append(recorder.mark("down"))
    daemon = lab.daemon("sim")
    eventually(lambda: recorder.progress().seconds > said[1] + 2)
    daemon.terminate()
    eventually(lambda: recorder.progress().state in ("stopped", "waiting"))
    recorder.mark("gone")
    recorder.stop()
    thread.join(PATIENCE)
    take = read(path)
    assert [marker.label for marker in take.markers] == ["up", "down", "gone"]
    assert [marker.sample / 1000 for marker in take.markers] == approx([*said, len(take.signal) / 1000], abs=0.11)
