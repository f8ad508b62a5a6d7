import json
import socket
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from click.testing import CliRunner

from emgrt import read
from emgrt.cli.analyze import analyze
from emgrt.cli.detect import detect
from tests.lab import eventually, open_lab, shared
from tests.web.rig import Console, bursts, save_take

TABLE = b"time,biceps\n" + b"".join(b"%.3f,%d\n" % (n / 1000, n * n % 17 - 8) for n in range(2000))


@pytest.fixture(scope="module")
def console():
    with open_lab() as lab:
        (lab.folder / "outside.csv").write_bytes(TABLE)
        yield Console(lab, "--set=web.max_upload=0.1")


def upload(console, name, content):
    return console.call("POST", f"/api/takes?name={quote(name, safe='')}", content)


def files(console):
    return sorted(path.name for path in console.folder.iterdir() if path.name != ".layers")


def test_no_name_reaches_outside_the_folder(console):
    outside = console.lab.folder / "outside.csv"
    (console.folder / "link.csv").symlink_to(outside)
    (console.folder / ".hidden.csv").write_bytes(TABLE)
    names = [
        "../outside.csv",
        str(outside),
        "..\\outside.csv",
        "link.csv",
        ".hidden.csv",
        "a\0.csv",
        "x" * 300 + ".csv",
    ]
    for name in names:
        for rest in ("", "/file", "/file/marks", "/video", "/export/csv", "/trace?start=0&end=9&width=9"):
            assert console.get(f"/api/takes/{quote(name, safe='')}{rest}").status == 404, (name, rest)
    for name in {*names} - {"link.csv"}:
        assert upload(console, name, b"time,x\n0,1\n0.001,2\n").status == 400, name
    assert upload(console, "link.csv", TABLE + b"2.000,5\n").json == {"name": "link (2).csv"}
    assert outside.read_bytes() == TABLE
    assert "link.csv" not in [take["name"] for take in console.get("/api/takes").json]
    for path in ("/static/../server.py", "/static/%2e%2e/server.py", "/static/..%2fserver.py"):
        assert console.get(path).status in (403, 404)
    assert console.get("/api/takes/link%20(2).csv/trace?start=0&end=9&width=9&key=../..").status == 410


def test_a_companion_that_is_a_link_is_not_followed(console):
    upload(console, "linked.csv", TABLE)
    (console.folder / "linked.marks.csv").symlink_to(console.lab.folder / "outside.csv")
    assert console.get("/api/takes/linked.csv/file/marks").status == 409


def test_an_upload_never_replaces_a_take(console):
    names = [upload(console, "Größe 1.csv", TABLE + extra).json["name"] for extra in (b"", b"2.000,9\n")]
    assert names == ["Größe 1.csv", "Größe 1 (2).csv"]
    download = console.get(f"/api/takes/{quote(names[0])}/file")
    assert (download.body, download.headers.get_filename()) == (TABLE, names[0])


def test_a_refused_or_broken_upload_leaves_nothing(console):
    before = files(console)
    too_large = console.call("POST", "/api/takes?name=big.csv", Content_Length=str(10**12))
    assert (too_large.status, "the limit is 0.1 MB" in too_large.json["message"]) == (413, True)
    assert upload(console, "junk.csv", bytes(range(256))).json["message"].startswith("junk.csv: ")
    assert upload(console, "empty.h5", b"").status == 422
    assert "These end in" in upload(console, "page.html", TABLE).json["message"]
    with socket.create_connection(("127.0.0.1", console.port)) as sender:
        sender.sendall(
            b"POST /api/takes?name=cut.csv HTTP/1.1\r\nHost: localhost\r\nContent-Length: 90000\r\n\r\n" + TABLE
        )
        eventually(lambda: files(console) != before)
    eventually(lambda: files(console) == before)


@pytest.mark.parametrize("suffix", ["h5", "csv", "tsv", "edf", "mat"])
def test_an_export_has_the_samples_under_their_labels(console, suffix):
    signal = bursts(3, [1.5])
    save_take(console.folder / f"for {suffix}.mcap", {"ch1": signal})
    take = f"/api/takes/for%20{suffix}.mcap"
    assert console.call("PATCH", f"{take}/notes", {"labels": {"ch1": "soleus"}}).status == 200
    (copy := console.lab.folder / f"copy.{suffix}").write_bytes(console.get(f"{take}/export/{suffix}").body)
    recording = read(copy)
    assert (recording.names, recording.rate) == (["soleus"], pytest.approx(1000))
    assert recording.signal[:, 0] == pytest.approx(signal, abs=1e-4)
    copy.rename(console.folder / f"from {suffix}.{suffix}")
    reopened = console.get(f"/api/takes/from%20{suffix}.{suffix}").json
    assert reopened["activations"] == [[pytest.approx([1.5, 2], abs=0.05)]]


@pytest.mark.parametrize(
    ("name", "samples"),
    [("plux_emg_bursts.h5", 28_519), ("biosignalsplux_emg_gesture.txt", 6600), ("biopac_r42_emg.acq", 7901)],
)
def test_a_vendors_file_is_opened_and_measured(console, name, samples):
    (console.folder / name).write_bytes(shared(f"data/formats/{name}").read_bytes())
    assert console.get(f"/api/takes/{name}").json["length"] == samples
    measured = console.get(f"/api/takes/{name}/analysis?start=1&end=6").json["channels"]
    expected = json.loads(console.lab.run("analyze", console.folder / name, "--json", "--from=1", "--to=6")[0])
    assert [each["rms"] for each in measured] == pytest.approx([each["rms"] for each in expected["channels"]], rel=1e-4)


def test_notes_of_version_1_are_read_and_later_ones_refused(console):
    (console.folder / "old.txt").write_text("ch1\n" + "1\n2\n" * 1000)
    assert console.get("/api/takes/old.txt").json["code"] == "needs_rate"
    notes = (Path(__file__).parent / "version1.notes.json").read_text()
    (console.folder / "old.notes.json").write_text(notes)
    take = console.get("/api/takes/old.txt").json
    assert (take["labels"], take["rate"], take["videoOffset"]) == (["left biceps"], 500, -1.25)
    (console.folder / "old.notes.json").write_text(json.dumps(json.loads(notes) | {"version": 3}))
    assert "version 3" in console.call("PATCH", "/api/takes/old.txt/notes", {"video_offset": 1}).json["message"]


def test_marks_are_not_overwritten_unseen(console):
    save_take(console.folder / "marked.h5", {"=biceps": bursts(3, [1.5])})
    path, stored = "/api/takes/marked.h5/marks", console.folder / "marked.marks.csv"
    revision = console.call("PUT", path, {"marks": [[0, 1.5, 2.0], [0, 0.25, None]], "revision": ""}).json["revision"]
    assert stored.read_text() == "name,onset,offset\n'=biceps,0.25,\n'=biceps,1.5,2.0\n"
    assert console.get("/api/takes/marked.h5").json["marks"] == [[0, 0.25, None], [0, 1.5, 2.0]]
    assert console.call("PUT", path, {"marks": [], "revision": ""}).status == 409
    for mark in ([1, 1, None], [-1, 1, None], [0, 3.1, None], [0, 2, 1], [0, "x", None]):
        assert console.call("PUT", path, {"marks": [mark], "revision": revision}).status == 400
    stored.write_text("name,onset\ntriceps,1\n")
    take = console.get("/api/takes/marked.h5").json
    assert "line 2" in take["marksError"]
    assert console.call("PUT", path, {"marks": [], "revision": take["revision"]}).status == 400
    assert stored.read_text() == "name,onset\ntriceps,1\n"


def test_a_take_that_changes_is_read_anew_and_its_gaps_are_listed(console):
    signal = bursts(3, [1.5])
    path = save_take(console.folder / "grows.h5", {"biceps": signal})
    old = console.get("/api/takes/grows.h5").json
    path.unlink()
    save_take(path, {"biceps": np.concatenate((signal, np.full(3, np.nan), signal))})
    new = console.get("/api/takes/grows.h5").json
    assert (old["length"], new["length"], new["gaps"]) == (3000, 6003, [[3.0, 3.003]])
    assert console.get(f"/api/takes/grows.h5/trace?start=0&end=9&width=9&key={old['key']}").json["code"] == "expired"


def test_a_take_that_was_cut_short_opens_with_a_warning(console):
    path = save_take(console.folder / "cut.mcap", {"biceps": bursts(300, [1.5])})
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    take = console.get("/api/takes/cut.mcap").json
    assert 0 < take["length"] < 300_000
    assert take["warnings"][0].startswith("cut.mcap")


def test_malformed_requests_get_a_message(console):
    save_take(console.folder / "asked.h5", {"biceps": bursts(3, [1.5])})
    queries = ["trace", "trace?start=0&end=9&width=0", "trace?start=-1&end=9&width=9", "analysis?start=nan&end=1"]
    queries += [
        "analysis?start=2&end=1",
        "heart?start=0&end=3&channel=5",
        "heart?start=0&end=3",
        "tuning",
        "export/exe",
    ]
    for query in queries:
        answer = console.get(f"/api/takes/asked.h5/{query}")
        assert (answer.status in (400, 422), bool(answer.json["message"])) == (True, True), query
    for body in (b"", b"[" * 100_000, b"\xff", {"labels": {"biceps": ""}}, {"rate": 0}, {"version": 2}):
        assert console.call("PATCH", "/api/takes/asked.h5/notes", body).status == 400
    assert console.call("PUT", "/api/takes/asked.h5/video", b"<html>").status == 415
    assert console.get("/api/takes/asked.h5/trace?start=9000&end=1&width=9").status == 200


def command(name, *arguments):
    """Run in this process, with a state folder that holds nothing."""
    result = CliRunner().invoke(name, [*map(str, arguments), "--json"], env={"STATE_DIRECTORY": "/nonexistent"})
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_page_detect_and_analyze_give_one_answer(console):
    """Eight taps of 60 ms, in a file with no rate that starts active, whose two channels were mixed up."""
    time = np.arange(12_000) / 1000
    taps = np.where((time < 0.6) | ((time > 3) & (time < 11) & (time % 1 < 0.06)), 0.5, 0.01)
    signal = np.random.default_rng(0).normal(size=(len(time), 2)) * np.column_stack([taps, 0.01 + 0 * time])
    np.savetxt(path := console.folder / "taps.csv", signal, "%.5f", ",", header="left,right", comments="")
    take = "/api/takes/taps.csv"
    for notes in (
        {"rate": 1000},
        {"labels": {"left": "right", "right": "left"}, "rest": [1.5, 2.5], "mvc": {"left": 2}},
    ):
        assert console.call("PATCH", f"{take}/notes", notes).status == 200
    shown, measured = console.get(take).json, console.get(f"{take}/analysis?start=0&end=12").json["channels"][0]
    listed = command(detect, path)["activations"]
    analysed = command(analyze, path, "--normalize=mvc")
    tapped = analysed["channels"][0]
    assert len(shown["activations"][0]) == len(listed) == measured["count"] == tapped["count"] == 9
    assert [span[0] for span in shown["activations"][0]] == [each["onset"] for each in listed]
    assert (measured["name"], tapped["name"], listed[0]["name"]) == ("right", "right", "left")
    assert (measured["percent"]["rms"], measured["first_peak"]) == pytest.approx(
        (tapped["percent"]["rms"], tapped["first_peak"])
    )
    assert measured["first_live_peak"] == pytest.approx(tapped["first_live_peak"]) == listed[0]["peak"]
    assert "reference" not in analysed["channels"][1]
    assert analysed["notes"][0] == "This uses what taps.notes.json holds: the rate, the labels, the rest."
    assert console.call("PATCH", f"{take}/notes", {"rest": [11, 13]}).status == 400

    assert console.call("PUT", f"{take}/marks", {"marks": [[0, 10, 10.06]], "revision": ""}).status == 200
    assert console.call("PATCH", f"{take}/notes", {"rate": 2000}).status == 200
    assert console.get(take).json["marks"] == [[0, 5, 5.03]]
    assert command(analyze, path, "--detector=marks")["channels"][0]["first_onset"] == 5


def test_a_sound_cards_rate_is_shaded_too(console):
    save_take(console.folder / "sound.h5", {"m": bursts(3, [1.5], 22_050)}, 22_050)
    assert console.get("/api/takes/sound.h5").json["activations"] == [[pytest.approx([1.5, 2], abs=0.05)]]


def test_takes_with_one_stem_get_companions_of_their_own(console):
    for name in ("twin.h5", "twin.mat"):
        save_take(console.folder / name, {"m": bursts(3, [1.5])})
    assert console.call("PUT", "/api/takes/twin.h5/marks", {"marks": [[0, 1.5, None]], "revision": ""}).status == 200
    assert [console.get(f"/api/takes/twin.{end}").json["marks"] for end in ("h5", "mat")] == [[[0, 1.5, None]], []]
    assert command(analyze, console.folder / "twin.h5", "--detector=marks")["channels"][0]["count"] == 1


def test_a_second_video_sends_the_first_to_the_bin(console):
    save_take(console.folder / "film.h5", {"m": bursts(3, [1.5])})
    for content in (b"....ftyp one", b"....ftyp two"):
        assert console.call("PUT", "/api/takes/film.h5/video", content).status == 200
    assert console.call("PATCH", "/api/library", {"takes": ["film.h5"], "title": "reel"}).json == {"takes": ["reel.h5"]}
    (first,) = console.get("/api/library").json["bin"]
    assert console.call("POST", "/api/library/restore", {"ids": [first["id"]]}).json == {"takes": ["reel.h5"]}
    assert console.get("/api/takes/reel.h5/video").body == b"....ftyp one"
    assert [path.read_bytes() for path in console.folder.glob(".discarded/parts/*")] == [b"....ftyp two"]
