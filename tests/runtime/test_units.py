import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.lab import ROOT, program

UNITS = sorted(path.name for path in (ROOT / "systemd").glob("*.service"))


@pytest.mark.parametrize("name", UNITS)
def test_systemd_accepts_the_unit(tmp_path, name):
    text = (ROOT / "systemd" / name).read_text().replace("/usr/local/bin", str(Path(sys.executable).parent))
    (tmp_path / name).write_text(text.replace("/usr/bin/rfcomm", shutil.which("true")))
    result = subprocess.run([program("systemd-analyze"), "verify", "--man=no", tmp_path / name], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("name", [name for name in UNITS if "rfcomm" not in name])
def test_the_exposure_is_at_most_2_5(name):
    command = [program("systemd-analyze"), "security", "--offline=true", "--threshold=25", ROOT / "systemd" / name]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_installing_again_renews_the_units_and_keeps_the_configuration(lab):
    config, units = lab.folder / "etc/emgrt/emgrt.toml", lab.folder / "usr/local/lib/systemd/system"
    umask = os.umask(0o077)
    try:
        lab.run("service", "install", "--root", lab.folder)
    finally:
        os.umask(umask)
    assert [path.stat().st_mode & 0o777 for path in (config, config.parent)] == [0o644, 0o755]
    assert lab.run("check", "--config", config, "--source=sim")[0].startswith("OK")

    config.write_text("mine")
    (units / "emgrt.service").write_text("old")
    lab.run("service", "install", "--root", lab.folder)
    assert config.read_text() == "mine"
    assert sorted(path.name for path in units.iterdir()) == UNITS
    assert (units / "emgrt.service").read_text() == (ROOT / "systemd/emgrt.service").read_text()


def test_sysusers_makes_the_user_and_its_groups(lab):
    lab.run("service", "install", "--root", lab.folder)
    as_root = [] if os.geteuid() == 0 else [program("unshare"), "--map-root-user"]
    subprocess.run([*as_root, program("systemd-sysusers"), f"--root={lab.folder}"], check=True)
    groups = {line.split(":")[0]: line.split(":")[3] for line in (lab.folder / "etc/group").read_text().split()}
    assert groups == {"emgrt": "", "dialout": "emgrt", "gpio": "emgrt", "spi": "emgrt"}


def test_the_driver_may_have_real_time_priority():
    assert "\nLimitRTPRIO=45\n" in (ROOT / "systemd/emgrt-drive.service").read_text()
