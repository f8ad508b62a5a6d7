"""The version1 files stay as they are for good: every later emgrt has to read them."""

from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from emgrt import read
from emgrt.recordings.export import export
from emgrt.recordings.formats import take, take_log
from emgrt.recordings.reader import open_recording
from emgrt.replay.steps import replay

VERSION_1 = Path(__file__).with_name("version1.mcap")


def stock_messages(path):
    with path.open("rb") as file:
        return [(channel.topic, m.data) for _, channel, m in make_reader(file, validate_crcs=True).iter_messages()]


@pytest.mark.parametrize("suffix", [".mcap", ".h5", ".mat", ".edf"])
def test_version_1(suffix):
    recording = read(VERSION_1.with_suffix(suffix))
    assert (recording.rate, recording.names, recording.units) == (250, ["biceps", "triceps"], ["mV", "mV"])
    assert recording.signal[1] == pytest.approx([-0.007987, 0.005076], abs=2e-5)
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == list(range(600, 605))
    assert [(e.kind, e.sample) for e in recording.events if e.channel == 0][:2] == [("onset", 540), ("offset", 694)]
    assert [marker.label for marker in recording.markers] == ["grip"]


def test_its_length_is_known_without_reading_it(tmp_path):
    (tmp_path / "cut").write_bytes(VERSION_1.read_bytes()[:-100])
    for source in map(open_recording, (VERSION_1, tmp_path / "cut")):
        assert (source.length, source.meta) == (1250, {"subject": "S01"})


def test_a_chosen_channel_keeps_its_own_events():
    source = open_recording(VERSION_1, channels=["triceps"])
    assert [(event.channel, event.sample) for event in source.events] == [(0, 608), (0, 812)]
    assert [change.settings.sensitivity for change in source.changes()][-1] == 1.5
    assert {event.channel for step in replay(source, source.changes()) for event in step.events} == {0}


def test_truncation_at_any_byte_costs_under_a_second(tmp_path):
    content, whole, path = VERSION_1.read_bytes(), read(VERSION_1).signal, tmp_path / "cut"
    messages = [data for topic, data in stock_messages(VERSION_1) if topic == "samples"]
    begun = [(content.index(data), take.ROW.unpack_from(data)[0] + (len(data) - 8) // 8) for data in messages]
    borders = {at + step for at, _ in begun for step in range(-90, 0, 7)}
    for size in sorted({*range(0, len(content), 37), *borders}):
        path.write_bytes(content[:size])
        written = max((end for at, end in begun if at < size), default=0)
        try:
            signal = read(path).signal
        except ValueError:
            signal = whole[:0]
        assert len(signal) > written - 125
        assert np.array_equal(signal, whole[: len(signal)], equal_nan=True)


@pytest.mark.parametrize("damage", [b"\xff" * 3, bytes(1500)], ids=["bits", "sectors"])
def test_damage_within_is_a_gap(tmp_path, caplog, damage):
    content, whole = bytearray(VERSION_1.read_bytes()), read(VERSION_1).signal
    at = content.index(whole[820].astype("<f4").tobytes())
    content[at : at + len(damage)] = damage
    (tmp_path / "bad").write_bytes(content + bytes(4096))
    signal = read(tmp_path / "bad").signal
    is_kept = np.isfinite(signal[:, 0])
    assert not is_kept[820] and is_kept.sum() > 900 and is_kept[-1]
    assert np.array_equal(signal[is_kept], whole[is_kept])
    assert "damaged" in caplog.text


def test_export_repairs_a_cut_take_for_stock_tools(tmp_path):
    (tmp_path / "cut").write_bytes(VERSION_1.read_bytes()[:15_000])
    export(open_recording(tmp_path / "cut"), tmp_path / "whole.mcap")
    assert {"samples", "status", "marker"} <= {topic for topic, _ in stock_messages(tmp_path / "whole.mcap")}
    cut, whole = open_recording(tmp_path / "cut"), open_recording(tmp_path / "whole.mcap")
    assert (whole.events, whole.changes()) == (cut.events, cut.changes())
    assert np.array_equal(whole.load().signal, cut.load().signal, equal_nan=True)


def rewritten(path, compression=CompressionType.NONE, version="1", extra=()):
    with VERSION_1.open("rb") as source, path.open("wb") as file:
        writer = Writer(file, compression=compression)
        writer.start()
        writer.add_metadata("emgrt", next(make_reader(source).iter_metadata()).metadata | {"version": version})
        channels = {topic: writer.register_channel(topic, "", 0) for topic in take.TOPICS}
        for topic, data in [*stock_messages(VERSION_1), *extra]:
            writer.add_message(channels[topic], 0, data, 0)
        writer.finish()
    return path


@pytest.mark.parametrize("compression", [CompressionType.ZSTD, CompressionType.LZ4])
def test_it_may_be_compressed_later(tmp_path, compression):
    assert np.array_equal(read(rewritten(tmp_path / "a", compression)).signal, read(VERSION_1).signal, equal_nan=True)


def test_refusals(tmp_path):
    with pytest.raises(ValueError, match="Update emgrt"):
        read(rewritten(tmp_path / "a", version="2"))
    with pytest.raises(ValueError, match="gaps add up"):
        read(rewritten(tmp_path / "a", extra=[("samples", take.ROW.pack(10**15) + bytes(8))]))


def test_edges_that_the_take_lacks_are_supplied():
    def edge(seq, kind, row, **more):
        return "activation", {"seq": seq, "kind": kind, "channel": 0, "row": row, "sample": row, "decided": row, **more}

    restart = ("session", {"session": "b", "previous_end": 900})
    entries = [edge(9, "onset", 800), edge(8, "offset", 300, duration=1.0), restart]
    found = [(event.kind, event.sample) for event in take_log.notes(entries, 1000).events]
    assert found == [("onset", 0), ("offset", 300), ("onset", 800), ("offset", 899)]
