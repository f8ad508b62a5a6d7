"""Picks the checks for a source, and runs them in order."""

import contextlib
from collections.abc import Callable, Generator

from emgrt.config.schema import Config
from emgrt.core.settings import MIN_RATE
from emgrt.daemon.plan import Plan
from emgrt.daemon.replays import Replay
from emgrt.doctor import ports
from emgrt.doctor.capture import capture, explained
from emgrt.doctor.findings import Finding, Findings, Stop
from emgrt.doctor.signal import judge_channels, judge_contraction, judge_timing
from emgrt.errors import ConfigError
from firmware_bridge.device import Device

Say = Callable[[str], None]

_ON_A_PORT = ("bioplux", "bitalino", "serial")


def examine(config: Config, seconds: float, contract: bool, say: Say) -> Findings:
    """`say` tells the person who wears the electrodes what to do."""
    plan = Plan.make(config)
    if isinstance(device := plan.source, Replay):
        raise ConfigError(f"The source {config.source.kind} is no device. Add --source KIND:WHERE, such as ecg2.")
    try:
        with contextlib.closing(device):
            fd = yield from _open(device, config)
            with explained("settings"):
                plan = Plan.make(config, device)
            say(f"Stay relaxed for {seconds:g} s.")
            rest = capture(device, fd, seconds, "stream")
            yield Finding("stream", "ok", str(plan).rpartition(";")[0])
            yield from judge_timing(rest, plan)
            if rest.rate < MIN_RATE / 2:
                return  # `rate` has failed, and so few samples hold no EMG to judge.
            yield from judge_channels(rest, plan)
            if contract:
                say(f"Now contract firmly, for {seconds:g} s.")
                yield from judge_contraction(rest, capture(device, fd, seconds, "contraction"), plan)
    except Stop as stop:
        yield stop.finding


def _open(device: Device, config: Config) -> Generator[Finding, None, int]:
    if config.source.kind == "ecg2":
        from emgrt.doctor import ecg2  # Linux only.

        return (yield from ecg2.examine(device))
    if config.source.kind in _ON_A_PORT:
        yield from ports.examine(str(config.source.path))
    with explained("device"):
        fd = device.open()
    yield Finding("device", "ok", "It answers.")
    return fd
