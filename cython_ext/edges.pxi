# Numbers a converter's conversions from its DRDY edges. No I/O and no clock.
#
# The kernel numbers only the edges that it handled, so gaps in time count too. An interrupt can be late but never
# early, so time is judged against a grid that runs along the promptest edges.

cdef enum:
    BASELINE = 4096  # Conversions over which the period is measured.
    FIRST_BASELINE = 64


cdef struct Edges:
    int64_t number  # Of the newest conversion, from 0.
    uint32_t kernel_number
    double time  # When it happened, in ns.
    double period
    bint is_measured
    int64_t base_number
    double base_time


cdef inline void edges_init(Edges *e, double rate) noexcept nogil:
    memset(e, 0, sizeof(Edges))
    e.number, e.period = -1, 1e9 / rate


cdef inline void edges_note(Edges *e, uint32_t kernel_number, double stamp) noexcept nogil:
    cdef int64_t step = <uint32_t>(kernel_number - e.kernel_number)
    e.kernel_number = kernel_number
    if e.number < 0:
        e.number = e.base_number = 0
        e.time = e.base_time = stamp
        return
    # The oscillator may be 2 % off, which must not pass for a loss before it is measured.
    step = max(step, 1, <int64_t>((stamp - e.time) / (e.period if e.is_measured else 1.025 * e.period) + 0.25))
    e.number += step
    cdef double due = e.time + step * e.period
    e.time = stamp if stamp < due else due + (stamp - due) / (16 if e.is_measured else 4)
    cdef int64_t span = e.number - e.base_number
    if span >= BASELINE or e.base_number == 0 and span >= FIRST_BASELINE:
        e.period, e.is_measured = (e.time - e.base_time) / span, True
    if span >= BASELINE:
        e.base_number, e.base_time = e.number, e.time


cdef inline double edges_deadline(const Edges *e) noexcept nogil:
    """A read that ends before this time got the newest conversion, and not the next."""
    return e.time + 0.85 * e.period
