"""The ECG 2 Click, from the Pi's device nodes to the electrodes."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from emgrt.core.quality import clipped_share
from emgrt.doctor.capture import Capture, capture, explained
from emgrt.doctor.findings import Finding, Stop
from emgrt.doctor.ports import describe_access
from firmware_bridge.device import Device
from firmware_bridge.ecg2 import bus
from firmware_bridge.ecg2.codec import CHANNELS, TEST_SIGNAL_MILLIVOLTS, ChipMode, Mux
from firmware_bridge.ecg2.device import Ecg2

_SELF_TEST = ChipMode(rate=2000, gain=12, rld=False, lead_off=False, settle=0.05)
_STEP_LAG = 8  # Samples. A step takes three to settle.
_NOISE_LIMITS = (4, 15)  # Times the datasheet's, which is less than one code.


def examine(device: Device) -> Generator[Finding, None, int]:
    """Leave the chip running as configured, and return its descriptor."""
    assert isinstance(device, Ecg2)
    wiring = device.wiring
    with explained("libraries"):
        spidev, gpiod = bus.libraries()
    yield Finding("libraries", "ok", f"spidev {spidev.__version__}, gpiod {gpiod.__version__}.")
    yield describe_access("spi", wiring.path)
    with explained("spi"):
        bus.open_spi(wiring).close()
    with explained("gpio"):
        path, label = bus.find_gpio_chip(wiring)
    pins = f"RESET {wiring.reset_pin}, DRDY {wiring.drdy_pin}, PWDN {wiring.pwdn_pin}"
    yield Finding("gpio", "ok", f"{path} is {label}. Pins: {pins}.")
    with explained("chip"):
        name = device.power_up()
    yield Finding("chip", "ok", f"An {name} answers.")
    test_signal = _take(device, replace(_SELF_TEST, channels=device.mode.channels, mux=Mux.TEST_SIGNAL), 0.6, "drdy")
    yield Finding("drdy", "ok", "The registers read back, and DRDY falls.")
    yield _judge_test_signal(test_signal)
    yield _judge_shorted(_take(device, replace(_SELF_TEST, channels=device.mode.channels, mux=Mux.SHORTED), 0.3))
    yield _find_cable(device)
    with explained("stream"):
        fd = device.start(device.mode)
    if device.is_realtime:
        yield Finding("priority", "ok", "The sampling thread has real-time priority.")
    else:
        cure = "The systemd service has it. Elsewhere it needs `ulimit -r` of 45 or more."
        yield Finding("priority", "warn", f"Without real-time priority, a busy Pi loses samples. {cure}")
    return fd


def _take(device: Ecg2, mode: ChipMode, seconds: float, check: str = "chip") -> Capture:
    with explained(check):
        taken = capture(device, device.start(mode), seconds, check)
        device.stop()
    return taken


def _kept(taken: Capture) -> np.ndarray:
    kept: np.ndarray = taken.signal[np.isfinite(taken.signal[:, 0])]
    if len(kept) <= 4 * _STEP_LAG:
        raise Stop("loss", "Nearly all samples are lost. Stop other programs, and check the DRDY wire.")
    return kept


def _judge_test_signal(taken: Capture) -> Finding:
    """Its levels differ between boards, and drift at first, so only its steps count."""
    kept = _kept(taken)
    if clipped_share(kept, _SELF_TEST.stream.inputs[0].rails) > 0.5:
        raise Stop("test_signal", "It is stuck at full scale, so the reference is off. Check the board's supply.")
    changes = abs(kept[_STEP_LAG:] - kept[:-_STEP_LAG]).T
    steps = [float(np.median(change[change >= change.max() / 2])) for change in changes]
    worst = max(steps, key=lambda step: abs(step - TEST_SIGNAL_MILLIVOLTS))
    detail = f"{worst:.2f} mV peak to peak, and should be {TEST_SIGNAL_MILLIVOLTS:g}."
    if abs(worst / TEST_SIGNAL_MILLIVOLTS - 1) <= 0.1:
        return Finding("test_signal", "ok", detail)
    return Finding("test_signal", "fail", f"{detail} The supply is weak or bits are garbled: lower source.spi_hz.")


def _judge_shorted(taken: Capture) -> Finding:
    noise = float(detrend(_kept(taken), axis=0).std(axis=0).max())
    detail = f"{1000 * noise:.1f} uV rms with the inputs shorted, where {1000 * _SELF_TEST.noise:.1f} is typical."
    if noise <= _NOISE_LIMITS[0] * _SELF_TEST.noise:
        return Finding("chip_noise", "ok", detail)
    is_bad = noise > _NOISE_LIMITS[1] * _SELF_TEST.noise
    return Finding("chip_noise", "fail" if is_bad else "warn", f"{detail} The supply is noisy: run from a battery.")


def _find_cable(device: Ecg2) -> Finding:
    """Try the channels one by one, since an open input would spoil the right-leg drive for the others."""
    live, in_range = [], []
    for channel in CHANNELS:
        mode = replace(device.mode, channels=(channel,), rld=True, lead_off=True, settle=0.2)
        taken = _take(device, mode, 0.1)
        if clipped_share(taken.signal, mode.stream.inputs[0].rails) < 0.5:
            in_range.append(channel)
            live += [channel] * (taken.lead_off != [True])  # An unused input can read near zero.
    wanted = list(device.mode.channels)
    if not live and device.mode.lead_off is not True and set(wanted) <= set(in_range):
        return Finding("cable", "warn", f"The lead-off flags confirm no channel, so check that {wanted} has the cable.")
    if not live:
        cure = "Plug the cable in, and put all three electrodes on. If they are on, try source.gain = 6."
        raise Stop("cable", f"Each of the four channels is at full scale or has an electrode off. {cure}")
    if not set(wanted) <= set(live):
        cure = f"Set source.channels = {live[:1]}."
        raise Stop("cable", f"Electrodes are on channels {live}, but {wanted} is set. {cure}")
    return Finding("cable", "ok", f"Electrodes are on channels {live}.")
