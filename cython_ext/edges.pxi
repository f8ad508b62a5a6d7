# Numbers a converter's conversions from its DRDY edges. No I/O and no clock.
#
# The kernel numbers only the edges that it handled, so gaps in time count too. An interrupt can be late but never
# early, so time is judged against a grid that runs along the promptest edges.

cdef enum:
    FEW_INTERVALS = 32  # After these, the measured period is better than the nominal one.
    MANY_INTERVALS = 8192  # Older ones fade, since the oscillator drifts as it warms.


cdef struct Edges:
    int64_t number  # Of the newest conversion, from 0.
    uint32_t kernel_number
    double time  # When it happened, in ns.
    double period
    double intervals  # Between neighbouring conversions: how many were seen, and their sum.
    double total


cdef inline void edges_init(Edges *e, double rate) noexcept nogil:
    memset(e, 0, sizeof(Edges))
    e.number, e.period = -1, 1e9 / rate


cdef inline void edges_note(Edges *e, uint32_t kernel_number, double stamp) noexcept nogil:
    cdef int64_t step = <uint32_t>(kernel_number - e.kernel_number)
    e.kernel_number = kernel_number
    if e.number < 0:
        e.number, e.time = 0, stamp
        return
    cdef bint is_measured = e.intervals >= FEW_INTERVALS
    # An error in the period, which is up to 2 % at first, must not pass for a loss on top of what the kernel counted.
    cdef double doubt = 0.1 / e.intervals if is_measured else 0.025
    step = max(step, 1, <int64_t>((stamp - e.time) / e.period - doubt * step + 0.25))
    e.number += step
    cdef double before = e.time
    cdef double due = before + step * e.period
    cdef double trust = (1 / 16. if is_measured else 1 / 4.) + 10 * doubt * (step - 1)  # The grid drifts in a gap.
    e.time = min(stamp, due + (stamp - due) * trust) if stamp > due else stamp
    if step == 1:
        edges_measure(e, e.time - before)


cdef inline void edges_measure(Edges *e, double interval) noexcept nogil:
    e.intervals += 1
    e.total += interval
    if e.intervals >= FEW_INTERVALS:
        e.period = e.total / e.intervals
    if e.intervals >= MANY_INTERVALS:
        e.intervals, e.total = e.intervals / 2, e.total / 2


cdef inline double edges_deadline(const Edges *e) noexcept nogil:
    """A read that ends before this time got the newest conversion, and not the next."""
    return e.time + 0.85 * e.period
