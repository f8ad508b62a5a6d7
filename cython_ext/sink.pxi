# How a compiled reader hands frames to the detector, without the interpreter. It travels in a capsule.

cdef enum Answer:
    REFUSED  # The frame must go the ordinary way.
    TAKEN
    TAKEN_AND_DUE  # The loop has work now: an event, or a tick.

cdef struct Sink:
    void *owner
    Answer (*offer)(void *owner, const float *frame, double arrival) noexcept nogil

cdef const char *SINK_NAME = b"emgrt.sink"
