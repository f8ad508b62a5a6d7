import numpy as np
import pytest

from emgrt import read
from emgrt.core.detector import new_kernel
from emgrt.core.events import FAULTS
from emgrt.core.settings import DetectSettings
from emgrt.recorder.assessment import assess
from emgrt.recorder.parts import Parts
from emgrt.recorder.tape import Tape
from emgrt.recordings.formats import take
from emgrt.recordings.reader import open_recording
from emgrt.replay.steps import replay
from emgrt.simulation.motor_units import simulate

STATUS = {"session": "a", "seq": 0, "sample": 0, "state": "starting", "rate": 1000, "names": ["m"], "units": ["mV"]}
STATUS |= {"quality": ["good"], "rails": [[None, None]], "faults": [], "settings": {"detect": {}}}
STATUS |= {"settings_from": 0, "rest_from": 0}


@pytest.fixture
def tape(tmp_path):
    tape = Tape(Parts(tmp_path / "take.mcap"), {})
    tape.begin(STATUS, 0, 0)
    return tape


def test_a_night_without_samples_starts_the_next_file(tape, tmp_path):
    tape.samples(np.ones((500, 1)))
    tape.gap(8 * 3_600_000, "lost")
    tape.samples(np.ones((300, 1)))
    tape.close()
    first, second = read(tmp_path / "take.mcap"), read(tmp_path / "take_0002.mcap")
    assert (len(first.signal), len(second.signal), second.start_time - first.start_time) == (500, 300, 8 * 3600 + 0.5)
    assert take.header(tmp_path / "take_0002.mcap")[0].first_row == 8 * 3_600_000 + 500


def test_the_first_samples_are_readable_at_once(tape, tmp_path):
    tape.samples(np.ones((20, 1)))
    assert len(read(tmp_path / "take.mcap").signal) == 20
    tape.close()


def test_a_file_that_appears_meanwhile_is_kept(tape, tmp_path):
    (tmp_path / "take.mcap").write_text("precious")
    tape.samples(np.ones((500, 1)))
    tape.close()
    assert ((tmp_path / "take.mcap").read_text(), len(read(tmp_path / "take_0002.mcap").signal)) == ("precious", 500)


def test_an_unfinished_first_activation_has_a_peak(tape, tmp_path):
    tape.samples(np.full((1000, 1), 7.0))
    onset = {"session": "a", "seq": 0, "kind": "onset", "channel": 0, "sample": 1000, "decided": 1010}
    tape.note("activation", onset)
    tape.samples(7 + np.tile([[1.0], [-1], [3], [-3]], (100, 1)))
    tape.close()
    for (muscle,) in (tape.assessment.muscles(), assess(read(tmp_path / "take.mcap"))):
        assert (muscle.onset, muscle.peak, muscle.activations) == pytest.approx((1, 3, 1))


def test_lead_off_and_stalls_replay(tape, tmp_path):
    """The loop plays the daemon, which tells of an electrode only through the kernel's fault."""
    kernel, events, fault = new_kernel(1000, 1, DetectSettings()), [], None
    simulation = simulate(1000, 1, 20)
    off, stall = (100 * round(10 * start + 2) for start, _ in simulation.bursts[0][1:5:3])
    for sample, row in enumerate(simulation.signal.astype(np.float32)):
        events += kernel.process(row[None])
        kernel.set_lead_off(0, off + 3 < sample < off + 1234)
        message = {"session": "a", "seq": sample, "sample": sample, "channel": 0}
        if (now := FAULTS[kernel.levels()[4][0]]) != fault:
            tape.note("fault", message | {"code": "lead_off", "cleared": not now})
            fault = now
        if sample == stall:
            events += kernel.close("fault")
            tape.note("fault", message | {"code": "stalled", "cleared": False})
    tape.samples(simulation.signal)
    tape.close()
    source = open_recording(tmp_path / "take.mcap")
    assert [event.reason for event in events].count("fault") == 2
    assert [event for step in replay(source, source.changes()) for event in step.events] == events + kernel.close("end")


def test_a_drivers_message_lands_on_its_sample_unless_that_is_of_no_session_of_this_take(tmp_path):
    tape = Tape(Parts(tmp_path / "take.mcap"), {})
    tape.begin(STATUS, 5000, 0)
    tape.samples(np.ones((100, 1)))
    for seq, sample in enumerate((5040, 5250, 0, 9_000_000)):
        tape.note_companion("drive", {"session": "b", "seq": seq, "sample": sample, "control": "ipc://"})
    tape.samples(np.ones((200, 1)))
    tape.close()
    stored = [message for _, message in take.entries(tmp_path / "take.mcap", "drive")]
    assert {each["seq"]: each["row"] for each in stored} == {0: 40, 1: 250, 2: 100, 3: 100}
    assert "control" not in stored[0]
