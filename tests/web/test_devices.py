import pytest

from emgrt.config.schema import Config
from emgrt.web.live.devices import Devices
from emgrt.web.refusal import Refusal


def test_ports_are_offered_but_never_a_motor_controllers(tmp_path):
    for name, vendor in {
        "rfcomm0": None,
        "ttyACM0": "1ffb",
        "ttyACM1": "2341",
        "ttyUSB0": "0403",
        "tty1": None,
    }.items():
        (port := tmp_path / "class/tty" / name).mkdir(parents=True)
        if vendor:
            (interface := tmp_path / "usb" / name / "1.0").mkdir(parents=True)
            (interface.parent / "idVendor").write_text(f"{vendor}\n")
            (port / "device").symlink_to(interface)
    changes = {"drive": {"motor": "smc:/dev/ttyUSB0"}, "web": {"devices": ["lsl:arm"]}}
    devices = Devices(Config().changed(changes), tmp_path / "class")
    offered = ["lsl:arm", "bioplux:/dev/rfcomm0", "bitalino:/dev/rfcomm0", "serial:/dev/ttyACM1"]
    offered += ["sim", "wearer", "wearer:ring"]
    assert [offer["id"] for offer in devices.offered()] == offered
    for device in ("serial:/dev/ttyACM0", "serial:/dev/ttyUSB0", "file:take.csv", "sim:x", ""):
        with pytest.raises(Refusal, match="not on offer"):
            devices.settings(device)


def test_each_device_keeps_its_own_gain(tmp_path):
    devices = Devices(Config().changed({"source": {"kind": "ecg2", "gain": 6}}), tmp_path)
    assert (devices.settings("ecg2")["gain"], devices.settings("sim")["gain"]) == (6, None)
