"""The detector's compiled core. emgrt.core.detector validates, and emgrt.core.design supplies the numbers."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, sqrt
from libc.string cimport memset

import numpy as np

from emgrt.core.blocks import as_frames
from emgrt.core.events import REASONS, Event

cdef enum:
    MAX_CHANNELS = 256

include "lanes.pxi"
include "health.pxi"
include "filters.pxi"
include "mains.pxi"
include "repeats.pxi"
include "adaptive.pxi"
include "contact.pxi"
include "classic.pxi"
include "group.pxi"
include "chain.pxi"
include "tick.pxi"
include "trust.pxi"
include "dating.pxi"

cdef enum:
    SMALL_BLOCK = 4096  # Below this many values, keeping the GIL is quicker than winning it back.


cdef struct Position:
    long long sample
    int tick_left  # Samples until the next tick, and until the next decision.
    int stride_left
    unsigned tick_slot


cdef object ndarray = np.ndarray


def processor_lanes():
    """Return the most lanes of any build that this processor can run."""
    if not cpu_has_avx2():
        return LANES
    return 16 if cpu_has_avx512() else 8


@cython.final
cdef class Kernel:
    cdef readonly int channels
    cdef Position at
    cdef double rate
    cdef Design design
    cdef int group_count
    cdef void *group_memory
    cdef void *ring_memory
    cdef Group *groups
    cdef void *edge_memory
    cdef long long opens_at  # No onset is decided before this sample.
    cdef EdgeQueue edges
    cdef bint busy
    cdef float *trace  # Where `filtered` wants the band-passed signal, from this sample on.
    cdef long long trace_from

    def __cinit__(self, double rate, int channels, dict design):
        if not 1 <= channels <= MAX_CHANNELS:
            raise ValueError(f"channels is {channels}, but must be 1-{MAX_CHANNELS}")
        self.rate = rate
        self.channels = channels
        self.group_count = (channels + LANES - 1) // LANES
        self.groups = <Group *>allocate(&self.group_memory, self.group_count * sizeof(Group))
        self.edges.waiting = <Edge *>allocate(&self.edge_memory, (2 * SPAN + 1) * channels * sizeof(Edge))
        for channel in range(self.group_count * LANES):
            self.describe(channel, channel < channels, -INFINITY, INFINITY)
        self.configure(design, True)

    def __dealloc__(self):
        PyMem_Free(self.group_memory)
        PyMem_Free(self.ring_memory)
        PyMem_Free(self.edge_memory)

    def configure(self, dict design, bint restart):
        """Take new numbers. Without `restart`, only those of `adaptive` and `classic` may differ."""
        cdef int index
        self.design = design
        for index in range(self.group_count * LANES):
            own = design["sensitivities"][index % len(design["sensitivities"])]
            set_lane(self.groups[index // LANES].sensitivity.caution, index % LANES, own["caution"])
            set_lane(self.groups[index // LANES].sensitivity.on, index % LANES, own["on"])
        if not restart:
            for index in range(self.group_count):
                set_thresholds(&self.groups[index], &self.design)
            return
        cdef int window = self.design.classic.window
        cdef Lanes *rings = <Lanes *>allocate(&self.ring_memory, self.group_count * window * sizeof(Lanes))
        self.at.tick_left = self.design.tick - self.at.sample % self.design.tick
        self.at.stride_left = self.design.stride - self.at.sample % self.design.stride
        for index in range(self.group_count):
            memset(&self.groups[index].signal, 0, sizeof(Signal))
            self.groups[index].health.awake = splat(0)
            self.groups[index].ring = Ring(rings + index * window, 0)

    def relearn(self, long long samples):
        """Forget rest, and decide no onset during the next `samples`. Close what is open first."""
        cdef int index
        self.opens_at = self.at.sample + samples
        for index in range(self.group_count):
            memset(&self.groups[index].rest, 0, sizeof(Rest))
            memset(&self.groups[index].contact, 0, sizeof(Contact))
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
        """Return the events that `block` settles. It is samples x channels, and quickest as C-ordered floats."""
        events = self.process_floats(block)
        return self.process_floats(as_frames(block, self.channels)) if events is None else events

    def filtered(self, block):
        """Process `block`, and return it band-passed and less its hum. It is NaN where the signal is down."""
        frames = as_frames(block, self.channels)
        band = np.empty((len(frames) + 1, self.channels), np.float32)
        self.trace, self.trace_from = floats_of(band, band.size), self.at.sample
        try:
            self.process(frames)
        finally:
            self.trace = NULL
        return band[:len(frames)]

    cdef object process_floats(self, block):
        """Return None unless `block` can be read where it lies."""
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
        cdef int channel, index
        for channel in range(self.channels):
            lost[channel] = NAN
        # Once every ring has drained, further whole ticks change nothing but what `forget_faint` does.
        cdef long long idle = max(0, frames // self.design.tick - 2 * TICK_RING) * self.design.tick
        cdef list events = self.feed(<char *>lost, frames - idle, 0, False)
        self.at.sample += idle
        self.at.tick_slot += idle // self.design.tick
        for index in range(self.group_count):
            self.groups[index].ring.slot = (self.groups[index].ring.slot + idle) % self.design.classic.window
            forget_faint(&self.groups[index], &self.design, idle // self.design.tick)
        return events

    def close(self, str reason):
        """End every open activation at the last sample."""
        cdef int code = REASONS.index(reason)
        cdef int channel
        cdef Group *g
        for channel in range(self.channels):
            g = &self.groups[channel // LANES]
            if flag(g.burst.active, channel % LANES):
                flip(&self.edges, g, &self.design, channel, code, self.at.sample - 1)
        return drain(&self.edges, self.rate, [])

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
                drain(&self.edges, self.rate, events)
        finally:
            self.busy = False
        return events

    cdef Py_ssize_t run(self, const char *data, Py_ssize_t frames, Py_ssize_t frame_bytes, bint single) noexcept nogil:
        """Take frames until they end or the edge buffer might overflow, and return how many."""
        cdef Py_ssize_t done = 0
        cdef Position at
        cdef int index, span, taken, count
        cdef unsigned long long float_mode = get_float_mode()
        set_float_mode(float_mode | FLUSH_TO_ZERO)
        while done < frames and self.edges.count <= self.channels:
            span = min(frames - done, SPAN)
            for index in range(self.group_count):
                at = self.at
                taken = 0
                while taken < span:
                    count = min(span - taken, at.tick_left, TILE)
                    count = self.run_tile(index, &at, data + (done + taken) * frame_bytes, count, frame_bytes, single)
                    advance(&at, &self.design, count)
                    taken += count
            self.at = at
            done += span
        set_float_mode(float_mode)
        return done

    cdef inline int run_tile(
        self, int index, const Position *at, const char *data, int count, int frame_bytes, bint single
    ) noexcept nogil:
        """Take up to `count` frames of one group, and return how many."""
        cdef const Design *d = &self.design
        cdef Group *g = &self.groups[index]
        cdef Tile tile
        cdef double padded[TILE * LANES]
        cdef int first = index * LANES
        cdef int width = min(self.channels - first, LANES)
        cdef int due = at.stride_left - 1
        cdef long long row
        data += first * (4 if single else 8)
        if single or width < LANES:
            pad(padded, data, count, width, frame_bytes, single)
            count = listen(g, d, &tile, count, padded, LANES)
        else:
            count = listen(g, d, &tile, count, <const double *>data, frame_bytes // 8)
        cancel_hum(&g.signal, d, &tile, count, data + SPAN * frame_bytes, frame_bytes)
        prepare(g, d, &tile, count, due, (at.sample + due) // d.stride if d.stride > 1 else at.sample)
        if self.trace:
            row = at.sample - self.trace_from
            copy_band(g, &tile, count, width, self.trace + row * self.channels + first, self.channels)

        cdef Mask edge, dead
        cdef const Pitch *pitch
        cdef bint is_decision
        cdef int n = 0
        while n < count:
            if d.method != ADAPTIVE:  # The constants give the default method loops of its own.
                n = decide(g, d, &tile, n, count, &due, &edge, d.stride, False)
            elif d.stride > 1:
                n = decide(g, d, &tile, n, count, &due, &edge, d.stride, True)
            else:
                n = decide(g, d, &tile, n, count, &due, &edge, 1, True)
            if n < count and at.sample + n >= self.opens_at:
                # Between decisions only a fault gives an edge, and that needs no pitch.
                is_decision = d.method == ADAPTIVE and n == due - d.stride
                pitch = &tile.pitch[n] if is_decision else &g.signal.adaptive.veto.pitch
                edge &= ~withheld(g, d, pitch)
                doubt_onset(g, d, pitch, edge & ~g.burst.active)
                # An activation that ends on a flat line did not relax.
                dead = g.health.faulty | at_least(tile.still[n], splat(4 * d.health.stuck))
                flip_lanes(&self.edges, g, d, first, edge, dead, at.sample + n)
            n += 1
        if count == at.tick_left:
            tick(g, d, at.tick_slot, self.opens_at - (at.sample + count))
            edge = g.burst.active & g.health.faulty
            if any_lane(edge):
                flip_lanes(&self.edges, g, d, first, edge, edge, at.sample + count - 1)
        return count

    @property
    def count(self):
        return self.at.sample

    @property
    def tick(self):
        return self.design.tick

    @property
    def learning(self):
        return self.at.sample < self.opens_at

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
            valid.append(not watched or not flag(g.health.faulty, i) and (learned or self.at.sample < self.opens_at))
            envelope.append(lane(g.signal.envelope.value, i) if watched else NAN)
            threshold.append(lane(shown_threshold(g, &self.design), i) if watched and learned else NAN)
            faults.append(<int>(lane(g.health.fault, i) or lane(g.contact.fault, i)) if watched else NO_FAULT)
        return active, valid, envelope, threshold, faults

    def is_confirmed(self, int channel):
        """Whether a channel is active, and no longer in doubt of being hum."""
        cdef Group *g = self.group_of(channel)
        return flag(g.burst.active & ~g.doubt.provisional, channel % LANES) != 0

    def measure(self, power, hum):
        """Write the last tick's mean square (NaN unless at rest) and the hum's. Return the channels that clipped."""
        cdef list clipped = []
        cdef Group *g
        cdef int channel, i
        cdef int count = min(self.channels, len(power), len(hum))
        cdef float *powers = floats_of(power, count)
        cdef float *hums = floats_of(hum, count)
        for channel in range(count):
            g = &self.groups[channel // LANES]
            i = channel % LANES
            powers[channel] = lane(g.signal.envelope.power, i) if flag(g.rest.ready & ~g.burst.active, i) else NAN
            hums[channel] = lane(g.signal.mains.hum_power, i)
            if flag(g.watched, i) and lane(g.health.clipped[(self.at.tick_slot - 1) % TICK_RING], i):
                clipped.append(channel)
        return clipped


cdef inline void advance(Position *at, const Design *d, int count) noexcept nogil:
    at.sample += count
    at.stride_left = 1 if d.stride == 1 else at.stride_left - count
    while at.stride_left <= 0:
        at.stride_left += d.stride
    at.tick_left -= count
    if at.tick_left == 0:
        at.tick_left = d.tick
        at.tick_slot += 1


cdef inline void pad(double *out, const char *data, int count, int width, int frame_bytes, bint single) noexcept nogil:
    """Copy `width` columns as doubles. Spare lanes repeat the first, since idle ones would take the slow paths."""
    cdef int n, i, column
    for n in range(count):
        for i in range(LANES):
            column = i if i < width else 0
            out[n * LANES + i] = (<const float *>data)[column] if single else (<const double *>data)[column]
        data += frame_bytes


cdef void copy_band(const Group *g, const Tile *tile, int count, int width, float *out, int stride) noexcept nogil:
    cdef Mask down = g.health.faulty & above(code(CONTACT), g.health.fault)
    cdef int n, i
    for n in range(count):
        for i in range(width):
            out[n * stride + i] = NAN if flag(down | ~tile.good, i) else lane(tile.band[n], i)


cdef float *floats_of(array, Py_ssize_t count) except NULL:
    """Return the values of an array that the caller holds. A typed memoryview would double the time to compile."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS)
    try:
        if view.format != b"f" or not PyBuffer_IsContiguous(&view, b"C") or view.len < 4 * count:
            raise ValueError(f"expected a contiguous array of at least {count} float32 values")
        return <float *>view.buf
    finally:
        PyBuffer_Release(&view)


cdef void *allocate(void **memory, size_t size) except NULL:
    """Replace `memory` with zeroed bytes, and return them aligned for vectors."""
    cdef void *fresh = PyMem_Calloc(size + 64, 1)
    if fresh == NULL:
        raise MemoryError
    PyMem_Free(memory[0])
    memory[0] = fresh
    return <void *>((<size_t>fresh + 63) & ~<size_t>63)


include "shortcut.pxi"
