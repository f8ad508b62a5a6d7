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


@pytest.mark.parametrize("top", [[], ["My take"], ["0,1,2"]])
def test_no_header(tmp_path, top):
    recording = opened(tmp_path, [*top, *rows()])
    assert recording.rate == 1000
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
    ],
    ids=["line", "columns", "gap"],
)
def test_limits(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        opened(tmp_path, content, rate=1000)
