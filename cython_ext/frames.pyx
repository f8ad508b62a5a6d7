"""Finds fixed-format frames in a byte stream that has no sync byte. Only `follow` has I/O and a clock."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcpy, memmove

import numpy as np

include "sink.pxi"
include "waits.pxi"

cdef enum:
    LOCK_FRAMES = 3  # Misaligned bytes pass one checksum often and two now and then, but not three.
    MAX_COLUMNS = 8
    READ_SIZE = 4096
    INCOMPLETE = -1
    CORRUPT = 0


cdef struct Frame:
    int sequence
    int digital
    int codes[MAX_COLUMNS]


cdef object empty = np.empty
cdef object float32 = np.dtype(np.float32)


cdef class FrameDecoder:
    """Takes any split of the bytes, resynchronises after garbage, and counts what it lost.

    `columns` picks from each frame's codes, and a sample is `code * scale + offset`.
    """

    cdef readonly int modulus
    cdef readonly long long dropped_bytes
    cdef int shortest
    cdef int width
    cdef int columns[MAX_COLUMNS]
    cdef double scale
    cdef double offset
    cdef bytes pending
    cdef bint locked
    cdef int expected
    cdef Frame frame

    def __init__(self, int modulus, int shortest, columns, double scale, double offset):
        if not 1 <= len(columns) <= MAX_COLUMNS or not all(0 <= column < MAX_COLUMNS for column in columns):
            raise ValueError(f"columns must be 1-{MAX_COLUMNS} numbers below {MAX_COLUMNS}, not {columns}")
        self.modulus = modulus
        self.shortest = shortest
        self.width = len(columns)
        for index in range(self.width):
            self.columns[index] = columns[index]
        self.scale = scale
        self.offset = offset
        self.pending = b""
        self.expected = -1

    cdef int parse(self, const unsigned char *data, Py_ssize_t size, Frame *frame) noexcept nogil:
        """Fill `frame` and return its length, or INCOMPLETE or CORRUPT."""
        return CORRUPT

    def feed(self, bytes data):
        """Return the unbroken runs that `data` completes, each as (frames lost before it, samples, edges).

        An edge is (row, digital inputs now, digital inputs before).
        """
        if self.pending:
            data = self.pending + data
        cdef const unsigned char *start = data
        cdef const unsigned char *at = start
        cdef const unsigned char *end = start + len(data)
        cdef list runs = []
        if self.locked:
            self.read_run(&at, end, runs, False)
        while not self.locked and self.lock(&at, end):
            self.read_run(&at, end, runs, True)
        self.pending = data[at - start:]
        return runs

    def follow(self, int fd, shortcut, int poller, double until):
        """Read `fd` as `Follow` says."""
        cdef Sink *sink = <Sink *>PyCapsule_GetPointer(shortcut.sink, SINK_NAME)
        cdef unsigned char data[READ_SIZE]
        cdef Py_ssize_t count, size = len(self.pending)
        cdef double now = monotonic()
        cdef bint goes_on = True
        if not self.locked:
            return []
        memcpy(data, <const char *>self.pending, size)  # While it is locked, that is less than a frame.
        with nogil:
            while goes_on and wakes_alone(poller, fd, until - now):
                count = read_some(fd, data + size, READ_SIZE - size)
                now = monotonic()  # Only now is it sure that all of it has come.
                size += max(0, count)
                goes_on = count > 0 and self.fill_sink(sink, data, &size, now)
        self.pending = b""
        return self.feed(data[:size]) if size else []

    cdef bint fill_sink(self, Sink *sink, unsigned char *data, Py_ssize_t *size, double arrival) noexcept nogil:
        """Remove the frames that it takes from `data`. Return False once Python has work."""
        cdef float row[MAX_COLUMNS]
        cdef Frame frame
        cdef Answer answer = TAKEN
        cdef Py_ssize_t used = 0
        cdef int length
        while answer == TAKEN:
            frame, answer = self.frame, REFUSED
            length = self.parse(data + used, size[0] - used, &frame)
            if length == INCOMPLETE:
                break
            if length != CORRUPT and frame.sequence == self.expected and frame.digital == self.frame.digital:
                self.convert(&frame, row)
                answer = sink.offer(sink.owner, row, arrival)
            if answer != REFUSED:
                self.accept(&frame)
                used += length
        size[0] -= used
        memmove(data, data + used, size[0])
        return length == INCOMPLETE

    cdef inline void convert(self, const Frame *frame, float *row) noexcept nogil:
        cdef int column
        for column in range(self.width):
            row[column] = frame.codes[self.columns[column]] * self.scale + self.offset

    cdef inline void accept(self, const Frame *frame) noexcept nogil:
        self.frame = frame[0]
        self.expected = (frame.sequence + 1) % self.modulus

    cdef bint lock(self, const unsigned char **at, const unsigned char *end) noexcept:
        """Slide until frames in sequence start here. Return False if that takes more bytes."""
        cdef Frame frame
        cdef const unsigned char *probe
        cdef int length, found
        cdef int sequence = 0
        while True:
            probe = at[0]
            for found in range(LOCK_FRAMES):
                length = self.parse(probe, end - probe, &frame)
                if length == INCOMPLETE:
                    return False
                if length == CORRUPT or found and frame.sequence != (sequence + 1) % self.modulus:
                    break
                sequence = frame.sequence
                probe += length
            else:
                self.locked = True
                return True
            at[0] += 1
            self.dropped_bytes += 1

    cdef int read_run(self, const unsigned char **at, const unsigned char *end, list runs, bint rejoining) except -1:
        cdef Py_ssize_t room = (end - at[0]) // self.shortest
        if room == 0:
            return 0
        samples = empty((room, self.width), float32)
        cdef Py_buffer view  # A typed memoryview would cost more than decoding the frame.
        PyObject_GetBuffer(samples, &view, PyBUF_WRITABLE)
        cdef float *out = <float *>view.buf
        PyBuffer_Release(&view)
        cdef Frame frame
        cdef list edges = []
        cdef Py_ssize_t rows = 0
        cdef int length
        cdef int lost = 0
        while rows < room:
            frame = self.frame  # A short frame repeats the codes that it lacks.
            length = self.parse(at[0], end - at[0], &frame)
            if length == INCOMPLETE:
                break
            if length == CORRUPT or frame.sequence != self.expected and not rejoining:
                self.locked = False
                break
            if self.expected >= 0:
                lost += (frame.sequence - self.expected + self.modulus) % self.modulus
                if frame.digital != self.frame.digital:
                    edges.append((rows, frame.digital, self.frame.digital))
            self.convert(&frame, out + rows * self.width)
            self.accept(&frame)
            rejoining = False
            at[0] += length
            rows += 1
        if rows:
            runs.append((lost, samples if rows == room else samples[:rows], edges))
        return 0


cdef unsigned char CRC8[256]
cdef unsigned char CRC4[16]


cdef void fill_crc_tables() noexcept:
    cdef int value, crc
    for value in range(16):
        crc = value
        for _ in range(4):
            crc = crc << 1 ^ 0x13 if crc & 0x08 else crc << 1
        CRC4[value] = crc
    for value in range(256):
        crc = value
        for _ in range(8):
            crc = (crc << 1 ^ 0x07 if crc & 0x80 else crc << 1) & 0xFF
        CRC8[value] = crc


fill_crc_tables()


cdef class BiopluxDecoder(FrameDecoder):
    """Classic bioPlux frames of `ports` samples. Legacy frames carry ports 7 and 8 only every eighth time."""

    cdef int ports
    cdef int bits
    cdef bint legacy

    def __init__(self, int ports, int bits, bint legacy, columns, double scale=1, double offset=0):
        if not 1 <= ports <= MAX_COLUMNS or bits not in (8, 12):
            raise ValueError(f"a bioPlux has 1-8 ports of 8 or 12 bits, not {ports} of {bits}")
        super().__init__(128, 2 + ((6 if legacy else ports) * bits + 7) // 8, columns, scale, offset)
        self.ports = ports
        self.bits = bits
        self.legacy = legacy

    cdef int parse(self, const unsigned char *data, Py_ssize_t size, Frame *frame) noexcept nogil:
        if size < self.shortest:
            return INCOMPLETE
        cdef int ports = 6 if self.legacy and data[0] % 8 else self.ports
        cdef int length = 2 + (ports * self.bits + 7) // 8
        if size < length:
            return INCOMPLETE
        cdef unsigned char crc = 0
        cdef int index, bit
        for index in range(length):
            crc = CRC8[crc ^ data[index]]
        if crc:
            return CORRUPT
        frame.sequence = data[0] & 0x7F
        frame.digital = data[0] >> 7
        for index in range(ports):
            bit = 8 + index * self.bits
            frame.codes[index] = (data[bit // 8] | data[bit // 8 + 1] << 8) >> bit % 8 & (1 << self.bits) - 1
        return length


cdef class BitalinoDecoder(FrameDecoder):
    """BITalino frames of `ports` samples. The fifth and sixth have 6 bits, and are scaled up to 10.

    The first `digital_inputs` of the four digital bits are inputs, and the others echo outputs.
    """

    cdef int ports
    cdef int digital_inputs

    def __init__(self, int ports, int digital_inputs, columns, double scale=1, double offset=0):
        if not 1 <= ports <= 6:
            raise ValueError(f"a BITalino has 1-6 ports, not {ports}")
        super().__init__(16, (3, 4, 6, 7, 8, 8)[ports - 1], columns, scale, offset)
        self.ports = ports
        self.digital_inputs = digital_inputs

    cdef int parse(self, const unsigned char *data, Py_ssize_t size, Frame *frame) noexcept nogil:
        cdef int length = self.shortest
        if size < length:
            return INCOMPLETE
        cdef unsigned long long word = 0
        cdef int crc = 0
        cdef int index
        for index in range(length):
            word = word >> 8 | <unsigned long long>data[index] << 56
            crc = CRC4[CRC4[crc] ^ data[index] >> 4] ^ data[index] & 0x0F
        if crc:
            return CORRUPT
        frame.sequence = word >> 60
        frame.digital = 0
        for index in range(min(self.digital_inputs, 4)):
            frame.digital |= (word >> 55 - index & 1) << index
        for index in range(self.ports):
            frame.codes[index] = word >> 42 - 10 * index & 0x3FF if index < 4 else (word >> 30 - 6 * index & 0x3F) << 4
        return length
