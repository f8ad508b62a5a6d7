"""test_lsl.py runs these in a network namespace."""

import math
import signal

import numpy as np
import pylsl
import pytest

from tests.lab import PATIENCE, of, until
from tests.lsl.namespace import is_inside

assert is_inside()


def inlet_of(name):
    (info,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE)
    inlet = pylsl.StreamInlet(info)
    inlet.open_stream(PATIENCE)
    return inlet


def test_the_outlets_carry_the_wire_on_the_sample_clock(lab):
    settings = ['source.names=["biceps", "a<b&c", "force"]', 'source.aux=["force"]']
    messages = lab.subscribe()
    lab.daemon("sim", *settings)
    lab.start("lsl", "--endpoint", lab.endpoint, "--name=arm")
    samples, levels, markers = map(inlet_of, ("arm", "arm-levels", "arm-markers"))
    info = samples.info(PATIENCE)
    assert (info.type(), info.nominal_srate(), levels.info(PATIENCE).nominal_srate()) == ("EMG", 1000, 100)
    assert info.get_channel_labels() == ["biceps", "a<b&c", "force"]
    assert (info.get_channel_types(), info.get_channel_units()) == (["EMG", "EMG", "Misc"], ["millivolts"] * 3)

    marker = lab.ask("mark", label="größer")
    seen = until(messages, "marker")
    later = until(messages, "activation", kind="onset", name="biceps")
    seen += later + until(messages, "samples", sample=lambda sample: sample > later[-1].sample + 200)
    heard = {}
    while "größer" not in heard or heard.get("biceps onset", 0) < later[-1].mono - 0.001:
        (label,), stamp = markers.pull_sample(PATIENCE)
        heard[label] = stamp
    assert [heard["größer"], heard["biceps onset"]] == pytest.approx([marker["mono"], later[-1].mono], abs=0.001)

    rows, stamps = samples.pull_chunk(PATIENCE, 100)
    first = next(n for n, m in enumerate(of("samples", seen)) if m.data[0].tolist() == rows[0])
    blocks = of("samples", seen)[first : first + 5]
    assert np.array_equal(rows, np.vstack([m.data for m in blocks]))
    assert stamps == pytest.approx([m.mono + n / 1000 for m in blocks for n in range(20)], abs=0.001)
    values, stamp = levels.pull_sample(PATIENCE)
    level = min(of("level", seen), key=lambda m: abs(m.mono - stamp))
    assert values == pytest.approx(
        [*level.envelope[:2], math.nan, math.nan, *map(float, level.active[:2])], nan_ok=True
    )


def test_a_daemon_at_the_end_of_a_tunnel_is_stamped_on_this_machines_clock(lab):
    lab.daemon_booted_earlier(1000)
    lab.start("lsl", "--endpoint", lab.endpoint, "--name=far")
    assert inlet_of("far").pull_sample(PATIENCE)[1] == pytest.approx(pylsl.local_clock(), abs=PATIENCE)


def test_they_outlast_the_restart_of_a_daemon_that_must_first_find_its_channels(lab):
    daemon = lab.daemon(f"biopac:{lab.emulator('biopac')[1]}")
    lab.start("lsl", "--endpoint", lab.endpoint, "--name=found")
    samples = inlet_of("found")
    uid = samples.info(PATIENCE).uid()
    daemon.kill()
    daemon.wait()
    slow_emulator, where = lab.emulator("biopac")
    slow_emulator.send_signal(signal.SIGSTOP)
    lab.daemon(f"biopac:{where}")
    until(lab.subscribe("status"), "status", state="stalled", names=["ch1"])
    resumed = pylsl.local_clock()
    slow_emulator.send_signal(signal.SIGCONT)
    while samples.pull_chunk(PATIENCE, 100)[1][-1] < resumed:
        pass
    assert pylsl.resolve_byprop("name", "found", timeout=PATIENCE)[0].uid() == uid
