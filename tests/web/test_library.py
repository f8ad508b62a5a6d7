"""The recordings folder, its bin and its catalogue, without a server."""

import asyncio
import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from emgrt.web.library import jobs
from emgrt.web.library.bin import Bin
from emgrt.web.library.catalogue import Catalogue
from emgrt.web.refusal import Refusal
from emgrt.web.takes.folder import Folder
from tests.web.rig import bursts, save_take


def filled(path, *names):
    for name in names:
        (path / name).write_text(name)
    return Folder(path)


def contents(path):
    return {each.name: each.read_text() for each in path.iterdir() if each.is_file()}


def test_a_take_is_renamed_with_all_its_files_or_not_at_all(tmp_path, monkeypatch):
    names = ["a.vhdr", "a.eeg", "a.vmrk", "a.marks.csv", "a.notes.json", "a.video", "a.1.csv"]
    folder, rename = filled(tmp_path, *names), Path.rename

    def failing(path, target):
        if path.name == "a.eeg":
            raise OSError(errno.EIO, "Input/output error")
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="Input/output"):
        patch.setattr(Path, "rename", failing)
        folder.rename("a.vhdr", "b.vhdr")
    assert contents(tmp_path) == {name: name for name in names}
    folder.rename("a.vhdr", "A.vhdr")
    folder.rename("A.vhdr", "b.2.vhdr")
    assert contents(tmp_path) == {f"b.2{name[1:]}": name for name in names[:-1]} | {"a.1.csv": "a.1.csv"}
    with pytest.raises(Refusal, match="already"):
        folder.rename("b.2.vhdr", "A.1.vhdr")


def test_what_two_takes_shared_stays_with_both(tmp_path):
    folder = filled(tmp_path, "a.h5", "a.csv", "a.marks.csv", "a.csv.notes.json")
    folder.rename("a.csv", "b.csv")
    marks = dict.fromkeys(["a.marks.csv", "b.marks.csv"], "a.marks.csv")
    assert contents(tmp_path) == marks | {"a.h5": "a.h5", "b.csv": "a.csv", "b.notes.json": "a.csv.notes.json"}


def test_the_bin_replaces_nothing_and_destroys_only_what_was_seen(tmp_path):
    long = "é" * 98 + ".csv"
    bin = Bin(filled(tmp_path, long, "a.csv", "a.video"))
    first = bin.put([long, "a.csv"])
    (tmp_path / long).write_text("second"), (tmp_path / "a.h5").write_text("other")
    second = bin.put([long])
    with pytest.raises(Refusal, match="nothing was destroyed"):
        bin.empty(first)
    assert bin.restore(["a.csv", *second]) == ["a (2).csv", *second]
    assert contents(tmp_path) == {"a.h5": "other", "a (2).csv": "a.csv", "a (2).video": "a.video", second[0]: "second"}
    for key in ("../a.h5", "parts/../../a.h5", "a.csv"):
        with pytest.raises(Refusal, match="no longer in the bin"):
            bin.restore([key])
    bin.empty(first)
    assert bin.listing() == [] and len(contents(tmp_path)) == 4


def test_the_catalogue_reads_a_file_once_and_knows_one_that_was_cut_short(tmp_path):
    class Workers:
        async def run(self, job, folder, stamps):
            read.extend(stamps)
            return job(folder, stamps)

    def listing():
        with ThreadPoolExecutor(1) as thread:  # The browser's driver may have this thread's event loop.
            found = thread.submit(asyncio.run, Catalogue(folder, Workers()).listing(patience=30)).result()
        return {take["name"]: take for take in found["takes"]}

    read, folder = [], filled(tmp_path, "junk.h5", "junk.notes.json", "w.hea", "w.dat")
    whole = save_take(
        tmp_path / "a.mcap", {"m": bursts(300, [])}, start_time=1e9, _meta={"person": "A", "side": "left"}
    )
    (cut := tmp_path / "cut.mcap").write_bytes(whole.read_bytes()[:900_000])
    os.utime(cut, (1e9, 1e9))
    takes = listing()
    assert [takes["a.mcap"][key] for key in ("person", "time", "seconds", "labels", "meta")] == [
        "A",
        1e9,
        300,
        ["m"],
        ["side=left"],
    ]
    assert {name: take["state"] for name, take in takes.items()} == {
        "junk.h5": "",
        "w.hea": "",
        "a.mcap": "",
        "cut.mcap": "cut",
    }
    cut.write_bytes(whole.read_bytes())
    assert listing()["cut.mcap"]["state"] == "" and sorted(read) == sorted([*takes, "cut.mcap"])


def test_removed_marks_go_back_to_their_own_take_and_not_to_a_namesake(tmp_path):
    def marks():
        return [item["id"] for item in bin.listing() if item["kind"] == "marks"]

    bin = Bin(filled(tmp_path, "a.h5", "a.marks.csv"))
    bin.put_companion("a.h5", ".marks.csv")
    ids = bin.put(["a.h5"])
    (tmp_path / "a.h5").write_text("another person's")
    with pytest.raises(Refusal, match="Restore that first"):
        bin.restore(marks())
    assert bin.restore(ids) == ["a (2).h5"] == bin.restore(marks())
    assert contents(tmp_path) == {"a.h5": "another person's", "a (2).h5": "a.h5", "a (2).marks.csv": "a.marks.csv"}


def test_removing_a_shared_video_leaves_it_with_the_other_take(tmp_path):
    bin = Bin(filled(tmp_path, "a.h5", "a.csv", "a.video"))
    bin.put_companion("a.csv", ".video")
    assert contents(tmp_path) == {"a.h5": "a.h5", "a.csv": "a.csv", "a.h5.video": "a.video"}
    bin.restore([item["id"] for item in bin.listing()])
    assert contents(tmp_path)["a.csv.video"] == "a.video"


def test_no_take_gets_a_name_by_which_it_would_read_the_companions_of_another(tmp_path):
    folder = filled(tmp_path, "a.csv", "b.h5", "c.csv.h5")
    with pytest.raises(Refusal, match="already"):
        folder.rename("b.h5", "a.csv.h5")
    assert folder.unused("c.csv").name == "c (2).csv"


def test_takes_with_a_stored_subject_need_no_person(tmp_path):
    (place := tmp_path / "job").mkdir()
    takes = [save_take(tmp_path / f"{s}.mcap", {"m": bursts(2, [])}, _meta={"subject": s}) for s in ("S1", "S2")]
    assert [trial.subject for trial in jobs._trials(jobs.StudyChoice(list(map(str, takes))))] == ["S1", "S2"]
    jobs.export(Folder(tmp_path), jobs.ExportChoice([take.name for take in takes], "bids", "walk"), place)
    assert sorted(path.name for path in place.glob("*/sub-*")) == ["sub-S1", "sub-S2"]
