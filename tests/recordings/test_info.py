import json

from click.testing import CliRunner

from emgrt.cli.info import info
from tests.recordings.layouts import SIGNAL, joined


def run(*arguments):
    return CliRunner().invoke(info, list(map(str, arguments)), catch_exceptions=False).stdout


def test_it_says_what_a_file_was_taken_for_and_why(tmp_path):
    top = ["%OpenBCI Raw EXG Data", "%Sample Rate = 250 Hz", "Sample Index, EXG Channel 0, Accel Channel 0, Marker"]
    rows = [joined(", ", n % 256, a, b, 3 * (n == 500)) for n, (a, b, _) in enumerate(SIGNAL) if not 100 <= n < 105]
    (path := tmp_path / "a.txt").write_text("\n".join(top + rows))
    shown = " ".join(run(path).split())
    for fact in ("OpenBCI GUI, known by its first line", "250/s, from the file's header", "5 samples at 0.400 s"):
        assert fact in shown
    assert "'3' at 2.000 s" in shown and "EXG Channel 0 uV 250 5 muscle" in shown and "250 5 auxiliary" in shown
    facts = json.loads(run(path, "--json", "--rate=500", "--channel=2"))
    assert (facts["v"], facts["rate"], facts["rate_origin"]) == (
        1,
        500,
        "you, in place of 250/s from the file's header",
    )
    assert [(each["role"], each["lost"]) for each in facts["channels"]] == [("not read", None), ("muscle", 5)]
    assert (facts["samples"], facts["gaps"]) == (1200, [{"sample": 100, "samples": 5, "time": 0.2}])
    assert facts["markers"] == [{"sample": 500, "time": 1, "label": "3"}] and "skips 5 rows" in facts["warnings"][0]


def test_a_file_with_no_rate_is_described_too(tmp_path):
    (path := tmp_path / "a.txt").write_text(
        "\n".join(["a,\x1b[2Jforce (N)", *(joined(",", *row[:2]) for row in SIGNAL)])
    )
    shown = run(path)
    assert "Unknown. The file states none. Give it with --rate." in shown and "auxiliary: its unit is N" in shown
    assert "\x1b" not in shown and json.loads(run(path, "--json"))["rate"] is None
