"""A stop is confirmed only by the controller, a freeze lets nothing out for long, and only travel limits pass."""

import pytest

from emgrt.errors import ConfigError
from firmware_bridge.identity import identify
from tests.drive.bench_top import CAPPED, OPEN

either = pytest.mark.parametrize("kind", ["dc", "servos"])


@pytest.mark.parametrize(
    ("home", "safe_state", "pulse", "seconds"),
    [("off", "limp", 0, 0.01), ("ignore", "hold", CAPPED, 0.04), (OPEN, "open", OPEN, 0.04)],
)
def test_each_safe_state_is_read_back(servos, home, safe_state, pulse, seconds):
    top, board = servos(home, safe_state=safe_state)
    top.rest().play(0.3, 0.5)
    assert top.driver.is_confirmed is None
    assert (top.stop(), board.outputs[0], top.driver.is_confirmed) == ((True, seconds), pulse, True)


@either
@pytest.mark.parametrize(("trouble", "seconds"), [("is_mute", 0.41), ("is_plugged", 0.01)])
def test_a_controller_that_is_gone_confirms_nothing_until_it_is_back(request, kind, trouble, seconds):
    top, _ = request.getfixturevalue(kind)()
    top.rest().play(0.3, 0.5)
    cable = top.cables["a"]
    setattr(cable, trouble, not getattr(cable, trouble))
    assert (top.stop(), top.driver.state, top.driver.is_confirmed) == ((False, seconds), "latched", False)
    cable.is_mute, cable.is_plugged = False, True
    assert (top.stop(), top.driver.is_confirmed) == ((True, 0.01), True)


@either
def test_a_controller_that_answers_but_drives_on_is_not_confirmed(request, monkeypatch, kind):
    top, board = request.getfixturevalue(kind)()
    top.rest().play(0.3, 0.5)
    obey = board._obey
    monkeypatch.setattr(board, "_obey", lambda *command: obey(*command) if command[0] in (0x90, 0xA1) else None)
    assert top.stop() == (False, 1.01)


@either
def test_a_latch_for_a_reported_error_is_confirmed_and_one_for_silence_is_not(request, kind):
    top, board = request.getfixturevalue(kind)()
    top.rest()
    board.fail(board.CRC_ERROR)
    top.play(0.1)
    assert top.driver.is_confirmed is True
    assert top.arm() is None
    top.rest().cables["a"].is_mute = True
    top.play(1)
    assert top.driver.is_confirmed is False


@pytest.mark.parametrize("by_activation", [False, True])
def test_a_command_that_a_freeze_has_made_old_is_taken_back_at_once(servos, by_activation):
    top, board = servos()
    cable = top.rest().cables["a"]
    write, woke = cable.write, top.now + 0.5

    def freeze_and_write(data):
        top.now = max(top.now, woke)
        write(data)

    cable.write = freeze_and_write
    if by_activation:
        top.react(top.activation("onset"))
    else:
        top.deliver(top.level(0.5, sample=top.sample + 10))
    targets = [(time, data[2] + 128 * data[3]) for time, data in cable.written if data[0] == 0x84]
    assert (targets[-2:], board.outputs[0]) == ([(woke, OPEN + 60), (woke, 0)], 0)


def closing(dc, **values):
    top, board = dc(scheme="two_site", **values)
    top.rest().play(0.3, 0.5)
    return top, board


@pytest.mark.parametrize("phase", [0, 0.01])
@pytest.mark.parametrize(("reverse", "use", "opening"), [(False, "forward", -960), (True, "reverse", 960)])
def test_a_declared_limit_switch_is_ordinary_travel(dc, reverse, use, opening, phase):
    top, board = closing(dc, limit_switches=["an1", "an2"], reverse=reverse)
    top.play(phase, 0.5)
    board.press("an1", use)
    for exits in (2, 3):  # It arrives, and later pushes once more.
        top.play(0.5, 0.5)
        assert (top.driver.state, board.outputs, top.driver.outputs, board.safe_start_exits) == (
            "armed",
            (0,),
            [0],
            exits,
        )
        top.play(0.2)
    top.play(0.3, 0, 0.5)
    assert board.outputs == (opening,)
    board.release("an1")
    top.play(0.5, 0.5)
    assert board.outputs == (-opening,)


SWITCHING = {
    "not declared": lambda board: board.press("rc1", "forward"),
    "a kill switch": lambda board: board.press("an2", "kill"),
    "a kill switch that was declared a limit": lambda board: board.press("an1", "kill"),
    "with a kill switch": lambda board: (board.press("an1", "forward"), board.press("an2", "kill")),
    "with Pololu's own": lambda board: (board.press("an1", "forward"), board.press("usb", "kill")),
    "with another error": lambda board: (board.press("an1", "forward"), board.fail(1 << 7)),
    "released already": lambda board: (board.press("an2", "kill"), board.release("an2")),
}


@pytest.mark.parametrize("switching", SWITCHING)
def test_any_other_switch_latches(dc, switching):
    top, board = closing(dc, limit_switches=["an1"])
    SWITCHING[switching](board)
    top.play(0.05, 0.5)
    assert (top.driver.state, board.safe_start_exits) == ("latched", 1)


def test_with_none_declared_a_limit_switch_latches(dc):
    top, board = closing(dc)
    board.press("an1", "forward")
    top.play(0.05, 0.5)
    assert "a limit or kill switch" in top.driver.latch


def test_a_limit_switch_does_not_undo_a_stop(dc):
    top, board = closing(dc, limit_switches=["an1"])
    board.press("an1", "forward")
    top.stop()
    top.play(0.2)
    assert (board.errors, board.safe_start_exits) == (1, 1)


def test_a_switch_that_the_board_has_not_is_refused(dc, servos, caplog):
    with pytest.raises(ConfigError, match=r"'AN1'\. Choose from: rc1"):
        dc(limit_switches=["AN1"])
    servos(limit_switches=["an1"])
    assert "drive.limit_switches has no effect" in caplog.text


@pytest.mark.parametrize("is_frozen", [False, True])
def test_the_end_is_confirmed_like_any_stop(servos, is_frozen):
    top, _ = servos()
    top.rest().play(0.2, 0.5)
    top.cables["a"].is_mute = is_frozen
    top.driver.wind_down(lambda seconds: top.wait(seconds + 0.001, is_frozen=True))
    assert (top.driver.is_confirmed, top.driver.latch) == (not is_frozen, None)


def test_a_usb_board_keeps_its_name_on_any_port(tmp_path):
    for port, serial in (("ttyACM0", "0042"), ("ttyACM2", "0042"), ("ttyACM4", "0043")):
        (interface := tmp_path / f"usb/{port}/interface").mkdir(parents=True)
        for name, value in (("idVendor", "1ffb"), ("idProduct", "0089"), ("serial", serial)):
            (interface.parent / name).write_text(f"{value}\n")
        (tmp_path / "class" / port).mkdir(parents=True)
        (tmp_path / "class" / port / "device").symlink_to(interface)
        (tmp_path / port).touch()
    names = [identify(str(tmp_path / f"ttyACM{number}"), tmp_path / "class") for number in (0, 2, 4, 6)]
    assert names == ["usb-1ffb-0089-0042", "usb-1ffb-0089-0042", "usb-1ffb-0089-0043", None]
