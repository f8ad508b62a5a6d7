# Fourth-order Butterworth filters as two direct-form-I sections, and the envelope.

cdef struct Section:
    float gain
    float a1
    float a2


cdef struct Filter:
    Lanes past[3][2]  # Of the input, of the signal between the sections, and of the output.


cdef inline Lanes filter_step(Filter *f, const Section *sections, Lanes x, bint high) noexcept nogil:
    cdef Lanes zeros
    cdef int i
    for i in range(2):
        # Differencing first cancels any offset exactly, which keeps float32 accurate at 16,000/s.
        if high:
            zeros = (x - f.past[i][0]) - (f.past[i][0] - f.past[i][1])
        else:
            zeros = (x + f.past[i][0]) + (f.past[i][0] + f.past[i][1])
        push(f.past[i], x)
        x = (
            splat(sections[i].gain) * zeros
            - splat(sections[i].a2) * f.past[i + 1][1]
            - splat(sections[i].a1) * f.past[i + 1][0]
        )
    push(f.past[2], x)
    return x


cdef inline void push(Lanes *past, Lanes x) noexcept nogil:
    past[1] = past[0]
    past[0] = x


cdef inline Lanes teager_step(Lanes *past, Lanes x) noexcept nogil:
    """Return |TKEO| of the sample before `x`."""
    cdef Lanes energy = magnitude(past[0] * past[0] - x * past[1])
    push(past, x)
    return energy


cdef struct EnvelopeDesign:
    bint linear
    Section smoother  # 5 Hz low-pass, at the rate of ticks.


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
            - splat(d.smoother.a1) * e.smoothed[0]
            - splat(d.smoother.a2) * e.smoothed[1]
        )
        push(e.smoothed, smoothed)
        e.value = larger(smoothed, splat(0))
    else:
        e.ring[slot % TICK_RING] = e.power
        e.value = root(sum_recent(e.ring, slot, window) / splat(window))
    e.squares = splat(0)
    e.magnitudes = splat(0)
