# Nearly every frame is prompt, follows the last, and settles nothing. Such frames need no Python until the next tick.

from cpython.pycapsule cimport PyCapsule_New
from libc.string cimport memcpy

include "sink.pxi"


@cython.final
cdef class Shortcut:
    """While it is open it runs such frames through the kernel, and keeps them. Nothing else may use the kernel then.

    An event or a tick closes it, and so does any frame that it refuses.
    """

    cdef readonly int count  # Frames since it was opened.
    cdef readonly double last_arrival
    cdef readonly object sink
    cdef Kernel kernel
    cdef Sink entry
    cdef object kept
    cdef float *rows
    cdef int capacity
    cdef int room  # For so many more frames.
    cdef double origin, period, limit, least_late, promptest_arrival
    cdef long long promptest_sample

    def __cinit__(self, Kernel kernel not None, double limit):
        """A frame is prompt if it is at most `limit` seconds late, and comes no longer than that after the last."""
        self.kernel, self.limit, self.capacity = kernel, limit, kernel.design.tick
        self.kept = np.empty((self.capacity, kernel.channels), np.float32)
        self.rows = floats_of(self.kept, self.kept.size)
        self.entry = Sink(<void *>self, offer_to_shortcut)
        self.sink = PyCapsule_New(&self.entry, SINK_NAME, NULL)

    def open(self, double origin, double period, double last_arrival):
        """`origin` is the time of sample 0."""
        self.origin, self.period, self.last_arrival = origin, period, last_arrival
        self.room, self.count, self.least_late = min(self.kernel.at.tick_left, self.capacity), 0, INFINITY

    def take_events(self):
        return drain(&self.kernel.edges, self.kernel.rate, [])

    @property
    def promptest(self):
        """The sample that was least late, and its arrival."""
        return self.promptest_sample, self.promptest_arrival

    @property
    def frames(self):
        """They are overwritten after the next `open`."""
        return self.kept[:self.count]

    cdef Answer offer(self, const float *frame, double arrival) noexcept nogil:
        cdef int width = self.kernel.channels
        cdef long long sample = self.kernel.at.sample
        cdef double late = arrival - self.origin - sample * self.period
        if not self.room or max(late, arrival - self.last_arrival) > self.limit:
            self.room = 0
            return REFUSED
        self.kernel.run(<const char *>frame, 1, width * sizeof(float), True)
        memcpy(self.rows + self.count * width, frame, width * sizeof(float))
        self.count += 1
        self.last_arrival = arrival
        if late <= self.least_late:
            self.least_late, self.promptest_sample, self.promptest_arrival = late, sample, arrival
        self.room = 0 if self.kernel.edges.count else self.room - 1
        return TAKEN if self.room else TAKEN_AND_DUE


cdef Answer offer_to_shortcut(void *owner, const float *frame, double arrival) noexcept nogil:
    return (<Shortcut>owner).offer(frame, arrival)
