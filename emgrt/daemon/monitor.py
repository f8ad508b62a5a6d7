"""Watches each channel's signal quality, tick by tick."""

from collections.abc import Callable

import numpy as np

from emgrt.core import quality
from emgrt.core._kernel import Kernel
from emgrt.core.events import FAULTS
from emgrt.daemon.faults import Faults
from firmware_bridge.device import Samples

_HISTORY = 500  # Ticks
_LINGER = 100  # Ticks that a warning outlasts its cause, so that it does not flicker.
_CHANGE = 150  # Ticks after a change of hum or noise, until the history tells of the new level.
_ENDLESS = 90.0  # Seconds of unbroken activity that look like noise. The kernel itself ends a faint one.
_ALSO_WARNINGS = ("clipping", "hum", "noise")  # They end when the milder checks here say so.
_ROUND = 100  # Ticks in which every channel is assessed, unless there are more channels than that.


class Monitor:
    def __init__(self, kernel: Kernel, rate: float, faults: Faults, recent: Callable[[int], Samples | None]) -> None:
        self.calibrated_rest: list[float | None] = [None] * kernel.channels
        self._kernel, self._rate, self._faults, self._recent = kernel, rate, faults, recent
        self._ticks = 0
        self._hum = np.zeros((_HISTORY, kernel.channels), np.float32)
        self._codes = [0] * kernel.channels
        self._clipped_at: dict[int, int] = {}
        self._changed_at: dict[int, int] = {}
        self._lost_at: int | None = None
        self.forget_rest()

    def forget_rest(self) -> None:
        self._power = np.full((_HISTORY, self._kernel.channels), np.nan, np.float32)
        self._first_rest: dict[int, float] = {}
        self._rested_at = [self._ticks] * self._kernel.channels

    def note_loss(self) -> None:
        self._lost_at = self._ticks
        self._faults.begin("lost", None, "Samples are being lost. Check the cable or radio range, and the host's load.")

    def tick(self, codes: list[int]) -> None:
        """`codes` are the kernel's faults, which make a channel invalid. All that is judged here only warns."""
        slot = self._ticks % _HISTORY
        clipped = self._kernel.measure(self._power[slot], self._hum[slot])
        self._ticks += 1
        if codes != self._codes:
            self._follow_kernel(codes)
        if clipped or self._clipped_at:
            self._follow_clipping(clipped)
        if self._lost_at is not None and self._ticks - self._lost_at > _LINGER:
            self._lost_at = None
            self._faults.end("lost", None)
        turn, is_between = divmod(self._ticks, max(1, _ROUND // len(codes)))
        if not is_between:
            self._assess(turn % len(codes))
            self._judge_repeats(turn % len(codes))

    def _follow_kernel(self, codes: list[int]) -> None:
        for channel, (before, now) in enumerate(zip(self._codes, codes, strict=True)):
            if before != now:
                if (ended := FAULTS[before]) and ended not in _ALSO_WARNINGS:
                    self._faults.end(ended, channel)
                if FAULTS[before] in ("hum", "noise"):
                    self._changed_at[channel] = self._ticks
                # When whole frames are lost, the device's fault says it all.
                if (begun := FAULTS[now]) and not (begun == "lost" and self._lost_at is not None):
                    self._faults.judge(begun, channel, True)
        self._codes = codes

    def _follow_clipping(self, clipped: list[int]) -> None:
        self._clipped_at.update(dict.fromkeys(clipped, self._ticks))
        for channel, tick in list(self._clipped_at.items()):
            is_recent = self._ticks - tick <= _LINGER
            self._faults.judge("clipping", channel, is_recent)
            if not is_recent:
                del self._clipped_at[channel]

    def _assess(self, channel: int) -> None:
        if self._codes[channel] or self._ticks - self._changed_at.get(channel, -_CHANGE) < _CHANGE:
            return
        oldest, tick = self._ticks % _HISTORY, self._kernel.tick / self._rate
        power = self._power[:, channel]
        if (hum := quality.recent_hum(self._hum[:, channel], power, tick, oldest)) is not None:
            self._rested_at[channel] = self._ticks
        if hum is None or (rest := quality.assess(power, tick, oldest)) is None:
            self._judge_endless(channel)
            return
        reference = self.calibrated_rest[channel] or self._first_rest.setdefault(channel, rest.noise)
        faults = self._faults
        hum_ratio = quality.HUM_RATIOS[faults.is_open("hum", channel)]
        faults.judge("hum", channel, hum > hum_ratio * rest.noise)
        faults.judge("noise", channel, rest.noise > quality.NOISE_RATIOS[faults.is_open("noise", channel)] * reference)
        if rest.heartbeat is not None:
            faults.judge("heartbeat", channel, rest.heartbeat)

    def _judge_repeats(self, channel: int) -> None:
        if (values := self._recent(channel)) is not None and (count := quality.repeats(values)):
            self._faults.judge("repeats", channel, count > 1)

    def _judge_endless(self, channel: int) -> None:
        """Noise that rises at once cannot be told from a contraction, except that it does not end."""
        seconds = (self._ticks - self._rested_at[channel] + _HISTORY) * self._kernel.tick / self._rate
        if seconds < _ENDLESS:
            return
        if self._kernel.levels()[0][channel]:
            self._faults.begin_endless(channel)
        else:
            self._rested_at[channel] = self._ticks
