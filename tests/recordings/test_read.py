from datetime import datetime

import h5py
import numpy as np
import pytest

from emgrt import read
from tests.lab import shared


@pytest.mark.parametrize(
    ("name", "shape", "names", "units"),
    [
        ("bioplux_emg_fatigue.h5", (126_900, 1), ["CH2"], ["mV"]),
        ("plux_emg_bursts.h5", (28_519, 1), ["PORT3_CHN1"], ["mV"]),
        ("plux_emg_two_devices.h5", (40_500, 1), ["PORT6_CHN1"], ["mV"]),
        ("biosignalsplux_emg_gesture.txt", None, ["CH1", "CH2", "CH3"], ["mV", "mV", "counts"]),
        ("biosignalsplux_two_devices.txt", None, ["CH1", "CH1_2"], ["counts", "counts"]),
        ("bitalino_rev_bvp.txt", None, ["A2"], ["counts"]),
    ],
)
def test_opensignals_files(name, shape, names, units):
    path = shared(f"data/formats/{name}")
    recording = read(path)
    assert (recording.rate, recording.names, recording.units) == (1000, names, units)
    assert recording.signal.shape == (shape or (len(np.loadtxt(path)), len(names)))


def test_opensignals_codes_become_millivolts():
    path = shared("data/formats/bioplux_emg_fatigue.h5")
    with h5py.File(path) as file:
        codes = file["00:07:80:4C:01:B1/raw/channel_2"][()]
    recording = read(path)
    assert np.allclose(recording.signal, (codes / 4096 - 0.5) * 3)
    assert recording.start_time == pytest.approx(datetime(2017, 5, 30, 15, 34, 25, 337_000).timestamp(), abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "time,a (mV),b\n0,1.5,2\n0.002,,4\n0.004,5,6\n",
        "\ufeffTime [ms];a [mV];b\r\n0;1,5;2\r\n2;;4\r\n4;5;6\r\n\r\n",
        "My take\nt (s)\ta (mV)\tb\t\n10\t1.5\t2\t\n10.002\tNaN\t4\t\n10.004\t5\t6\t\n",
    ],
)
def test_tables(tmp_path, content):
    (tmp_path / "take").write_text(content, newline="")
    recording = read(tmp_path / "take")
    assert (recording.rate, recording.names, recording.units) == (500, ["a", "b"], ["mV", ""])
    assert np.array_equal(recording.signal, [[1.5, 2], [np.nan, 4], [5, 6]], equal_nan=True)
    assert read(tmp_path / "take", channels=["b", 1]).names == ["b", "a"]


def test_an_index_column_is_no_muscle_and_gives_no_rate(tmp_path):
    (tmp_path / "take").write_text("".join(f"{n},{(-1) ** n}\n" for n in range(20)))
    assert read(tmp_path / "take", rate=250).signal.tolist() == [[1], [-1]] * 10
    with pytest.raises(ValueError, match="--rate"):
        read(tmp_path / "take")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no row of numbers"),
        (b"a,b\n1,2\n3,x\n", "Line 3 has 'x'"),
        (b"a,b\n1,2\n3,4,5\n", "Line 3 has 3 cells"),
        (b"PK\3\4\0\0\0", "no format that emgrt knows"),
        (b"\x89HDF\r\n\x1a\nshort", "damaged"),
        (b"# OpenSignals Text File Format\n# {broken\n", "header"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, content, message):
    (tmp_path / "take").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "take", rate=1000)
