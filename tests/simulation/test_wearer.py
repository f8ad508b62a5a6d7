import numpy as np
import pytest

from emgrt.daemon.wearer import WearerPlayback, WearerSource
from emgrt.errors import ConfigError
from firmware_bridge.motors.controller import Output, Wiring
from firmware_bridge.motors.virtual import VirtualLimb
from tests.lab import until


def source(place="", **settings):
    return WearerSource(place, WearerSource.Settings(**settings))


def asked(wearer, seconds, **fields):
    prompt = {
        "text": "Go",
        "seconds": seconds,
        "efforts": {},
        "movement": None,
        "effort": 0.5,
        "targets": {},
        "within": 0,
    }
    wearer._wearer.mind.show(wearer._wearer.time, "prompt", prompt | fields)
    return wearer.block(0, round(1000 * seconds))


def test_it_follows_late_with_crosstalk_and_tires_and_is_not_live():
    wearer = source()
    emg = asked(wearer, 40, efforts={"flexor": 1})
    assert emg[:140].std(axis=0) == pytest.approx([0.008] * 2, abs=0.002)  # Noise and hum.
    fresh, tired = emg[1000:5000].std(axis=0), emg[-4000:].std(axis=0)
    assert fresh == pytest.approx([0.3, 0.06], rel=0.15)
    assert 0.6 < tired[0] / fresh[0] < 0.85
    assert wearer.block(0, 2000)[1000:].std() < 0.01
    assert not wearer.stream.is_live


@pytest.mark.parametrize("scheme", ["two_site", "pattern"])
def test_it_outlasts_a_driver_that_comes_back_with_other_joints(scheme):
    wearer, pair = source(), ["flexor", "extensor"]
    for joint, is_aimed_at in (("hand", True), ("elbow", False)):
        drive = {"state": "armed", "joints": [joint], "selected": [joint], "muscles": [pair], "servos": [True]}
        drive |= {"positions": [0], "outputs": [0], "max_outputs": [1], "fitting": {"scheme": scheme, "channels": pair}}
        wearer._wearer.mind.show(wearer._wearer.time, "drive", drive)
        emg = asked(wearer, 0.5 if is_aimed_at else 2, targets={"hand": 0.5}, within=0.05)
        assert (emg[-100:].std() > 0.02) == is_aimed_at


def test_the_signal_does_not_depend_on_the_size_of_blocks():
    one, other = source(), source()
    assert np.array_equal(one.block(0, 100), np.concatenate([other.block(0, count) for count in (1, 0, 13, 86)]))


def test_a_rings_movements_differ_and_turn_with_the_band():
    def pattern(label, **settings):
        sizes = asked(source("ring", clumsiness=0, **settings), 3, movement=label)[1000:].std(axis=0)
        return sizes / np.linalg.norm(sizes)

    patterns = np.array([pattern(label) for label in ("close", "open", "pronation", "pinch", "a wave")])
    assert (patterns @ patterns.T)[np.triu_indices(5, 1)].max() < 0.9
    assert np.roll(pattern("open", shift=2), 2) == pytest.approx(patterns[1], abs=0.02)


def test_real_trials_play_as_they_were_recorded_at_half_effort(tmp_path, caplog):
    sizes = {"rest": [1, 1], "Fist": [40, 10], "wave": [5, 30]}
    trials = np.random.default_rng(0).standard_normal((3, 2000, 2)) * np.array([*sizes.values()])[:, None] + 512
    trials += 30 * np.sin(2 * np.pi * 60.02 * np.arange(2000) / 1000)[:, None]  # Hum is left out.
    np.savez(tmp_path / "a.npz", trials=trials, label=[*sizes], rate=1000)
    wearer = source(str(tmp_path / "a.npz"), clumsiness=0)
    assert wearer.block(0, 3000).std(axis=0) == pytest.approx([1, 1], rel=0.06)
    assert asked(wearer, 3, movement="fist")[1000:].std(axis=0) == pytest.approx([40, 10], rel=0.06)
    assert asked(wearer, 3, efforts={"ch2": 0.5})[1000:].std(axis=0) == pytest.approx([5, 30], rel=0.06)
    for movement in ("FIST", "rest", "close", "close"):
        wearer._warn_if_lacking(movement)
    assert caplog.messages == ["The wearer rests for close: its file has fist, wave."]
    with pytest.raises(ConfigError, match="whole channels"):
        source(str(tmp_path / "a.npz"), shift=0.4)
    np.savez(tmp_path / "b.npz", trials=trials)
    for name in ("b.npz", "absent.npz"):
        with pytest.raises(ConfigError, match="A wearer cannot play"):
            source(str(tmp_path / name))


def test_behind_a_device_that_samples_slower_no_sample_is_stale():
    playback, twin = WearerPlayback(source(), 1), source().block(0, 41_000)
    frames = np.concatenate([playback.frames(first, 1000, 500) for first in range(0, 20_000, 1000)])
    assert np.array_equal(frames, twin[:40_000:2])


def test_it_sees_prompts_from_behind_an_emulated_device(lab):
    _, port = lab.emulator("bioplux", "--wearer", "--endpoint", lab.endpoint)
    messages = lab.subscribe("status", "activation")
    lab.daemon(f"bioplux:{port}", "source.channels=[1,2]", "source.names=['a','b']", "detect.rest=0.3")
    until(messages, "status", state="running")
    lab.change("prompt", text="Go", seconds=9, efforts={"b": 0.6})
    until(messages, "activation", kind="onset", name="b")


def test_the_limbs_joints_have_their_own_top_speeds_and_open_when_limp():
    limb = VirtualLimb(Wiring("", (Output(0, name="index flex"), Output(1, name="Elbow")), "limp", None))
    limb.move([1, 1])
    for tick in range(31):
        limb.listen(tick / 100)
    assert [each.position for each in limb.readings()] == pytest.approx([0.3 / 0.7, 0.3 / 1.2], abs=1e-4)
    limb.make_safe()
    for tick in range(31, 150):
        limb.listen(tick / 100)
    assert [each.position for each in limb.readings()] == [0, 0]
