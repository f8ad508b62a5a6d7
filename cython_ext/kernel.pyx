"""The detector's compiled core. emgrt.core.detector validates, and emgrt.core.design supplies the numbers."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, sqrt
from libc.string cimport memset

import numpy as np

from emgrt.core.events import REASONS, Event

include "lanes.pxi"
include "health.pxi"
include "filters.pxi"
include "mains.pxi"
include "adaptive.pxi"
include "classic.pxi"
include "chain.pxi"

cdef enum:
    MAX_CHANNELS = 256
    MAX_EDGES = 2 * MAX_CHANNELS
    SMALL_BLOCK = 4096  # Below this many values, keeping the GIL is quicker than winning it back.

cdef enum Reason:  # As in emgrt.core.events.REASONS.
    RELAXED, FAULT, RESET, END, ONSET


cdef struct Edge:
    int channel
    int reason
    long long sample
    long long decided
    long long length
    double peak
    double rms


cdef object ndarray = np.ndarray


def has_avx2():
    return cpu_has_avx2()


@cython.final
cdef class Kernel:
    cdef readonly int channels
    cdef readonly long long count
    cdef double rate
    cdef Design design
    cdef int group_count
    cdef void *group_memory
    cdef void *ring_memory
    cdef Group *groups
    cdef Lanes *rings
    cdef long long opens_at  # No onset is decided before this sample.
    cdef long long last_edge[MAX_CHANNELS]
    cdef double frame[MAX_CHANNELS]
    cdef Edge edges[MAX_EDGES]
    cdef int edge_count
    cdef int tick_left
    cdef int stride_left
    cdef int ring_slot
    cdef unsigned tick_slot
    cdef bint busy

    def __cinit__(self, double rate, int channels, dict design):
        if not 1 <= channels <= MAX_CHANNELS:
            raise ValueError(f"channels is {channels}, but must be 1-{MAX_CHANNELS}")
        self.rate = rate
        self.channels = channels
        self.group_count = (channels + LANES - 1) // LANES
        self.groups = <Group *>allocate(&self.group_memory, self.group_count * sizeof(Group))
        for channel in range(self.group_count * LANES):
            self.describe(channel, channel < channels, -INFINITY, INFINITY)
        self.configure(design, True)

    def __dealloc__(self):
        PyMem_Free(self.group_memory)
        PyMem_Free(self.ring_memory)

    def configure(self, dict design, bint restart):
        """Take new numbers. Without `restart`, only those of `adaptive` and `classic` may differ."""
        self.design = design
        if not restart:
            for index in range(self.group_count):
                set_thresholds(&self.groups[index], &self.design)
            return
        self.rings = <Lanes *>allocate(&self.ring_memory, self.group_count * self.design.classic.window * sizeof(Lanes))
        self.ring_slot = 0
        self.tick_left = self.design.tick - self.count % self.design.tick
        self.stride_left = self.design.stride - self.count % self.design.stride
        for index in range(self.group_count):
            memset(&self.groups[index].signal, 0, sizeof(Signal))
            self.groups[index].health.awake = splat(0)

    def relearn(self, long long samples):
        """Forget rest, and decide no onset during the next `samples`. Close what is open first."""
        self.opens_at = self.count + samples
        for index in range(self.group_count):
            memset(&self.groups[index].rest, 0, sizeof(Rest))
            memset(&self.groups[index].signal.adaptive, 0, sizeof(Adaptive))
            self.groups[index].signal.age = splat(0)

    def describe(self, int channel, bint watched, double low, double high):
        """Say whether a channel is detected at all, and at which values its converter clips."""
        cdef Group *g = self.group_of(channel)
        cdef int i = channel % LANES
        set_flag(g.watched, i, -watched)
        set_lane(g.health.low, i, <float>(low - g.anchor[i]))
        set_lane(g.health.high, i, <float>(high - g.anchor[i]))

    def set_lead_off(self, int channel, bint off):
        cdef Group *g = self.group_of(channel)
        set_flag(g.health.lead_off, channel % LANES, -off)

    cdef Group *group_of(self, int channel) except NULL:
        if not 0 <= channel < self.group_count * LANES:
            raise IndexError(f"there is no channel {channel}")
        return &self.groups[channel // LANES]

    def process(self, block):
        """Return the events in `block`, or None unless it is a C-ordered float array of the right shape."""
        cdef Py_buffer view
        if type(block) is not ndarray:
            return None
        try:
            PyObject_GetBuffer(block, &view, PyBUF_RECORDS_RO)
        except ValueError:  # Dates, for example, have no buffer.
            return None
        try:
            if (
                view.format[0] not in b"df" or view.format[1] or not PyBuffer_IsContiguous(&view, b"C")
                or not (view.ndim == 2 and view.shape[1] == self.channels or view.ndim == 1 and self.channels == 1)
            ):
                return None
            return self.feed(<char *>view.buf, view.shape[0], view.itemsize * self.channels, view.itemsize == 4)
        finally:
            PyBuffer_Release(&view)

    def skip(self, long long frames):
        """Take `frames` lost frames, as `process` would take NaN, in constant time."""
        cdef double lost[MAX_CHANNELS]
        for channel in range(self.channels):
            lost[channel] = NAN
        # Once every ring has drained, further whole ticks change nothing.
        cdef long long idle = max(0, frames // self.design.tick - 2 * TICK_RING) * self.design.tick
        cdef list events = self.feed(<char *>lost, frames - idle, 0, False)
        self.count += idle
        self.ring_slot = (self.ring_slot + idle) % self.design.classic.window
        return events

    def close(self, str reason):
        """End every open activation at the last sample."""
        cdef int code = REASONS.index(reason)
        cdef Group *g
        for channel in range(self.channels):
            g = &self.groups[channel // LANES]
            if flag(g.burst.active, channel % LANES):
                self.flip(g, channel, code, self.count - 1)
        return self.drain([])

    cdef list feed(self, const char *data, Py_ssize_t frames, Py_ssize_t frame_bytes, bint single):
        cdef list events = []
        cdef Py_ssize_t done = 0
        if self.busy:
            raise RuntimeError("This Detector is in use by another thread. Give each thread its own.")
        self.busy = True
        try:
            while done < frames:
                if (frames - done) * self.channels < SMALL_BLOCK:
                    done += self.run(data + done * frame_bytes, frames - done, frame_bytes, single)
                else:
                    with nogil:
                        done += self.run(data + done * frame_bytes, frames - done, frame_bytes, single)
                self.drain(events)
        finally:
            self.busy = False
        return events

    cdef Py_ssize_t run(self, const char *data, Py_ssize_t frames, Py_ssize_t frame_bytes, bint single) noexcept nogil:
        """Take frames until they end or the edge buffer might overflow, and return how many."""
        cdef const Design *d = &self.design
        cdef const double *frame
        cdef Group *g
        cdef Mask edge
        cdef Py_ssize_t done = 0
        cdef int index
        cdef bint is_open
        cdef bint in_place = not single and self.channels % LANES == 0
        cdef unsigned long long float_mode = get_float_mode()
        set_float_mode(float_mode | FLUSH_TO_ZERO)
        while done < frames and self.edge_count + self.channels <= MAX_EDGES:
            frame = <const double *>data if in_place else self.widen(data, single)
            self.tick_left -= 1
            self.stride_left -= 1
            is_open = self.count >= self.opens_at
            for index in range(self.group_count):
                g = &self.groups[index]
                edge = step(
                    g, d, frame + index * LANES, self.stride_left == 0,
                    self.rings + index * d.classic.window, self.ring_slot,
                )
                if self.tick_left == 0:
                    tick(g, d, self.tick_slot, is_open)
                edge = (edge & ~g.health.faulty) | (g.burst.active & g.health.faulty)
                if any_lane(edge) and is_open:
                    self.flip_lanes(g, index * LANES, edge)
            self.advance()
            data += frame_bytes
            done += 1
        set_float_mode(float_mode)
        return done

    cdef inline const double *widen(self, const char *data, bint single) noexcept nogil:
        cdef int channel
        if single:
            for channel in range(self.channels):
                self.frame[channel] = (<const float *>data)[channel]
        else:
            for channel in range(self.channels):
                self.frame[channel] = (<const double *>data)[channel]
        for channel in range(self.channels, self.group_count * LANES):  # Idle lanes would take the slow paths.
            self.frame[channel] = self.frame[0]
        return self.frame

    cdef inline void advance(self) noexcept nogil:
        self.count += 1
        self.ring_slot = self.ring_slot + 1 if self.ring_slot + 1 < self.design.classic.window else 0
        if self.stride_left == 0:
            self.stride_left = self.design.stride
        if self.tick_left == 0:
            self.tick_left = self.design.tick
            self.tick_slot += 1

    cdef void flip_lanes(self, Group *g, int first, Mask edge) noexcept nogil:
        cdef int i, reason
        for i in range(LANES):
            if flag(edge, i):
                reason = RELAXED if flag(g.burst.active, i) else ONSET
                if flag(g.health.faulty, i):
                    reason = FAULT
                self.flip(g, first + i, reason, self.count)

    cdef void flip(self, Group *g, int channel, int reason, long long decided) noexcept nogil:
        cdef Edge *edge = &self.edges[self.edge_count]
        cdef int i = channel % LANES
        cdef Mask here = every_lane(False)
        cdef long long sample = decided + 1 - <long long>lane(g.signal.age, i)
        set_flag(here, i, -1)
        if reason == ONSET:
            sample -= self.design.lead
            g.burst.power = only(~here, g.burst.power)
            g.burst.peak = only(~here, g.burst.peak)
        elif reason != RELAXED:
            sample = decided
        if reason != RELAXED:
            settle_burst(&g.burst, here)
        elif lane(g.health.still, i) >= 4 * self.design.health.stuck:  # It did not relax; the line went flat.
            reason = FAULT
        edge.channel = channel
        edge.reason = reason
        edge.decided = decided
        edge.sample = min(max(sample, self.last_edge[channel]), decided)
        edge.length = edge.sample - self.last_edge[channel]
        edge.peak = sqrt(lane(g.burst.peak, i))
        edge.rms = min(edge.peak, sqrt(lane(g.burst.power, i) / <double>max(edge.length, 1)))
        self.edge_count += 1
        self.last_edge[channel] = edge.sample
        g.burst.active ^= here
        g.signal.age = only(~here, g.signal.age)
        g.signal.adaptive.slow = only(~here, g.signal.adaptive.slow)
        g.signal.adaptive.fast = only(~here, g.signal.adaptive.fast)

    cdef list drain(self, list events):
        cdef Edge *e
        for index in range(self.edge_count):
            e = &self.edges[index]
            if e.reason == ONSET:
                events.append(Event("onset", e.channel, e.sample, e.decided))
            else:
                events.append(
                    Event("offset", e.channel, e.sample, e.decided, e.length / self.rate, e.peak, e.rms, REASONS[e.reason])
                )
        self.edge_count = 0
        return events

    @property
    def tick(self):
        return self.design.tick

    @property
    def learning(self):
        return self.count < self.opens_at

    def levels(self):
        """Return lists of `active`, `valid`, `envelope`, `threshold` and the fault's number."""
        cdef list active = [], valid = [], envelope = [], threshold = [], faults = []
        cdef Group *g
        cdef int channel, i
        cdef bint watched, learned
        for channel in range(self.channels):
            g = &self.groups[channel // LANES]
            i = channel % LANES
            watched = flag(g.watched, i)
            learned = flag(g.rest.learned, i)
            active.append(flag(g.burst.active, i) != 0)
            valid.append(not watched or not flag(g.health.faulty, i) and (learned or self.count < self.opens_at))
            envelope.append(lane(g.signal.envelope.value, i) if watched else NAN)
            threshold.append(lane(shown_threshold(g, &self.design), i) if watched and learned else NAN)
            faults.append(<int>lane(g.health.fault, i) if watched else NO_FAULT)
        return active, valid, envelope, threshold, faults

    def measure_rest(self, float[::1] power, float[::1] hum):
        """Write the last tick's mean square (NaN unless the muscle rests) and that of the hum."""
        cdef Group *g
        cdef int channel, i
        for channel in range(min(self.channels, power.shape[0], hum.shape[0])):
            g = &self.groups[channel // LANES]
            i = channel % LANES
            power[channel] = lane(g.signal.envelope.power, i) if flag(g.rest.ready & ~g.burst.active, i) else NAN
            hum[channel] = lane(g.signal.mains.hum_power, i)


cdef void *allocate(void **memory, size_t size) except NULL:
    """Replace `memory` with zeroed bytes, and return them aligned for vectors."""
    cdef void *fresh = PyMem_Calloc(size + 64, 1)
    if fresh == NULL:
        raise MemoryError
    PyMem_Free(memory[0])
    memory[0] = fresh
    return <void *>((<size_t>fresh + 63) & ~<size_t>63)
