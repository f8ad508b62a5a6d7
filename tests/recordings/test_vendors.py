"""Each program's text is built here as the program lays it out, with the variations that its settings cause."""

import numpy as np
import pytest

from emgrt import read
from emgrt.recordings.tables import lines
from tests.recordings.layouts import SIGNAL, assert_holds, clock, joined, muscles, saved

TWO = SIGNAL[:, :2]


@pytest.fixture(params=["whole", "in stretches"], autouse=True)
def stretches(request, monkeypatch):
    """A long file comes in pieces, which must change nothing."""
    if request.param != "whole":
        for name, size in (("_HEAD", 16_000), ("_STRETCH", 1500), ("_TAIL", 200)):
            monkeypatch.setattr(lines, name, size)


def spreadsheet(content):
    """As a German spreadsheet saves a CSV file again: padded, with semicolons and decimal commas."""
    width = max(line.count(",") for line in content)
    rows = [line.split(",") + [""] * (width - line.count(",")) for line in content]
    return [";".join(cell.replace(".", ",") if cell.strip()[-1:].isdigit() else cell for cell in row) for row in rows]


@pytest.mark.parametrize("resave", [list, spreadsheet])
def test_vicon(tmp_path, resave):
    content = ["Events", "100", "Subject,Context,Name,Time (s),Description", "S1,Left,Foot Strike,2.5,Heel"]
    content += ["S1,General,Go,2.1,", "S1,Right,Foot Off,1,", "", "Devices", "1000"]
    content += [",,Plate 1 - Force,Plate 2 - Force,Wireless EMG - Voltage,,,Mic - Trigger,"]
    content += ["Frame,Sub Frame,Fz,Fz,VL,RF,ACCX1,Pin 1", ",,N,N,V,V,mm/s²,V"]
    content += [joined(",", 201 + n // 10, n % 10, c, c, a, b, c, c) for n, (a, b, c) in enumerate(SIGNAL)]
    content += ["", "Trajectories", "100", ",,S1:KNEE,,", "Frame,Sub Frame,X,Y,Z", ",,mm,mm,mm"]
    recording = saved(
        tmp_path, resave(content + [f"{201 + n},0,1.5,2.5,3.5" for n in range(120)]), encoding="utf-8-sig"
    )
    assert (recording.rate, muscles(recording)) == (1000, [("VL", "V"), ("RF", "V")])
    assert recording.names[:2] == ["Plate 1 - Force Fz", "Plate 2 - Force Fz"]
    assert recording.markers == [(100, "Go"), (500, "Left Foot Strike")]  # The trial was cropped to start at 2 s.
    assert_holds(recording, TWO)


@pytest.mark.parametrize("resave", [list, spreadsheet])
@pytest.mark.parametrize("has_times", [False, True])
def test_trigno_discover(tmp_path, has_times, resave):
    def row(*pairs):
        return ", ".join(str(cell) for pair in pairs for cell in pair[not has_times :])

    first = (lambda text: (text, "")) if has_times else (lambda text: ("", text))
    content = ["Application:, Trigno Discover (2.0.1.3)", "Date/Time:, 1/2/2020 9:00:00 AM"]
    content += ["Collection Length (seconds):, 0.95", row(first("Biceps (71)"), ("", ""), first("Duo (72)"), ("", ""))]
    content += [row(first("sensor mode: 65"), ("", ""), first("sensor mode: 9"), ("", ""))]
    heads = [("EMG 1", "mV"), ("ACC X", "G"), ("EMG 1", "mV"), ("EMG 2", "mV")]
    content += [row(*((f"{name} Time Series (s)", f"{name} ({unit})") for name, unit in heads))]
    rates = (1259.2593, 148.1481, 1259.2593, 1259.2593)
    content += [row(*(("", f"{rate} Hz") for rate in rates))]
    content += [row(*(("", f"{1 / rate:.6f} s") for rate in rates)) + ", , Type, Name, Label, Time (s)"]
    for n, (a, b, c) in enumerate(SIGNAL):
        time, slow = f"{n / rates[0]:.7f}", (f"{n / rates[1]:.7f}", n % 7 / 8) if n < 141 else ("", "")
        content.append(
            row((time, a), slow, (time, b), (time, c)) + (", , General, E1, lift, 0.5" if n == 0 else ", , ")
        )
    recording = saved(tmp_path, resave(content))
    assert (recording.rate, recording.names) == (rates[0], ["Biceps", "Duo EMG 1", "Duo EMG 2"])
    assert (recording.units, recording.markers) == (["mV"] * 3, [(630, "lift")])
    assert_holds(recording, SIGNAL)
    slow = read(tmp_path / "take", channels=["Biceps ACC X"])
    assert (slow.rate, slow.signal[:, 0].tolist()) == (rates[1], [n % 7 / 8 for n in range(141)])


def test_trigno_discover_1_4_with_a_faster_analog_input(tmp_path):
    top = ["Application:, Trigno Discover (1.4.2)", "Date/Time:, 1/2/2020", "Collection Length (seconds):, 0.27"]
    top += ["EMG 01 (71), , EMG heart (72), Analog (73), ", "sensor mode: 55, , sensor mode: 55, sensor mode: 423, "]
    top += ["EMG 1 (1259Hz), ACC X (148Hz), EKG 1 (1259Hz), Analog I (4444Hz), "]
    body = [
        joined(", ", *(v if n < end else "" for v, end in zip([a, b, b, c], (340, 40, 340, 1200), strict=True)))
        for n, (a, b, c) in enumerate(SIGNAL)
    ]
    recording = saved(tmp_path, top + body)
    assert (recording.rate, recording.names) == (1259.2593, ["EMG 01"])
    assert_holds(recording, SIGNAL[:340, :1])
    assert_holds(read(tmp_path / "take", channels=["Analog Analog I"]), SIGNAL[:, 2:])


@pytest.mark.parametrize("padding", [",", "0,0"])
def test_emgworks_with_coarse_times(tmp_path, padding):
    label = "Label: {} Sampling frequency: {} Number of points: {} X start: 0.000000e+000 Unit: {} Domain Unit: s"
    content = [label.format("R SOLEUS: EMG 1", "1.925926e+003", 1200, "Volts")]
    content += [label.format("R SOLEUS: ACC.X 1", "1.481481e+002", 92, "g"), "Start Trigger Method: None"]
    content += ['X [s],"R SOLEUS: EMG 1 [Volts]",X [s],"R SOLEUS: ACC.X 1 [g]"']
    content += [
        f"{n / 1925.926:.1E},{a}," + (f"{n / 148:.1E},{b}" if n < 92 else padding) for n, (a, b) in enumerate(TWO)
    ]
    recording = saved(tmp_path, content)
    assert (recording.rate, muscles(recording)) == (1925.926, [("R SOLEUS: EMG 1", "Volts")])
    assert_holds(recording, SIGNAL[:, :1])
    assert_holds(read(tmp_path / "take", channels=[2]), SIGNAL[:92, 1:2])


def test_noraxon(tmp_path, caplog):
    top = ['"type";"begin_time";"frequency";"count"', '"record";"0,00000";"2000.4";"1200"', ""]
    top += ['"time";"Activity";"Marker";"BICEPS BR. LT (uV)";"Elbow flexion (deg)"']
    body = [f"{n / 2000.4:.5f};{'Curl' * (n == 0)};{'up' * (n == 7)};{a};{b}" for n, (a, b) in enumerate(TWO)]
    recording = saved(tmp_path, top + [line.replace(".", ",") for line in body])
    assert (recording.rate, muscles(recording), recording.markers) == (2000.4, [("BICEPS BR. LT", "uV")], [(7, "up")])
    assert_holds(recording, SIGNAL[:, :1])
    top = [
        '"type","name","time_units","begin_time","frequency","count","units"',
        '"signal","VM","s",0.0,2000.3556,9,"uV"',
    ]
    one = saved(tmp_path, [*top, "", '"time","value"', *(f"{n / 2000.3556:.4f},{a}" for n, (a, _) in enumerate(TWO))])
    assert (one.rate, muscles(one), len(one.signal)) == (2000.3556, [("VM", "uV")], 1200)
    top = ["Name\tWalk", "Frequency\t1500", "Date\t01.02.2020", "", "Time,s\tActivity\tMarker\tRT VL,uV\tKnee,deg"]
    old = saved(tmp_path, top + [f"{n / 1500:.3f}\t\t\t{a}\t{b}" for n, (a, b) in enumerate(TWO)])
    assert (old.rate, muscles(old), len(old.signal), caplog.text) == (1500, [("RT VL", "uV")], 1200, "")


def test_bts(tmp_path):
    top = ["BTS ASCII format", "", "Type:         \tEmg tracks", "Measure unit: \tV", "", "Tracks:       \t2"]
    top += [
        "Frequency:    \t2000 Hz",
        "Frames:       \t1200",
        "Start time:   \t0.000",
        "",
        " Frame\t  Time\t  TA\tGM~2\t",
    ]
    body = [f"{n:6}\t{n / 2000:6.3f}\t{'NaN' if n == 5 else a:>9}\t{b:9}\t" for n, (a, b) in enumerate(TWO)]
    recording = saved(tmp_path, top + body)
    assert (recording.rate, muscles(recording)) == (2000, [("TA", "V"), ("GM~2", "V")])
    assert np.argwhere(recording.signal != TWO).tolist() == [[5, 0]]
    with pytest.raises(ValueError, match="holds Event sequences, and no signal"):
        saved(tmp_path, ["BTS ASCII format", "Type:\tEvent sequences", "Item\teRHS", "1\t0.5", "2\t1.6"], rate=1000)


@pytest.mark.parametrize("has_times", [False, True])
def test_qualisys(tmp_path, has_times):
    top = ["NO_OF_SAMPLES\t1200", "TOT_NO_OF_CHAN\t3", "FREQUENCY\t1500", "TIME_STAMP\t2020-01-02, 09:00:00\t1234.5"]
    top += [
        "DATA_INCLUDED\tANALOG",
        "CHANNEL_NAMES\tTA\tGM\tFz1",
        "CHANNEL_GAIN\t1\t1\t1",
        "FP_LOCATION",
        "FP_GAIN",
        "",
    ]
    body = [joined("\t", *[n + 1, f"{n / 1500:.5f}"] * has_times, *row) for n, row in enumerate(SIGNAL)]
    recording = saved(tmp_path, top + ["SAMPLE\tTIME\tTA\tGM\tFz1"] * has_times + body)
    assert (recording.rate, recording.names) == (1500, ["TA", "GM", "Fz1"])
    assert_holds(recording, TWO)


def test_qualisys_of_several_rates_and_of_motion(tmp_path):
    top = ["FILE_VERSION\t2.0.0", "TOT_NO_OF_CHAN\t2", "CHANNEL_NAMES\tTA\tTA ACC X", "CHANNEL_FREQUENCIES\t2000\t200"]
    body = [f"{a}\t{b if n < 120 else ''}" for n, (a, b) in enumerate(TWO)]
    assert_holds(saved(tmp_path, [*top, "CHANNEL_SAMPLE_COUNTS\t1200\t120", *body]), SIGNAL[:, :1])
    assert_holds(slow := read(tmp_path / "take", channels=[2]), SIGNAL[:120, 1:2])
    assert slow.rate == 200
    with pytest.raises(ValueError, match=r"_a\.tsv"):
        saved(tmp_path, ["NO_OF_FRAMES\t1200", "FREQUENCY\t100", "MARKER_NAMES\tKNEE", *body])


def test_biometrics(tmp_path):
    top = [
        "File Name: 1.log",
        *(f"Channel {n}: '{m}', 1200 values, engineering units: mV, no filters." for n, m in enumerate("AB")),
    ]
    top += ["Channel 5: 'FX', 61 values, engineering units: deg, extrapolated from 50 to 1000 samples per second."]
    top += ["Digitals combined (event=16, d=8, c=4, b=2, a=1): 1220 values, .", ""]
    body = [joined("\t", *row, 31) for row in SIGNAL] + ["\t\t57.5\t31"] * 20
    recording = saved(tmp_path, top + body, encoding="utf-16")
    assert (recording.rate, recording.names[2:]) == (1000, ["FX", "Digitals combined"])
    assert muscles(recording) == [("A", "mV"), ("B", "mV")]
    assert_holds(recording, np.resize(TWO, (1220, 2)), range(1200, 1220))


def labchart(began, ranges="10.000 mV", interval="0.001 s", lead=lambda n: [n / 1000], scale=1):
    top = [f"Interval=\t{interval}", f"ExcelDateTime=\t{43832.375 + began / 86_400:.16e}\t01/02/20 09:00:00.000000"]
    top += ["TimeFormat=\tStartOfBlock", "DateFormat=\t", "ChannelTitle=\tFDI\tGrip", f"Range=\t{ranges}\t10.000 V"]
    top += ["UnitName=\t*\tN", "TopValue=\t*\t163.55", "BottomValue=\t*\t-163.55"]
    return top + [joined("\t", *lead(n), a * scale, b) + "\t#1 go " * (n == 50) for n, (a, b) in enumerate(TWO)]


@pytest.mark.parametrize("lead", [lambda n: [], lambda n: [432 + n / 1000], lambda n: [clock(n / 1000), "1/2/2020"]])
@pytest.mark.parametrize("mark", ".,")
def test_labchart_blocks_keep_their_pause_and_one_unit(tmp_path, caplog, lead, mark):
    content = labchart(0, lead=lead) + labchart(3, "2.000 V", lead=lead, scale=0.001)
    recording = saved(tmp_path, [line.replace(".", mark) for line in content])
    assert (recording.rate, recording.names, recording.units) == (1000, ["FDI", "Grip"], ["mV", "N"])
    assert (recording.markers, caplog.text) == ([(50, "go"), (3050, "go")], "")
    assert_holds(recording, np.vstack([TWO, np.zeros((1800, 2)), TWO])[:, :1], range(1200, 3000))


def test_labchart_blocks_that_do_not_join(tmp_path, caplog):
    assert len(saved(tmp_path, labchart(0) + labchart(86_400)).signal) == 3400
    assert "The pause of 86399 s before block 2 becomes a gap of 1 s" in caplog.text
    with pytest.raises(ValueError, match="block 2 has 2000/s"):
        saved(tmp_path, labchart(0) + labchart(3, interval="0.0005 s"))


@pytest.mark.parametrize(("rate", "step"), [(250, 1), (125, 2)])
def test_openbci_counts_short_and_long_losses(tmp_path, rate, step):
    """The long one is over two turns of the index. One garbled index is no loss."""
    missing, signal = [*range(300, 304), *range(1400, 2000)], np.resize(TWO, (2400, 2))
    top = ["%OpenBCI Raw EXG Data", "%Number of channels = 2", f"%Sample Rate = {rate} Hz", "%Board = Cyton"]
    top += ["Sample Index, EXG Channel 0, EXG Channel 1, Other, Timestamp, Marker Channel, Timestamp (Formatted)"]
    body = ["0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1970-01-01 01:00:00.000"]
    for n in (n for n in range(2400) if n not in missing):
        index, time = 77 if n == 500 else n * step % 256, (n // 20 + 1) * 20 / rate + n % 20 * 1e-5
        stamps = (f"{1.6e9 + time:.6f}", 4.0 * (n == 2200), f"2020-09-13 {clock(44_800 + time)}")
        body.append(joined(", ", float(index), *signal[n], 192.0, *stamps))
    recording = saved(tmp_path, top + body)
    assert (recording.rate, recording.markers) == (rate, [(2200, "4")])
    assert muscles(recording) == [("EXG Channel 0", "uV"), ("EXG Channel 1", "uV")]
    assert_holds(recording, signal, missing)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("index", [lambda n: n % 201, lambda n: n // 2 % 100 + 100], ids=["samples", "pairs"])
def test_a_ganglion_that_drops_a_third_of_its_packets(tmp_path, index, mark):
    rng, signal = np.random.default_rng(0), np.hstack([TWO, TWO])
    missing = [n + half for n in range(2, 1198, 2) if rng.random() < 0.33 for half in (0, 1)]
    top = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 200.0 Hz", "%First Column = SampleIndex"]
    body = [
        joined(", ", index(n), *signal[n], "0.000, 0.016, 1.000").replace(".", mark)
        + f", {clock(4e4 + n // 3 * 0.015)}"
        for n in range(1200)
        if n not in missing
    ]
    recording = saved(tmp_path, top + body)
    assert recording.rate == 200
    assert_holds(recording, signal, missing)


@pytest.mark.parametrize("mark", ".,")
def test_brainflow_from_a_cyton(tmp_path, mark):
    signal, missing = np.resize(SIGNAL, (1200, 8)), range(700, 710)
    stamps = 1.6e9 + np.arange(1200) // 30 * 0.12 + np.arange(1200) % 30 * 2e-5
    rows = [[n % 256, *signal[n], *SIGNAL[n], 192, *[0] * 9, stamps[n], 3 * (n == 900)] for n in range(1200)]
    content = ["\t".join(f"{value:f}" for value in row) for n, row in enumerate(rows) if n not in missing]
    recording = saved(tmp_path, [line.replace(".", mark) for line in content])
    assert (recording.rate, recording.markers, recording.units[:8]) == (250, [(900, "3")], ["uV"] * 8)
    assert_holds(recording, signal, missing)


def test_shimmer(tmp_path):
    names = ("TimestampSync_Unix", "ECG_EMG_Status1", "EMG_CH1_24BIT", "EMG_CH2_24BIT", "Pressure", "Event_Marker")
    top = ['"sep=\t"', "".join(f"EMG_{name}_CAL\t" for name in names), "ms\tno_units\tmV\tmV\tno_units\tno_units\t"]
    body = [
        joined("\t", 1.6e12 + n / 1.024, 128.0, a, b, c, 1.0 if 40 <= n < 90 else -1.0, "")
        for n, (a, b, c) in enumerate(SIGNAL)
    ]
    recording = saved(tmp_path, top + body[:600] + body[603:])
    assert (recording.rate, recording.markers) == (1024, [(40, "1")])
    assert muscles(recording) == [("EMG_EMG_CH1_24BIT_CAL", "mV"), ("EMG_EMG_CH2_24BIT_CAL", "mV")]
    assert_holds(recording, TWO, range(600, 603))


@pytest.mark.parametrize("form", ["flexor:{},extensor:{}", "flexor: {}\textensor: {}\t", "flexor={} extensor={}"])
@pytest.mark.parametrize("stamp", [lambda n: "", lambda n: f"{clock(4e4 + n // 16 * 0.032)} -> "])
def test_the_arduino_plotter(tmp_path, caplog, form, stamp):
    body = [stamp(n) + form.format(*row) for n, row in enumerate(TWO)]
    content = ["or:512", stamp(0) + "Ready, 2 channels", *body[:300], stamp(300) + "Button pressed", *body[300:]]
    recording = saved(tmp_path, content, rate=None if stamp(0) else 500)
    assert (recording.rate, recording.names, caplog.text) == (500, ["flexor", "extensor"], "")
    assert_holds(recording, TWO)


@pytest.mark.parametrize("change", [lambda line: line + "\r", lambda line: line + "\t\t"], ids=["CR CR LF", "padding"])
def test_a_header_that_was_saved_again(tmp_path, change):
    content = labchart(0, lead=lambda n: [])
    content[9] = "#N/A\t5"
    recording = saved(tmp_path, map(change, content))
    assert (recording.names, recording.markers) == (["FDI", "Grip"], [(50, "go")])
    assert_holds(recording, SIGNAL[:, :1], [0])


def test_the_arduino_monitor_loses_a_garbled_line(tmp_path):
    body = [f"{clock(4e4 + n // 16 * 0.032)} -> {a}" + f",{b}" * (n != 70) for n, (a, b) in enumerate(TWO)]
    assert_holds(saved(tmp_path, body), TWO, [70])
