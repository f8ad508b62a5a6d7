"""What the driver makes of the daemon's messages: when it waits, and when it goes on."""

import pytest

from tests.drive.bench_top import BenchTop


def test_nothing_moves_before_300_ms_of_rest(servos):
    top, board = servos()
    top.deliver(top.status())
    for _ in range(3):
        top.play(0.3)  # From the first tick to the last is 290 ms.
        top.play(0.3, 0.5)
    assert not any(data[0] == 0x84 and any(data[2:]) for _, data in top.cables["a"].written)
    assert (board.outputs[0], top.driver.cause) == (0, "The muscles must rest for 0.3 s.")


DOUBTS = {
    "stale": lambda top: top.wait(0.1001),
    "is stale": lambda top: top.deliver(top.level(0.5, mono=top.now - 0.11, sample=top.sample + 10)),
    "data is stale": lambda top: top.deliver(top.activation("onset", mono=top.now - 0.11)),
    "future": lambda top: top.play(0.01, 0.5, mono=top.now + 5),
    "flexor is invalid": lambda top: top.play(0.01, 0.5, valid=[False, True]),
    "stalled": lambda top: top.deliver(top.status(state="stalled")),
    "calibrating": lambda top: top.play(0.01, 0.5, state="calibrating"),
    "dozing": lambda top: top.play(0.01, 0.5, state="dozing"),
    "calibration has changed": lambda top: top.deliver(top.status(calibration={"muscles": {}})),
    "new session": lambda top: top.play(0.01, 0.5, session="two"),
    "a new session": lambda top: top.deliver(top.status(session="two")),
    "cut short": lambda top: top.deliver(top.activation("offset", reason="reset")),
    "gap": lambda top: top.play(0.01, 0.5, sample=top.sample + 500),
    "out of order": lambda top: top.play(0.01, 0.5, sample=top.sample),
    "--allow-replay": lambda top: top.play(0.01, 0.5, live=False),
    "malformed": lambda top: top.deliver(b"level {"),
    "was malformed": lambda top: top.play(0.01, 0.5, active=[True]),
    "message was malformed": lambda top: top.deliver(top.activation("onset", channel=2)),
}


@pytest.mark.parametrize("cause", DOUBTS)
def test_a_doubt_stops_the_motor_until_the_muscle_has_rested(dc, cause):
    top, board = dc()
    top.rest().play(0.3, 0.5)
    DOUBTS[cause](top)
    assert (board.outputs, top.driver.state) == ((0,), "waiting")
    assert cause in top.driver.cause
    top.deliver(top.status())
    top.play(1, 0.5)
    assert board.outputs == (0,)
    top.rest().play(0.3, 0.5)
    assert (board.outputs, board.safe_start_exits) == ((-960,), 1)


def test_an_onset_is_not_sent_if_the_data_has_turned_stale_since_it_was_read(dc):
    top, _ = dc()
    top.rest().driver.interlock.receive(top.activation("onset"), top.now)
    top.wait(0.1001, is_frozen=True)
    written = len(top.cables["a"].written)
    assert (top.driver.react(top.now), len(top.cables["a"].written)) == (False, written)


def test_a_channel_that_drives_nothing_may_be_invalid(dc):
    top, board = dc()
    top.rest(valid=[True, False]).play(0.3, 0.5, valid=[True, False])
    assert board.outputs == (960,)


def test_a_backlog_with_a_rest_and_a_contraction_moves_nothing(dc):
    top, _ = dc()
    top.rest()
    backlog = []
    for tick in range(200):
        top.wait(0.01)
        top.sample += 10
        backlog.append(top.level(0.5 * (tick > 100)))
    for frame in backlog:
        top.deliver(frame)
    assert not any(data[0] in (0x85, 0x86) and any(data[1:]) for _, data in top.cables["a"].written)


def test_a_replay_needs_leave_unless_the_run_is_dry(dc, monkeypatch):
    assert dc()[0].rest(live=False).driver.state == "waiting"
    assert dc(allow_replay=True)[0].rest(live=False).driver.state == "armed"
    dry = BenchTop(monkeypatch, {}, joints={"wrist": {"motor": "smc:/dev/never-opened"}})
    dry.rest(live=False).play(0.3, 0.5, live=False)
    assert dry.driver.outputs == pytest.approx([0.3])


@pytest.mark.parametrize(
    ("values", "fields", "cause"),
    [
        ({"scheme": "levels"}, {"effort": [None, None]}, "emgrt calibrate"),
        ({"scheme": "levels"}, {"effort": [0.1, 0]}, "must rest"),
        ({"channels": ["flexer"]}, {}, "Did you mean flexor?"),
        ({"scheme": "pattern", "commands": {"101": "open"}}, {}, "needs 3 muscles"),
    ],
)
def test_it_says_what_it_waits_for(dc, values, fields, cause):
    assert cause in dc(**values)[0].rest(**fields).driver.cause


@pytest.mark.parametrize("quality", [None, [None, 0.5], {"flexor": "good"}])
def test_a_quality_of_another_form_is_tolerated(dc, quality):
    top, _ = dc()
    top.play(0.01)
    assert "No readable status" in top.driver.cause
    top.deliver(top.status(quality=quality))
    top.play(0.5)
    assert top.driver.state == "armed"


def test_aux_channels_are_passed_over(dc):
    top, board = dc()
    top.deliver(top.status(quality=["aux", "good"]))
    top.play(0.5)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (960,)
