import re

import pytest

from emgrt.config import loader
from emgrt.config.drive import DriveSettings
from emgrt.config.kinds import keys_of
from emgrt.drive.kinds import make_supervisors
from emgrt.errors import ConfigError
from tests.chain.scenario import SCHEMES
from tests.drive.bench_top import settings
from tests.lab import ROOT, kinds


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"motor": None}, "--motor print"),
        ({"motor": "mastro:/dev/x"}, "Did you mean maestro"),
        ({"motor": "smc"}, "needs its port"),
        ({"motor": "smc:/dev/\x1b"}, "control character"),
        ({"motor": "print:/dev/x"}, "print:dc"),
        ({"motor": "smc:/dev/x", "safe_state": "open"}, "limp or hold"),
        ({"motor": "smc:/dev/x", "joints": {"a": {}, "b": {}}}, "whose last is 0"),
        ({"joints": {"a": {"output": 1}, "b": {}}}, "another joint"),
        ({"joints": {"a": {}, "b": {"motor": "smc:/dev/../dev/x"}}}, "same port"),
        ({"joints": {"a": {}}, "output": 2}, "single motor"),
        ({"joints": {"a": {"max_ouput": 1}}}, "drive.joints.a.max_ouput. Did you mean drive.joints.a.max_output"),
        ({"joints": {"a": {"slew": "fast"}}}, "drive.joints.a is wrong.*slew"),
        ({"joints": {"a": {"max_output": 30}}}, "drive.joints.a.max_output is 30"),
        ({"joints": {"a\n": {}}}, "cannot name"),
        ({"max_output": float("nan")}, "drive.max_output"),
        ({"limits": [2000, 1000]}, "reverse = true"),
        ({"rest": 0.1}, "drive.rest"),
        ({"stale": float("inf")}, "drive.stale"),
        ({"safe_state": "lmp"}, "Did you mean limp"),
        ({"scheme": "two-site"}, "Did you mean two_site"),
        ({"scheme": "two_site", "channels": ["a"]}, "takes 2"),
        ({"scheme": "three_state", "on": 0.05}, "off < on"),
        ({"scheme": "levels", "levels": [0.5, 0.4, 0.9]}, "must rise"),
        ({"scheme": "burst_code", "commands": {"012": "open"}}, "1 or 2"),
        ({"scheme": "burst_code", "commands": {"100": "wave"}}, "close, open or stop"),
        ({"scheme": "burst_code", "commands": {"100": "close hnd"}}, "Did you mean hand"),
        ({"scheme": "pattern", "commands": {"10": "open", "110": "close"}}, "for each channel"),
        ({"scheme": "pattern", "commands": {"00": "close"}}, "not all 0"),
        ({"grips": {"pinch": {"thumb": 1}}}, "no joint 'thumb'"),
        ({"grips": {"pinch": {"hand": 2}}}, "drive.grips.pinch.hand"),
        ({"grips": {"hand": {"hand": 1}}}, "both"),
        ({"gestures": True}, "drive.grips"),
        ({"endpoint": "5556"}, "not understood"),
    ],
)
def test_a_bad_setting_is_explained(values, message):
    with pytest.raises(ConfigError, match=message):
        make_supervisors(settings(**{"motor": "maestro:/dev/x"} | values))


def test_every_scheme_can_be_named():
    assert set(kinds("schemes")) == set(SCHEMES)
    for name in SCHEMES:
        assert make_supervisors(settings(motor="print", scheme=name))


def test_the_manual_has_every_setting_and_its_examples_load(tmp_path):
    manual = "".join(page.read_text() for page in sorted(ROOT.glob("docs/drive*.md")))
    structs = [kind.Settings for kind in (kinds("schemes") | kinds("controllers")).values()]
    structs += [kind.JointSettings for kind in kinds("controllers").values()]
    assert not [name for name in keys_of(DriveSettings, *structs) - {"own"} if f"`{name}`" not in manual]
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "example.toml").write_text(example)
        assert make_supervisors(loader.load(tmp_path / "example.toml", {"daemon": {"state_dir": str(tmp_path)}}).drive)
