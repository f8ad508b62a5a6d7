"""Reads an ADS1194 once for each DRDY edge, on a thread that never takes the GIL. Linux only.

The chip has no FIFO and no counter: edges queue up, samples do not. So each frame's number is worked out from the
edges' numbers and times, and a frame that might be a later conversion is lost rather than put in the wrong place.
"""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcmp, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, itimerspec, timespec
from posix.unistd cimport close, read

import numpy as np

from firmware_bridge.device import LeadOff

include "edges.pxi"
include "sink.pxi"
include "waits.pxi"


cdef extern from "<poll.h>" nogil:
    enum: POLLIN
    struct pollfd:
        int fd
        short events
        short revents
    int poll(pollfd *fds, unsigned long count, int milliseconds)

cdef extern from "<pthread.h>" nogil:
    enum: PTHREAD_PRIO_INHERIT
    ctypedef struct pthread_mutex_t:
        pass
    ctypedef struct pthread_mutexattr_t:
        pass
    int pthread_mutexattr_init(pthread_mutexattr_t *attributes)
    int pthread_mutexattr_setprotocol(pthread_mutexattr_t *attributes, int protocol)
    int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
    int pthread_mutex_lock(pthread_mutex_t *mutex)
    int pthread_mutex_unlock(pthread_mutex_t *mutex)

cdef extern from "<sys/eventfd.h>" nogil:
    enum: EFD_CLOEXEC, EFD_NONBLOCK
    int eventfd(unsigned int value, int flags)
    int eventfd_read(int fd, uint64_t *value)
    int eventfd_write(int fd, uint64_t value)

cdef extern from "<sys/timerfd.h>" nogil:
    enum: TFD_CLOEXEC, TFD_NONBLOCK
    int timerfd_create(int clock, int flags)
    int timerfd_settime(int fd, int flags, const itimerspec *new, itimerspec *old)

cdef extern from "<sys/ioctl.h>" nogil:
    int ioctl(int fd, unsigned long request, ...)

cdef extern from "<linux/spi/spidev.h>" nogil:
    struct spi_ioc_transfer:
        uint64_t tx_buf
        uint64_t rx_buf
        uint32_t len
        uint32_t speed_hz
        uint16_t delay_usecs
    unsigned long SPI_IOC_MESSAGE(int count)

cdef extern from "<linux/gpio.h>" nogil:
    struct gpio_v2_line_event:
        uint64_t timestamp_ns
        uint32_t line_seqno

cdef extern from * nogil:
    """
    #define acquire(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
    #define release(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    """
    int64_t acquire(int64_t *place)
    void release(int64_t *place, int64_t value)


cpdef enum Failure:
    NONE, SYSTEM, BAD_STATUS, WAS_RESET, NEVER_READY, DRDY_STOPPED

cdef enum:
    CHANNELS = 4
    RING = 16384  # Frames: 2 s at the top rate.
    EVENTS = 32  # More than the kernel queues.
    START = 0x08
    RDATA = 0x12  # Unlike streaming mode, it cannot tear a frame.
    FRAME_BYTES = 12  # The opcode, 3 of status, and the channels.
    READ_CONFIG1 = 0x21
    WATCHED = 8  # Registers, from CONFIG1 on, that show whether the chip has reset itself.
    TICK_NS = 20_000_000
    PATIENCE = 5  # Ticks with no edge.


cdef struct Frame:
    int64_t number
    int64_t time
    int16_t codes[CHANNELS]
    uint8_t flags  # LOFF_STATP << 4 | LOFF_STATN


cdef object empty = np.empty
cdef object float32 = np.dtype(np.float32)


cdef inline int64_t now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return <int64_t>time.tv_sec * 1_000_000_000 + time.tv_nsec


cdef class Sampler:
    """One thread calls `run`, which starts the chip and fills a ring. Another calls `take` when `fd` is readable.

    The first `skip` frames are dropped, and `fd` is signalled once for each `batch` frames. While a sink is lent,
    frames go to that as they are read, and `fd` is signalled as soon as it is due or a frame is out of the ordinary.
    """

    cdef readonly int fd
    cdef readonly int64_t failure
    cdef readonly int detail  # The errno, or the bad status byte.
    cdef int spi_fd
    cdef int edge_fd
    cdef int tick_fd
    cdef spi_ioc_transfer transfer
    cdef uint8_t sent[FRAME_BYTES]
    cdef uint8_t reply[FRAME_BYTES]
    cdef uint8_t registers[WATCHED]
    cdef Edges edges
    cdef int64_t skip
    cdef int64_t batch
    cdef int64_t signal_at
    cdef int64_t must_stop
    cdef Frame doubtful  # Read so late that it may be the next conversion. Its number is -1 if there is none.

    cdef Frame ring[RING]
    cdef int64_t written
    cdef int64_t taken

    cdef int width
    cdef int columns[CHANNELS]
    cdef int lead_off_bits[CHANNELS]
    cdef double scale
    cdef int64_t expected
    cdef int off  # A bit for each column, as last reported.

    cdef Sink *sink
    cdef pthread_mutex_t sink_lock  # Held to use or to change `sink`. With a sink, it guards the reader's fields too.

    def __cinit__(self):
        cdef pthread_mutexattr_t inherits
        pthread_mutexattr_init(&inherits)
        pthread_mutexattr_setprotocol(&inherits, PTHREAD_PRIO_INHERIT)
        pthread_mutex_init(&self.sink_lock, &inherits)
        self.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)
        self.tick_fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK)
        if self.fd < 0 or self.tick_fd < 0:
            raise OSError(errno, "Cannot make an eventfd and a timerfd")

    def __init__(
        self, int spi_fd, int edge_fd, int hz, int trailing_microseconds, double rate,
        columns, lead_off_bits, double scale, bytes registers, int64_t skip, int64_t batch,
    ):
        if not 1 <= len(columns) <= CHANNELS or not all(0 <= column < CHANNELS for column in columns):
            raise ValueError(f"columns must be 1-{CHANNELS} numbers below {CHANNELS}, not {columns}")
        if len(registers) != WATCHED or batch < 1:
            raise ValueError(f"there must be {WATCHED} registers, and a batch of 1 or more")
        self.spi_fd, self.edge_fd, self.scale, self.skip, self.batch = spi_fd, edge_fd, scale, skip, batch
        self.transfer.tx_buf, self.transfer.rx_buf = <uintptr_t>self.sent, <uintptr_t>self.reply
        self.transfer.speed_hz, self.transfer.delay_usecs = hz, trailing_microseconds
        self.width = len(columns)
        for index in range(self.width):
            self.columns[index], self.lead_off_bits[index] = columns[index], lead_off_bits[index]
        for index in range(WATCHED):
            self.registers[index] = registers[index]
        edges_init(&self.edges, rate)
        self.signal_at = batch - 1
        self.doubtful.number = self.off = -1

    def __dealloc__(self):
        close(self.fd)
        close(self.tick_fd)

    def stop(self):
        release(&self.must_stop, True)

    # The sampling thread

    def run(self):
        cdef Failure failure
        with nogil:
            failure = self.sample()
        if failure:
            release(&self.failure, failure)
            eventfd_write(self.fd, 1)

    cdef Failure sample(self) noexcept nogil:
        # A time-out on each wait would set and cancel a kernel timer for each sample, so a slow tick stands in.
        cdef pollfd waits[2]
        waits[0], waits[1] = pollfd(self.edge_fd, POLLIN, 0), pollfd(self.tick_fd, POLLIN, 0)
        cdef itimerspec ticks = itimerspec(timespec(0, TICK_NS), timespec(0, TICK_NS))
        timerfd_settime(self.tick_fd, 0, &ticks, NULL)
        cdef Failure failure = self.send(START, 0, 1)
        cdef int64_t before
        cdef uint64_t expiries
        cdef int silent_ticks = 0
        while not failure and not acquire(&self.must_stop):
            if poll(waits, 2, -1) < 0:
                continue
            before = self.edges.number
            failure = self.drain_edges()
            if not failure and self.edges.number > before:
                failure, silent_ticks = self.read_frame(), 0
            if not failure and waits[1].revents:
                read(self.tick_fd, &expiries, sizeof(expiries))
                # This also raises DRDY. After an unread sample its pulses are too short for some hosts to see.
                failure = self.check_registers()
                silent_ticks += 1
                if not failure and silent_ticks > PATIENCE:
                    return DRDY_STOPPED if self.edges.number >= 0 else NEVER_READY
        return failure

    cdef Failure drain_edges(self) noexcept nogil:
        cdef gpio_v2_line_event events[EVENTS]
        cdef Py_ssize_t size = read(self.edge_fd, events, sizeof(events))
        cdef Py_ssize_t index
        if size < 0:
            return NONE if errno == EAGAIN or errno == EINTR else self.system_failure()
        for index in range(size // <Py_ssize_t>sizeof(gpio_v2_line_event)):
            edges_note(&self.edges, events[index].line_seqno, events[index].timestamp_ns)
        return NONE

    cdef Failure read_frame(self) noexcept nogil:
        cdef Frame frame
        cdef int channel
        if self.send(RDATA, 0, FRAME_BYTES):
            return SYSTEM
        cdef int64_t time = now()
        cdef uint8_t status = self.reply[1]
        if status & 0xF0 != 0xC0:
            self.detail = status
            return self.check_registers() or BAD_STATUS
        frame.number, frame.time = self.edges.number, time
        frame.flags = self.reply[2] & 0xF0 | self.reply[3] >> 4
        for channel in range(CHANNELS):
            frame.codes[channel] = <int16_t>(self.reply[4 + 2 * channel] << 8 | self.reply[5 + 2 * channel])
        cdef bint is_prompt = time < edges_deadline(&self.edges)
        # The doubtful frame was its own if it came before the next edge, or if it differs from that one's frame.
        if self.doubtful.number >= 0 and self.doubtful.number == frame.number - 1 and (
            self.doubtful.time < self.edges.time
            or is_prompt and memcmp(self.doubtful.codes, frame.codes, sizeof(frame.codes))
        ):
            self.keep(&self.doubtful)
        self.doubtful.number = -1
        if is_prompt:
            self.keep(&frame)
        else:
            self.doubtful = frame
        return NONE

    cdef void keep(self, const Frame *frame) noexcept nogil:
        cdef int64_t number = frame.number - self.skip
        if number < 0 or self.written - acquire(&self.taken) == RING:
            return
        self.ring[self.written % RING] = frame[0]
        self.ring[self.written % RING].number = number
        release(&self.written, self.written + 1)
        pthread_mutex_lock(&self.sink_lock)
        cdef bint is_due = not self.fill_sink() if self.sink else number >= self.signal_at
        pthread_mutex_unlock(&self.sink_lock)
        if is_due:
            self.signal_at = (number + 1) // self.batch * self.batch + self.batch - 1
            eventfd_write(self.fd, 1)

    cdef Failure check_registers(self) noexcept nogil:
        if self.send(READ_CONFIG1, WATCHED - 1, 2 + WATCHED):
            return SYSTEM
        self.reply[4] &= 0xFE  # Bit 0 of CONFIG3 is a status.
        return WAS_RESET if memcmp(&self.reply[2], self.registers, WATCHED) else NONE

    cdef Failure send(self, uint8_t opcode, uint8_t argument, int length) noexcept nogil:
        """The other bytes stay 0, since the chip decodes them too."""
        self.sent[0], self.sent[1], self.transfer.len = opcode, argument, length
        memset(self.reply, 0, FRAME_BYTES)
        return self.system_failure() if ioctl(self.spi_fd, SPI_IOC_MESSAGE(1), &self.transfer) < 0 else NONE

    cdef Failure system_failure(self) noexcept nogil:
        self.detail = errno
        return SYSTEM

    # Whichever thread holds `sink_lock`

    cdef bint fill_sink(self) noexcept nogil:
        """Offer it the frames that wait. Let go of it, and return False, once the reader has work."""
        cdef float row[CHANNELS]
        cdef const Frame *frame
        cdef Answer answer = TAKEN
        while answer == TAKEN and self.taken < acquire(&self.written):
            frame, answer = &self.ring[self.taken % RING], REFUSED
            if frame.number == self.expected and self.columns_off(frame) == self.off:
                self.convert(frame, row)
                answer = self.sink.offer(self.sink.owner, row, frame.time * 1e-9)
            if answer != REFUSED:
                self.expected += 1
                release(&self.taken, self.taken + 1)
        if answer != TAKEN:
            self.sink = NULL
        return answer == TAKEN

    # The reading thread

    def follow(self, shortcut, int poller, double until):
        """Lend the shortcut to the sampling thread, as `Follow` says. What is left over waits for `take`."""
        cdef Sink *sink = <Sink *>PyCapsule_GetPointer(shortcut.sink, SINK_NAME)
        cdef uint64_t signals
        cdef bint is_lent
        with nogil:
            pthread_mutex_lock(&self.sink_lock)
            eventfd_read(self.fd, &signals)
            self.sink = sink
            is_lent = self.fill_sink() and not acquire(&self.failure)
            pthread_mutex_unlock(&self.sink_lock)
            if is_lent:
                wakes_alone(poller, self.fd, until - monotonic())
            pthread_mutex_lock(&self.sink_lock)
            self.sink = NULL
            eventfd_read(self.fd, &signals)
            if self.taken < acquire(&self.written) or acquire(&self.failure):
                eventfd_write(self.fd, 1)
            pthread_mutex_unlock(&self.sink_lock)
        return []

    def take(self):
        """Return the runs since the last call, or None after a failure."""
        cdef uint64_t signals
        eventfd_read(self.fd, &signals)
        if acquire(&self.failure):
            return None
        cdef list runs = []
        cdef int64_t end = acquire(&self.written)
        cdef int off, column
        while self.taken < end:
            off = self.columns_off(&self.ring[self.taken % RING])
            if off != self.off:
                self.off = off
                news = LeadOff([off >> column & 1 == 1 for column in range(self.width)])
                runs.append((0, empty((0, self.width), float32), [news]))
            runs.append(self.take_run(end))
        return runs

    cdef tuple take_run(self, int64_t end):
        cdef int64_t first = self.ring[self.taken % RING].number
        cdef int64_t rows = 1
        cdef int64_t row
        cdef const Frame *frame
        while self.taken + rows < end:
            frame = &self.ring[(self.taken + rows) % RING]
            if frame.number != first + rows or self.columns_off(frame) != self.off:
                break
            rows += 1
        samples = empty((rows, self.width), float32)
        cdef Py_buffer view
        PyObject_GetBuffer(samples, &view, PyBUF_WRITABLE)
        for row in range(rows):
            self.convert(&self.ring[(self.taken + row) % RING], <float *>view.buf + row * self.width)
        PyBuffer_Release(&view)
        release(&self.taken, self.taken + rows)
        lost, self.expected = first - self.expected, first + rows
        return lost, samples, []

    cdef inline void convert(self, const Frame *frame, float *row) noexcept nogil:
        cdef int column
        for column in range(self.width):
            row[column] = frame.codes[self.columns[column]] * self.scale

    cdef inline int columns_off(self, const Frame *frame) noexcept nogil:
        cdef int column
        cdef int off = 0
        for column in range(self.width):
            off |= (frame.flags & self.lead_off_bits[column] != 0) << column
        return off


def number_edges(double rate, edges):
    """Return the conversion that each (number, time in ns) of DRDY stands for. This is how `Sampler` counts."""
    cdef Edges state
    edges_init(&state, rate)
    numbers = []
    for number, time in edges:
        edges_note(&state, number, time)
        numbers.append(state.number)
    return numbers
