"""Tables as people save them give what the clean one gives."""

import re

import numpy as np
import pytest

from emgrt import read
from emgrt.recordings.reader import open_recording
from emgrt.recordings.tables import lines

SIGNAL = np.random.default_rng(1).standard_normal((600, 2)).round(4)
NAMES = ["biceps", "triceps"]


def rows(stamp=lambda n: f"{n / 1000:.3f}", separator=",", signal=SIGNAL):
    return [separator.join([*([stamp(n)] if stamp else []), *map(str, row)]) for n, row in enumerate(signal)]


def opened(tmp_path, content, encoding="utf-8", **options):
    text = content if isinstance(content, str) else "\n".join(content) + "\n"
    (tmp_path / "take").write_bytes(text.encode(encoding))
    return read(tmp_path / "take", **options)


def clock(seconds, form="{:02}:{:02}:{:06.3f}"):
    return form.format(int(seconds // 3600 % 24), int(seconds // 60 % 60), seconds % 60)


CLEAN = "\n".join(["time,biceps,triceps", *rows()]) + "\n"
BODY = CLEAN.partition("\n")[2]
SAVED = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "comma and space": CLEAN.replace(",", ", "),
    "bars": CLEAN.replace(",", "|"),
    "quoted decimal commas": "\n".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"' for line in CLEAN.split()
    ),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "a leading empty column": "," + CLEAN.replace("\n", "\n,"),
    "titles": "Trial 3, left arm,,\n2024\nSubject,7\n\n" + CLEAN,
    "Excel's hint": "sep=,\n" + CLEAN,
    "comments": "# made by hand\n# " + CLEAN.replace("\n0.300", "\n# tired\n0.300"),
    "a unit row": "time,biceps,triceps\ns,mV,mV\n" + BODY,
    "empty rows": CLEAN.replace("triceps\n", "triceps\n,,\n").replace("\n0.300", "\n\n,,\n0.300") + ",,\n\n,,\n",
    "a footer": CLEAN + "\nMean,0.01,0.02\nEnd of data\n",
    "a cut last line": CLEAN + "0.6",
    "zeros after a power cut": CLEAN + "\0" * 900,
    "a true minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "an index": "\n".join(["sample,time,biceps,triceps", *rows(lambda n: f"{n + 1},{n / 1000}")]),
    "pandas' index": "\n".join([",t,biceps,triceps", *rows(lambda n: f"{n},{n / 1000}")]),
    "a counter that wraps": "\n".join(["nSeq,Zeit [s],biceps,triceps", *rows(lambda n: f"{n % 16},{n / 1000}")]),
    "time last": "\n".join(["biceps,triceps,Time_ms", *(f"{row},{n}" for n, row in enumerate(rows(None)))]),
    "microseconds": "\n".join(["micros,biceps,triceps", *rows(lambda n: str(5_000_000 + 1000 * n))]),
    "Unix milliseconds": "\n".join(["timestamp,biceps,triceps", *rows(lambda n: str(1_700_000_000_000 + n))]),
    "Unix seconds": "\n".join(["timestamp,biceps,triceps", *rows(lambda n: f"{1.7e9 + n / 1000:.3f}")]),
    "a clock past midnight": "\n".join(["clock,biceps,triceps", *rows(lambda n: clock(86_399.7 + n / 1000))]),
    "ISO dates": "\n".join(["at,biceps,triceps", *rows(lambda n: f"2024-03-01T{clock(40_000 + n / 1000)}Z")]),
    "local dates": "\n".join(["at;biceps;triceps", *rows(lambda n: f"01.03.2024 {clock(4e4 + n / 1000)}", ";")]),
    "named months": "\n".join(["at,biceps,triceps", *rows(lambda n: f"01-Mar-2024 {clock(4e4 + n / 1000)}")]),
    "a stated rate": "\n".join(["Sampling rate (Hz):,1000", "biceps,triceps", *rows(None)]),
    "a column of text": "\n".join(["time,side,biceps,triceps", *rows(lambda n: f"{n / 1000},left")]),
    "R's row names": "\n".join(['"time"\t"biceps"\t"triceps"', *rows(lambda n: f'"{n + 1}"\t{n / 1000}', "\t")]),
    "R's bare row names": "\n".join(["time biceps triceps", *rows(lambda n: f"{n + 1} {n / 1000}", " ")]),
    "a date and a time in spaces": "\n".join(
        ["time biceps triceps", *rows(lambda n: f"2024-03-01 {clock(n / 1000)}", " ")]
    ),
    "pandas' spans": "\n".join(["time,biceps,triceps", *rows(lambda n: f"0 days {clock(n / 1000)}")]),
    "MATLAB's timetable": "\n".join(["Time,biceps,triceps", *rows(lambda n: f"{n / 1000:g} sec")]),
    "a spreadsheet's days": "\n".join(["time,biceps,triceps", *rows(lambda n: f"{45352.5 + n / 864e5:.10f}")]),
    "hours": "\n".join(["time (h),biceps,triceps", *rows(lambda n: f"{n / 36e5:.14f}")]),
    "a unit in any name": "\n".join(["uptime_ms,biceps,triceps", *rows(str)]),
    "R's names": "\n".join(["Time..ms.,biceps,triceps", *rows(str)]),
    "LabChart": "Interval=,0.001 s\nChannelTitle=,biceps,triceps\nRange=,2.000 mV,2.000 mV\nUnitName=,mV,mV\n" + BODY,
    "units spelt out": "time,biceps,triceps\nSeconds,mVolts,mVolts\n" + BODY,
    "headings of two lines": '"time\n(s)","biceps\n(mV)","triceps\n(mV)"\n' + BODY,
    "wide brackets": "\n".join(["t\uff08ms\uff09,biceps,triceps", *rows(str)]),
    "a rule": "time,biceps,triceps\n---:,---:,---:\n" + BODY,
    "semicolons after commas": CLEAN.replace("\n", ";;\n"),
    "a sum at the side": CLEAN.replace("\n", ",,\n").replace(",,\n0.001,", ",,sum\n0.001,"),
    "a rate with an exponent": "\n".join(["Stim rate: 30 Hz", "fs=1.0e+003", "biceps,triceps", *rows(None)]),
    "a rate in kS/s": "\n".join(["Sample rate: 1 kS/s", "biceps,triceps", *rows(None)]),
    "thousands in time": "\n".join(["t (ms);biceps;triceps", *rows(lambda n: f"{n + 900:,}", ";")]),
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(tmp_path, way):
    recording = opened(tmp_path, SAVED[way])
    assert (recording.rate, recording.names) == (1000, NAMES)
    assert np.array_equal(recording.signal, SIGNAL)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    recording = opened(tmp_path, "time,bíceps (µV),biceps (left)\n" + BODY, encoding)
    assert (recording.names, recording.units) == (["bíceps", "biceps (left)"], ["µV", ""])
    assert np.array_equal(recording.signal, SIGNAL)


@pytest.mark.parametrize("top", [[], ["My take"], ["0,1,2"], ["Subject 3, left arm"], ["Date,2024-03-01"]])
def test_no_header(tmp_path, top):
    recording = opened(tmp_path, [*top, *rows()])
    assert (recording.rate, recording.names) == (1000, ["1", "2"] if top == ["0,1,2"] else ["ch1", "ch2"])
    assert np.array_equal(recording.signal, SIGNAL)


@pytest.mark.parametrize(
    "names", [["gastro (M)", "gastro (L)"], ["biceps [L]", "biceps [R]"], ["sample", "value"], ["FS1", "FS2"]]
)
def test_names_that_look_like_more(tmp_path, names):
    recording = opened(tmp_path, [",".join(names), *rows(None)], rate=1000)
    assert (recording.names, recording._aux) == (names, [False, False])
    assert np.array_equal(recording.signal, SIGNAL)


@pytest.mark.parametrize("padding", ["", "0"])
def test_channels_with_time_columns_of_their_own(tmp_path, caplog, padding):
    slow = [f"{n / 125},{n % 3}" if n < 75 else f"{padding},{padding}" for n in range(600)]
    content = [f"{slow[n]},{n / 1000},{a},{n / 1000},{b}" for n, (a, b) in enumerate(SIGNAL)]
    recording = opened(tmp_path, ["X[s],mag,X[s],biceps [V],X[s],triceps [V]", *content])
    assert (recording.rate, recording.names) == (1000, NAMES)
    assert np.array_equal(recording.signal, SIGNAL)
    assert "leaves out 1: mag (125/s)" in caplog.text
    chosen = read(tmp_path / "take", channels=["mag"])
    assert (chosen.rate, chosen.signal[:, 0].tolist()) == (125, [n % 3 for n in range(75)])


@pytest.mark.parametrize("hour", ["", "10:15:0"])
def test_counts_in_spaces_after_a_decimal_comma_are_no_thousands(tmp_path, hour):
    counts = np.random.default_rng(0).integers(400, 600, (300, 2))
    recording = opened(tmp_path, ["time a b", *(f"{hour}0,{n:03} {a} {b}" for n, (a, b) in enumerate(counts))])
    assert (recording.rate, recording.names) == (1000, ["a", "b"])
    assert np.array_equal(recording.signal, counts)


def test_what_comes_late_in_a_table(tmp_path):
    signal = np.resize(SIGNAL, (2600, 2))
    signal[:2500, 1], signal[2550, 0] = np.nan, 1234
    content = [row.replace("nan", "").replace("1234.0", "1,234") + "\t" for row in rows(None, "\t", signal)]
    content[2560] += "slipped"
    assert np.array_equal(opened(tmp_path, content, rate=1000).signal, signal, equal_nan=True)


def test_notes_beside_the_table_are_markers(tmp_path):
    content = rows()
    content[100] += ',"two\nlines"'
    content[300] += ",,#* go"
    recording = opened(tmp_path, ["time,a,b,note", *content])
    assert recording.markers == [(100, "two lines"), (300, "go")]
    assert np.array_equal(recording.signal, SIGNAL)


def test_spaced_headings_keep_their_units(tmp_path):
    recording = opened(tmp_path, ["time (s) biceps (mV) force (N)", *rows(separator=" ")])
    assert (recording.names, recording.units, recording._aux) == (["biceps", "force"], ["mV", "N"], [False, True])


@pytest.mark.parametrize("top", [[], ["biceps"]])
def test_one_column_of_decimal_commas(tmp_path, top):
    content = [*top, *(str(value).replace(".", ",") for value in SIGNAL[:, 0])]
    assert np.array_equal(opened(tmp_path, content, rate=1000).signal, SIGNAL[:, :1])


def test_two_columns_of_counts(tmp_path):
    counts = (512 + 50 * SIGNAL).astype(int)
    assert np.array_equal(opened(tmp_path, rows(None, signal=counts), rate=1000).signal, counts)
    with pytest.raises(ValueError, match="decimal comma, or two numbers"):
        opened(tmp_path, rows(None, signal=counts[:20]), rate=1000)


@pytest.mark.parametrize("rate", [200, 500, 700, 960, 1000, 1024, 1111, 1500, 1926, 2000, 2048, 4000, 10_000])
@pytest.mark.parametrize("decimals", [2, 3, 4, 6])
def test_rounded_stamps_give_the_rate_and_no_gap(tmp_path, rate, decimals):
    signal = np.resize(SIGNAL, (3 * rate, 2))
    recording = opened(tmp_path, rows(lambda n: f"{12.3 + n / rate:.{decimals}f}", signal=signal))
    assert recording.rate == pytest.approx(rate, rel=0.001 if decimals == 2 else 0)
    assert np.array_equal(recording.signal, signal)


def test_a_clock_of_whole_seconds(tmp_path):
    signal = np.resize(SIGNAL, (4700, 2))
    recording = opened(tmp_path, rows(lambda n: clock(int(5e4 + 0.4 + n / 500), "{}:{:02}:{:02}"), signal=signal))
    assert (recording.rate, len(recording.signal)) == (500, 4700)


def test_a_computers_uneven_stamps_are_no_gaps(tmp_path):
    late = np.maximum.accumulate(np.arange(6000) / 1000 + np.random.default_rng(0).exponential(0.003, 6000))
    recording = opened(tmp_path, ["time,a,b", *rows(lambda n: f"{late[n]:.6f}", signal=np.resize(SIGNAL, (6000, 2)))])
    assert (recording.rate, len(recording.signal)) == (1000, 6000)


@pytest.mark.parametrize("decimals", [3, 6])
@pytest.mark.parametrize(("packet", "work"), [(120, 2e-5), (16, 1e-4), (50, 2e-4)])
def test_a_computer_stamps_packets_in_bursts(tmp_path, decimals, packet, work):
    rng, signal = np.random.default_rng(0), np.resize(SIGNAL, (6000, 2))
    arrivals = np.arange(0, 6000, packet)[:, None] / 1000 + rng.exponential(0.0005, (6000 // packet, 1))
    stamps = 1.7e9 + (arrivals + rng.uniform(0.8 * work, 1.2 * work, (len(arrivals), packet)).cumsum(1)).ravel()
    stamps[3600:] += 2
    recording = opened(tmp_path, ["time,a,b", *rows(lambda n: f"{stamps[n]:.{decimals}f}", signal=signal)])
    assert (recording.rate, len(recording.signal)) == (1000, pytest.approx(8000, abs=packet))
    assert np.array_equal(recording.signal[~np.isnan(recording.signal[:, 0])], signal)


def test_exact_stamps_of_short_trials_keep_their_pauses(tmp_path):
    recording = opened(tmp_path, rows(lambda n: f"{n // 100 + n % 100 / 1000:.3f}"))
    assert (recording.rate, len(recording.signal)) == (1000, 5100)


@pytest.mark.parametrize("stamp", [lambda n: f"{n / 1000:.3f}", lambda n: f"{n / 1000:.6f}", str])
@pytest.mark.parametrize("missing", [[300], [17, 40, 41, 200, 333, 350, 500], range(100, 400)])
def test_missing_rows_are_never_closed_up(tmp_path, stamp, missing):
    content = [row for n, row in enumerate(rows(stamp)) if n not in missing]
    recording = opened(tmp_path, content, rate=1000 if stamp is str else None)
    expected = SIGNAL.copy()
    expected[list(missing)] = np.nan
    assert recording.rate == 1000
    assert np.array_equal(recording.signal, expected, equal_nan=True)


def test_an_empty_cell_is_a_lost_sample(tmp_path, caplog):
    recording = opened(tmp_path, "a,b\n,2\n3,\n,\n#N/A,-\n5,inf\n7,1\n,\n", rate=100)
    nan = np.nan
    assert np.array_equal(
        recording.signal, [[nan, 2], [3, nan], [nan] * 2, [nan] * 2, [5, nan], [7, 1]], equal_nan=True
    )
    assert "1 empty rows" in caplog.text
    assert np.array_equal(opened(tmp_path, "a\n\n1\n2\n\n3\n\n", rate=100).signal.T, [[1, 2, nan, 3]], equal_nan=True)


def test_a_label_column_gives_markers(tmp_path):
    recording = opened(tmp_path, ["time,a,b,label", *(f"{row},{n // 250}" for n, row in enumerate(rows()))])
    assert (recording.names, recording.markers) == (["a", "b"], [(0, "0"), (250, "1"), (500, "2")])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (["time,a,b", *rows(lambda n: str(2 * n))], "in ms it means --rate 500"),
        (["time,a,b", *rows(lambda n: str(n))], "in ms it means --rate 1000"),
        (["time,a,b", *rows(lambda n: "0")], "does not advance"),
        (["time,a,b", *rows()[::-1]], "backwards"),
        (["time,a,b", *rows(), *rows()], "goes back from 0.599 to 0"),
        (["time,a,b", *rows(lambda n: clock(n % 300 / 1000))], "goes back from 0.299 to 0"),
        (["time,a,b", *rows(lambda n: f"{n / 60_000:.8f}")], "a unit that it does not state"),
        (["FS 1,FS 2", *rows(None)], "states no rate"),
        (["time,a,b", *(row.replace(".", ",") for row in rows())], "both separators and decimal marks"),
        (["time,a,b", *rows(), "time,a,b", *rows()], "Line 602 has 'time'"),
        (["time,a,b", "0,oops,1", *rows()[1:]], "Line 2 has 'oops'"),
        (["a,b", "about 1,2", *rows(None)], "Line 2 has 'about 1'"),
        (["time,a,b", *(re.sub(r"-([\d.]+)", r"(\1)", row) for row in rows())], "where a number belongs"),
        (["a b", *rows(None, " ")[:99], "0.5", *rows(None, " ")], "Line 101 has 1 cells"),
    ],
)
def test_doubts_are_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        opened(tmp_path, content, rate=1000 if content[0] == "a b" else None)


def test_a_long_table_comes_in_blocks_that_join(tmp_path, monkeypatch):
    for name, size in (("_HEAD", 3000), ("_STRETCH", 700), ("_TAIL", 200)):
        monkeypatch.setattr(lines, name, size)
    content = [f"{row},{'go' * (n == 555)}" for n, row in enumerate(rows()) if not 400 <= n < 420]
    recording = opened(tmp_path, ["time,a,b,marker", *content, *[",,,"] * 900])
    assert np.array_equal(np.delete(recording.signal, range(400, 420), 0), np.delete(SIGNAL, range(400, 420), 0))
    assert recording.markers == [(555, "go")]
    assert len(list(open_recording(tmp_path / "take").blocks())) > 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1.5," * 400_000, "over the limit"),
        (("1.5," * 5000 + "\n") * 3, "limit is 1024"),
        ("\n".join(["time (s),a,b", *rows(), "1e9,1,1"]), "gaps add up"),
        ("a," * 1000 + "\n" + "1.5,2\n3,1\n" * 20_000, "far fewer than its 1000 columns"),
    ],
    ids=["line", "columns", "gap", "short rows"],
)
def test_limits(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        opened(tmp_path, content, rate=1000)
