from itertools import pairwise

import pytest

from emgrt.drive.clocks import RemoteClock
from firmware_bridge.motors.controller import UnsafeBoard
from firmware_bridge.motors.emulators.maestro import MaestroBoard
from firmware_bridge.motors.emulators.smc import SmcBoard
from tests.drive.bench_top import BenchTop

OPEN, CAPPED = 4000, 5200  # 1000 and 1300 us.
GRIPS = {"power": {"thumb": 1, "index": 1}, "point": {"thumb": 0.5, "index": 0}}
FINGERS = {"thumb": {}, "index": {}}


@pytest.fixture
def dc(monkeypatch):
    def make(**values):
        board = SmcBoard(crc=values.get("crc", False))
        return BenchTop(monkeypatch, {"smc:a": board}, **values), board

    return make


@pytest.fixture
def servos(monkeypatch):
    def make(home="off", **values):
        board = MaestroBoard(crc=values.get("crc", False), home=home, channels=6)
        return BenchTop(monkeypatch, {"maestro:a": board}, **values), board

    return make


@pytest.mark.parametrize("crc", [False, True])
def test_a_servo_closes_to_the_cap_while_the_muscle_is_active(servos, crc):
    top, board = servos(crc=crc)
    top.rest()
    assert board.outputs[0] == OPEN
    top.play(0.1, 0.5, effort=[None, None])
    assert board.outputs[0] == (OPEN + CAPPED) / 2
    top.play(5, 0.5, effort=[None, None])
    assert board.outputs[0] == CAPPED
    top.play(0.2)
    assert board.outputs[0] == OPEN


@pytest.mark.parametrize("crc", [False, True])
def test_a_dc_motor_turns_the_other_way_at_each_activation(dc, crc):
    top, board = dc(crc=crc)
    top.rest()
    for speed in (960, -960, 960):
        top.play(0.3, 0.5)
        assert board.outputs == (speed,)
        top.play(0.01)
        assert board.outputs == (0,)


@pytest.mark.parametrize("scheme", ["threshold", "two_site"])
def test_an_activation_acts_before_the_next_tick(dc, scheme):
    top, board = dc(scheme=scheme)
    top.rest().deliver(top.activation("onset", sample=top.sample - 200, mono=top.now - 0.2, decided=top.sample + 1))
    assert board.outputs == (48,)
    top.deliver(top.activation("offset", decided=top.sample + 2))
    assert (board.outputs, top.driver.state) == ((0,), "armed")


def test_max_on_stops_a_dc_motor_until_the_next_rest(dc):
    top, board = dc(scheme="two_site")
    top.rest().play(2.99, 0.5)
    assert board.outputs == (960,)
    top.play(0.03, 0.5)
    assert board.outputs == (0,)
    top.play(0.1, 0.5, 0.5)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (0,)
    top.play(0.01)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (-960,)


def test_an_effort_that_only_dips_does_not_turn_a_dc_motor_round(dc):
    top, board = dc(scheme="proportional", max_output=1)
    top.rest()
    for effort in (0.45, 0.05, 0.45):
        top.play(0.2, effort)
    assert board.outputs == (1600,)


def test_effort_without_a_detected_contraction_moves_nothing(dc):
    top, board = dc(scheme="proportional")
    top.rest().play(0.3, 0.9, active=[False, False])
    assert (board.outputs, top.driver.state) == ((0,), "armed")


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


def test_aux_channels_are_passed_over(dc):
    top, board = dc()
    top.deliver(top.status(quality=["aux", "good"]))
    top.play(0.5)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (960,)


def test_a_latch_keeps_its_first_cause_and_logs_the_last_second(dc, caplog):
    top, board = dc()
    top.rest().play(2, 0.5)
    top.driver.stop("first", top.now)
    assert (board.outputs, board.errors) == ((0,), 1)
    board.fail(1 << 7)
    top.rest().play(0.3, 0.5)
    top.driver.stop("second", top.now)
    assert (top.driver.state, top.driver.cause, board.outputs) == ("latched", "first", (0,))
    assert "overheating" in top.arm()
    assert top.driver.cause == "first"
    board.errors = 1
    assert top.arm() is None
    top.deliver(top.status())
    top.play(0.5, 0.5)
    assert (board.outputs, board.safe_start_exits) == ((0,), 1)
    top.rest().play(0.3, 0.5)
    assert (board.outputs, board.safe_start_exits) == ((-960,), 2)
    first, commands = caplog.messages
    assert "first" in first
    assert commands.count(";") == 1
    assert "ms 0.300 [85 00 1e] x" in commands
    assert commands.endswith("ms safe [92 00 e0] x1")


TROUBLES = {
    "reports": lambda top, cable: cable.board.fail(cable.board.CRC_ERROR),
    "time-out": lambda top, cable: top.wait(0.15, is_frozen=True),
    "unplugged": lambda top, cable: setattr(cable, "is_plugged", False),
    "does not answer": lambda top, cable: setattr(cable, "is_mute", True),
    "nobody asked for": lambda top, cable: setattr(cable, "replies", cable.replies + bytes(5)),
}


@pytest.mark.parametrize("kind", ["dc", "servos"])
@pytest.mark.parametrize("cause", TROUBLES)
def test_trouble_with_the_controller_latches_until_it_is_mended_and_armed(request, kind, cause):
    top, board = request.getfixturevalue(kind)()
    cable = top.cables["a"]
    top.rest().play(0.3, 0.5)
    TROUBLES[cause](top, cable)
    top.play(0.25, 0.5)
    assert (top.driver.state, board.outputs[0]) == ("latched", 0)
    assert cause in top.driver.cause
    cable.is_plugged, cable.is_mute = True, False
    top.rest().play(0.3, 0.5)
    assert board.outputs[0] == 0
    assert top.arm() is None
    top.rest().play(0.3, 0.5)
    assert board.outputs[0] in (CAPPED, -960)


def test_a_stop_wins_over_an_arm_that_is_under_way(dc):
    top, board = dc()
    board.fail(board.CRC_ERROR)
    top.rest().driver.stop("first", top.now)
    top.driver.arm((outcome := []).append)
    top.driver.stop("second", top.now)
    top.wait(1)
    assert (outcome, top.driver.state) == (["second"], "latched")


@pytest.mark.parametrize("board", [MaestroBoard, SmcBoard])
@pytest.mark.parametrize("timeout", [0, 0.5])
def test_a_board_that_does_not_time_out_is_refused(monkeypatch, board, timeout):
    kind = "smc" if board is SmcBoard else "maestro"
    with pytest.raises(UnsafeBoard, match=r"Control Center.* to 0\.1 s"):
        BenchTop(monkeypatch, {f"{kind}:a": board(timeout)})


def test_a_slow_time_out_passes_with_a_warning(monkeypatch, caplog):
    top = BenchTop(monkeypatch, {"smc:a": SmcBoard(0.3)})
    times = [time for time, _ in top.cables["a"].written]
    assert 0.3 < max(after - before for before, after in pairwise(times)) < 0.5
    assert "is over 0.1 s" in caplog.text


def test_a_board_that_was_swapped_is_proven_again(servos):
    top, board = servos()
    top.cables["a"].is_plugged = False
    top.rest()
    top.cables["a"].is_plugged, board.timeout = True, 0
    assert "off or too long" in top.arm()


HOMES = {"limp": "off", "hold": "ignore", "open": OPEN}


@pytest.mark.parametrize("home", HOMES)
@pytest.mark.parametrize("safe_state", HOMES)
def test_the_safe_state_is_the_same_whether_the_data_or_the_driver_fails(servos, safe_state, home):
    top, board = servos(HOMES[home], safe_state=safe_state)
    top.rest()
    if home != safe_state:
        assert top.driver.state == "latched"
        assert "On startup or error" in top.driver.cause
        return
    for is_frozen in (False, True):
        top.rest().play(0.3, 0.5)
        top.wait(0.11, is_frozen)
        assert board.outputs[0] == {"limp": 0, "hold": CAPPED, "open": OPEN}[safe_state]


def test_a_hand_that_holds_keeps_its_grip_through_a_restart(servos):
    top, board = servos("ignore", safe_state="hold", scheme="two_site")
    top.rest().play(0.5, 0.5)
    held = board.outputs[0]
    top.start()
    assert (top.rest().driver.state, board.outputs[0]) == ("armed", held)
    assert held == pytest.approx(OPEN + 600, abs=8)


@pytest.mark.parametrize(("safe_state", "brake"), [("limp", 0), ("hold", 32)])
def test_a_dc_motor_coasts_or_brakes(dc, safe_state, brake):
    top, board = dc(safe_state=safe_state)
    top.rest().play(0.3, 0.5)
    top.wait(0.11)
    assert (board.outputs, board.brake) == ((0,), brake)


def test_each_joint_has_its_own_channels_limits_direction_and_slew(monkeypatch):
    maestro, smc = MaestroBoard(channels=6), SmcBoard()
    joints = {
        "hand": {"output": 4, "limits": [1200, 1800], "reverse": True, "max_output": 1, "slew": 1},
        "wrist": {"motor": "smc:b", "channels": ["extensor"], "reverse": True, "max_output": 0.5},
        "thumb": {"output": 2},
    }
    top = BenchTop(monkeypatch, {"maestro:a": maestro, "smc:b": smc}, joints=joints)
    top.rest().play(0.5, 0.5)
    assert (maestro.outputs, smc.outputs) == ((0, 0, CAPPED, 0, 6000, 0), (0,))
    top.play(0.5, 0.5, 0.5)
    assert (maestro.outputs[4], smc.outputs) == (4800, (-1600,))
    assert top.driver.outputs == pytest.approx([1, 0.5, 0.3])
    smc.fail(1 << 5)
    top.play(0.05, 0.5, 0.5)
    assert not any(maestro.outputs)


def test_a_co_contraction_steps_through_the_joints(servos):
    top, _ = servos(scheme="two_site", joints=FINGERS, max_output=1)
    top.rest()
    for grip, outputs in (("thumb", [0.2, 0]), ("index", [0.2, 0.2]), ("thumb", [0.4, 0.2])):
        top.play(0.2, 0.5)
        assert (top.driver.hand.grip, top.driver.outputs) == (grip, pytest.approx(outputs))
        top.play(0.2)
        top.play(0.2, 0.5, 0.5)
        top.play(0.2)


def test_a_co_contraction_steps_through_the_grips(servos):
    top, _ = servos(scheme="two_site", joints=FINGERS, grips=GRIPS, max_output=1)
    top.rest().play(1, 0.5)
    assert top.driver.outputs == [1, 1]
    top.play(0.2)
    top.play(0.2, 0.5, 0.5)
    top.play(0.2)
    assert (top.driver.hand.grip, top.driver.outputs) == ("point", [1, 1])
    top.play(1, 0.5)
    assert top.driver.outputs == [0.5, 0]


def test_a_word_chooses_a_grip_and_closes_it(servos):
    top, _ = servos(scheme="burst_code", joints=FINGERS, grips=GRIPS, commands={"200": "close point"}, max_output=1)
    top.rest().play(0.2, 0.8)
    top.play(3)
    assert top.driver.outputs == [0.5, 0]


def test_the_first_gesture_of_a_contraction_chooses_its_grip(servos):
    top, _ = servos(joints=FINGERS, grips=GRIPS, gestures=True, max_output=1)
    assert "emgrt classify" in top.rest().driver.cause
    top.rest(gesture="power")
    for label, outputs in (("unknown", [0, 0]), ("wave", [0, 0]), ("point", [0.5, 0]), ("power", [0.5, 0])):
        top.play(0.3, 0, 0.5, gesture=label)
        assert top.driver.outputs == outputs
    top.play(0.3, gesture="point")
    assert top.driver.outputs == [0, 0]
    top.play(0.3, 0.5, gesture="power")
    assert top.driver.outputs == [1, 1]


def test_an_unsure_gesture_closes_nothing(servos):
    top, _ = servos(joints=FINGERS, grips=GRIPS, gestures=True, confidence=0.9)
    top.rest(gesture="power").play(0.3, 0.5, gesture="power")
    assert (top.driver.state, top.driver.outputs) == ("armed", [0, 0])


@pytest.mark.parametrize("fields", [None, {"mono": 1.0}, {"session": "another"}, {"label": 3}])
def test_gestures_that_end_or_are_in_doubt_stop_the_hand(servos, fields):
    top, board = servos(joints=FINGERS, grips=GRIPS, gestures=True)
    top.rest(gesture="power").play(0.3, 0.5, gesture="power")
    assert board.outputs[0] == CAPPED
    if fields:
        top.deliver(top.frame("gesture", **{"label": "power", "confidence": 1} | fields))
    else:
        top.play(0.11, 0.5)
    assert board.outputs[0] == 0
    top.play(0.5, 0.5, gesture="power")
    assert board.outputs[0] == 0


def test_a_remote_clock_never_makes_data_look_fresher_than_it_is():
    clock, offset = RemoteClock(), 5000
    assert clock.local("a", 5010, 10) is None
    clock.observe("a", 10, 10.3 + offset, 10.31)  # The request was slow,
    assert clock.local("a", 10.3 + offset, 10.31) == pytest.approx(10, abs=0.001)
    clock.observe("a", 11, 11.001 + offset, 11.002)
    clock.observe("a", 12, 12.2 + offset, 12.5)  # and a slow one does not spoil a prompt one.
    assert 12.495 < clock.local("a", 12.5 + offset, 12.5) < 12.5
    assert clock.local("a", 200 + offset, 200) < 199.9  # Without replies, all data turns stale.
    clock.observe("a", 201, 301.001 + offset, 201.002)  # This machine has slept.
    assert clock.local("a", 301 + offset, 201.002) == pytest.approx(200.999, abs=0.0005)
    assert clock.local("b", 5010, 202) is None
