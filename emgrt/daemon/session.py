"""One stream of samples, from the source through the kernel to the wire."""

import logging
import math
import time

import msgspec

from emgrt.core.detector import new_shortcut
from emgrt.core.engine import Engine
from emgrt.core.events import Event
from emgrt.daemon.clock import ArrivalClock, SampleClock
from emgrt.daemon.faults import Faults
from emgrt.daemon.markers import AuxEdges, Mark, of_digital_edge
from emgrt.daemon.monitor import Monitor
from emgrt.daemon.numbering import PROMPT, Numbering
from emgrt.daemon.plan import Plan
from emgrt.daemon.ring import Ring
from emgrt.daemon.timing import judge_timing
from emgrt.daemon.wearing import Wearing
from emgrt.people.store import Person
from emgrt.text import printable
from emgrt.wire.messages import Fields
from emgrt.wire.publisher import Publisher
from emgrt.wire.structs import (
    ActivationMessage,
    FaultMessage,
    LevelMessage,
    MarkerMessage,
    PromptMessage,
    SamplesMessage,
    StatusMessage,
    WireMessage,
)
from firmware_bridge.device import Edge, Follow, LeadOff, Run, Samples

log = logging.getLogger(__name__)

_SAMPLES_SECONDS = 0.020
_RECENT = 500  # Samples


class Session:
    def __init__(self, plan: Plan, person: Person, publisher: Publisher, control: str) -> None:
        rate, channels = plan.stream.rate, len(plan.names)
        publisher.new_session(patient=not plan.pace)
        self.plan = plan
        self.state = "starting"
        self.count = 0  # Samples so far, lost ones too.
        self.held_until = 0.0
        self._publisher, self._control = publisher, control
        rails = [entry.rails for entry in plan.stream.inputs]
        self._engine = Engine(rate, plan.config.detect, plan.names, rails, plan.aux)
        self._kernel = self._engine.kernel
        self._clock = SampleClock(plan.stream, plan.pace) if plan.pace else ArrivalClock(plan.stream, rate)
        self._numbering = Numbering(self._clock, plan.stream.modulus)
        self._shortcut = new_shortcut(self._kernel, PROMPT)
        self._ring = Ring(rate, channels)
        self._aux_edges = AuxEdges(plan)
        self._faults = Faults(plan.names, self._publish_fault)
        self._monitor = Monitor(self._kernel, rate, self._faults, self._recent)
        self._tick = self._kernel.tick
        self._lost = self._unpublished = 0
        self._settings_from = self._rest_from = 0
        self._is_stopped = False
        self._status_due = 0.0
        self._wearing = Wearing(person, plan, None)
        self.wear(person)

    # Samples

    def feed(self, runs: list[Run], now: float) -> None:
        self._take_runs(self._numbering.feed(runs, now))

    def follow(self, follow: Follow, poller: int, until: float) -> float | None:
        """If all is well, let the device run frames through the kernel itself. Return when the last one came."""
        if self.state != "running" or not self._numbering.is_settled:
            return None
        shortcut = self._shortcut
        shortcut.open(*self._clock.line, self._numbering.last_arrival)
        runs = follow(shortcut, poller, until)
        if count := shortcut.count:
            self._clock.observe(*shortcut.promptest)
            if events := shortcut.take_events():
                self._publish_events(events)
            self._numbering.count_in(count, shortcut.last_arrival)
            self.count += count
            self._keep(shortcut.frames)
        if runs:
            self.feed(runs, time.monotonic())
        return self._numbering.last_arrival if count or runs else None

    def _take_runs(self, runs: list[Run]) -> None:
        if not runs:
            return
        if self.state == "stalled":
            self._faults.end("stalled", None)
        for lost, block, changes in runs:
            if lost:
                self._skip(lost)
            first = self.count
            # Cut at ticks, so that `level` shows the state at its own sample.
            while len(block) > (room := self._tick - self.count % self._tick):
                self._take(block[:room])
                block = block[room:]
            if len(block):
                self._take(block)
            if changes:
                self._heed(first, changes)

    def _take(self, block: Samples) -> None:
        events = self._engine.process(block)
        self.count += len(block)
        if self.state != "running":
            self._update_state()
        if events:
            self._publish_events(events)
        self._keep(block)

    def _keep(self, block: Samples) -> None:
        self._ring.write(block)
        self._unpublished += len(block)
        if self.count % self._tick == 0:
            self._publish_level()
            if self._unpublished + self._tick > _SAMPLES_SECONDS * self.plan.stream.rate:
                self._publish_samples()

    def _skip(self, frames: int) -> None:
        self._publish_samples()
        self._publish_events(self._engine.skip(frames))
        self.count += frames
        self._lost += frames
        self._ring.jump_to(self.count)
        self._monitor.note_loss()

    def _heed(self, first: int, changes: list[Edge | LeadOff]) -> None:
        for change in changes:
            if isinstance(change, LeadOff):
                for channel, is_off in enumerate(change.channels):
                    self._kernel.set_lead_off(channel, is_off)
            else:
                for mark in of_digital_edge(first, change):
                    self.mark(mark)

    # Changes

    def do_chores(self, now: float) -> None:
        """Do what depends on time rather than on samples."""
        self._take_runs(self._numbering.release(now))
        judge_timing(self.plan, self._clock, self._faults, now)
        if self.held_until and now > self.held_until:
            self.hold(0)
        if now >= self._status_due:
            self.publish_status()

    def opened(self) -> None:
        self._numbering.reopened(time.monotonic())

    def stall(self, message: str) -> None:
        self._take_runs(self._numbering.flush())
        self._close_activations("fault")
        self._publish_samples()
        self._faults.begin("stalled", None, message)
        self._update_state()

    def stop(self, reason: str) -> None:
        self._take_runs(self._numbering.flush())
        self._close_activations(reason)
        self._publish_samples()
        self._is_stopped = True
        self._update_state()

    def recalibrate(self) -> None:
        self._publish_events(self._engine.relearn())
        self._begin_rest()
        self._publish_change()

    def retune(self, plan: Plan) -> None:
        """Take new [detect] settings."""
        needs_rest = self._engine.needs_rest(plan.config.detect)
        self.plan, self._settings_from = plan, self.count
        self._publish_events(self._engine.retune(plan.config.detect))
        if needs_rest:
            self._publish_samples()
            self._begin_rest()
        self._tick = self._kernel.tick
        self.wear(self.person)

    def _begin_rest(self) -> None:
        self._monitor.forget_rest()
        self._rest_from = self.count
        self._update_state()

    def hold(self, until: float) -> None:
        """Stay in `calibrating`, and publish no activation, until that time. 0 ends the hold."""
        self._publish_events(self._engine.hold(bool(until)))
        self.held_until = until
        self._update_state()

    def wear(self, person: Person) -> None:
        self.person, self._wearing = person, Wearing(person, self.plan, self._wearing)
        self._monitor.calibrated_rest = self._wearing.rests
        self._publish_change()

    def _close_activations(self, reason: str) -> None:
        self._publish_events(self._engine.close(reason))

    def _update_state(self) -> None:
        if self._is_stopped:
            state = "stopped"
        elif self._faults.is_open("stalled", None):
            state = "stalled"
        elif not self.count:
            state = "starting"
        else:
            state = "calibrating" if self._kernel.learning or self.held_until else "running"
        if state != self.state:
            self.state = state
            log.info("Now %s", state)
            self._publish_change()

    # Messages

    def sample_at(self, mono: float) -> int | None:
        """It may be one that has yet to arrive. An unpaced replay has no time but now."""
        if not self.count or not self.plan.pace:
            return self._last_sample if self.count else None
        return sample if (sample := self._clock.sample_at(mono)) >= 0 else None

    def mark(self, mark: Mark) -> Fields:
        label, origin, sample, fields = mark
        if sample is None:
            sample = self._last_sample
            if self.count and (self.state == "stalled" or self._clock.spell):
                sample = max(sample, self._clock.sample_at(time.monotonic()))
        marker = MarkerMessage(sample=sample, mono=self._mono(sample), label=label, origin=origin, fields=fields or {})
        self._publish_and_keep(marker)
        return msgspec.structs.asdict(marker)

    def prompt(self, fields: Fields) -> int:
        self._publisher.send(PromptMessage(sample=self._last_sample, mono=self._mono(self._last_sample), **fields))
        return self._last_sample

    def fetch(self, sample: int, count: int | None) -> Fields:
        fetched = self._ring.fetch(sample, count)
        return self._as_reply(WireMessage(sample=fetched["sample"], mono=self._mono(fetched["sample"]))) | fetched

    def status(self) -> Fields:
        return self._as_reply(self._status()) | {"now": time.monotonic()}

    def summary(self) -> str:
        text, fault = f"{self.state}, {self.plan.config.source}, {self._lost} frames lost", self._faults.worst()
        return printable(f"{text}. {fault['message']}" if fault else text)

    def publish_status(self) -> bytes:
        self._status_due = time.monotonic() + 1
        return self._publisher.send(self._status())

    def _publish_change(self) -> None:
        """A recorder that misses it can fetch it."""
        self._ring.remember(self._last_sample, "status", self.publish_status())

    def _status(self) -> StatusMessage:
        plan = self.plan
        return StatusMessage(
            sample=self._last_sample,
            mono=self._mono(self._last_sample),
            state=self.state,
            source=str(plan.config.source),
            rate=plan.stream.rate,
            measured_rate=self._clock.measured_rate,
            names=plan.names,
            inputs=[entry.number for entry in plan.stream.inputs],
            aux=plan.aux,
            units=[entry.unit for entry in plan.stream.inputs],
            rails=[entry.rails for entry in plan.stream.inputs],
            lost=self._lost,
            active=[False] * len(plan.names) if self.held_until else self._kernel.levels()[0],
            quality=["aux" if aux else word for aux, word in zip(plan.aux, self._faults.quality(), strict=True)],
            faults=self._faults.listed(),
            settings=plan.settings,
            settings_from=self._settings_from,
            rest_from=self._rest_from,
            calibration=self._wearing.calibration,
            set_aside=self._wearing.set_aside,
            person=self.person.profile.name,
            fitting=self.person.profile.fitting,
            models=self.person.profile.models,
            control=self._control,
        )

    def _publish_events(self, events: list[Event]) -> None:
        for event in events:
            message = ActivationMessage(
                sample=event.sample,
                mono=self._clock.mono(event.sample),
                kind=event.kind,
                channel=event.channel,
                name=self.plan.names[event.channel],
                decided=event.decided,
                duration=event.duration,
                peak=event.peak,
                rms=event.rms,
                reason=event.reason,
                provisional=event.kind == "onset" and not self._kernel.is_confirmed(event.channel),
            )
            self._ring.remember(event.decided, "activation", self._publisher.send(message))

    def _publish_level(self) -> None:
        active, valid, envelope, threshold, codes = self._kernel.levels()
        if self.held_until:
            active = [False] * len(active)
        level = LevelMessage(
            sample=self.count - 1,
            mono=self._clock.mono(self.count - 1),
            state=self.state,
            live=self.plan.stream.is_live,
            active=active,
            provisional=[is_on and not self._kernel.is_confirmed(n) for n, is_on in enumerate(active)],
            valid=valid,
            envelope=envelope,
            threshold=threshold,
            effort=self._wearing.efforts(envelope, valid),
        )
        self._publisher.send(level)
        self._monitor.tick(codes)
        if not self._status_due:
            self.publish_status()

    def _recent(self, channel: int) -> Samples | None:
        """None where a reading that stays the same is no fault."""
        is_raw_emg = not self.plan.aux[channel] and self.plan.config.detect.band != "off"
        return self._ring.latest_of(channel, _RECENT) if is_raw_emg else None

    def _publish_samples(self) -> None:
        if count := self._unpublished:
            self._unpublished, first = 0, self.count - count
            header = SamplesMessage(sample=first, mono=self._mono(first), count=count, channels=len(self.plan.names))
            self._publisher.send(header, data := self._ring.latest(count))
            for mark in self._aux_edges.process(first, data):
                self.mark(mark)

    def _publish_fault(self, fields: Fields) -> None:
        self._publish_and_keep(FaultMessage(sample=self._last_sample, mono=self._mono(self._last_sample), **fields))
        self._status_due = 0  # One status then serves all the faults that came together.

    def _publish_and_keep(self, message: WireMessage) -> None:
        self._ring.remember(min(message.sample, self._last_sample), message.topic, self._publisher.send(message))

    def _as_reply(self, message: WireMessage) -> Fields:
        self._publisher.stamp(message)
        return {name: value for name, value in msgspec.structs.asdict(message).items() if name != "seq"}

    def _mono(self, sample: int) -> float:
        mono = self._clock.mono(sample)
        return mono if mono < math.inf else time.monotonic()  # There is no clock before the first sample.

    @property
    def _last_sample(self) -> int:
        return max(0, self.count - 1)
