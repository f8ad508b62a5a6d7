# Fourth-order Butterworth filters as two direct-form-I sections, and the envelope.

cdef struct FilterDesign:
    float gain
    float feedback[2][2]  # Per section, -a1 and -a2. The zeros are always (1, +-2, 1).


cdef struct Filter:
    Lanes input
    Lanes half[2]  # Per section, the last sum or difference of two inputs.
    Lanes past[2][2]


cdef inline Lanes filter_step(Filter *f, const FilterDesign *d, Lanes x, bint high) noexcept nogil:
    cdef Lanes before = f.input
    cdef Lanes half, zeros
    cdef int i
    f.input = x
    for i in range(2):
        # Differencing first cancels any offset exactly, which keeps float32 accurate at 16,000/s.
        half = x - before if high else x + before
        zeros = half - f.half[i] if high else half + f.half[i]
        f.half[i] = half
        before = f.past[i][0]
        x = mul_add(splat(d.feedback[i][0]), before, mul_add(splat(d.feedback[i][1]), f.past[i][1], zeros))
        push(f.past[i], x)
    return splat(d.gain) * x


cdef inline void push(Lanes *past, Lanes x) noexcept nogil:
    past[1] = past[0]
    past[0] = x


cdef inline Lanes teager_step(Lanes *past, Lanes x) noexcept nogil:
    """Return |TKEO| of the sample before `x`."""
    cdef Lanes energy = magnitude(mul_add(-x, past[1], past[0] * past[0]))
    push(past, x)
    return energy


cdef struct EnvelopeDesign:
    bint linear
    FilterDesign smoother  # One section: a 5 Hz low-pass at the rate of ticks.


cdef struct Envelope:
    Lanes squares  # Sums over this tick.
    Lanes magnitudes
    Lanes power  # Mean square of the last tick.
    Lanes value
    Lanes ring[TICK_RING]
    Lanes smoothed[2]


cdef inline void envelope_tick(
    Envelope *e, const EnvelopeDesign *d, unsigned slot, int window, Lanes per_sample
) noexcept nogil:
    cdef Lanes smoothed
    e.power = e.squares * per_sample
    if d.linear:
        e.ring[slot % TICK_RING] = e.magnitudes * per_sample
        smoothed = (
            splat(d.smoother.gain) * (sum_recent(e.ring, slot, 2) + sum_recent(e.ring, slot - 1, 2))
            + splat(d.smoother.feedback[0][0]) * e.smoothed[0]
            + splat(d.smoother.feedback[0][1]) * e.smoothed[1]
        )
        push(e.smoothed, smoothed)
        e.value = larger(smoothed, splat(0))
    else:
        e.ring[slot % TICK_RING] = e.power
        e.value = root(sum_recent(e.ring, slot, window) / splat(window))
    e.squares = splat(0)
    e.magnitudes = splat(0)
