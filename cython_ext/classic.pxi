# The published methods `tkeo`, `envelope` and `bonato`: fixed thresholds, learned once at rest.

cdef enum:
    WHITENING_ORDER = 6


cdef struct ClassicDesign:
    float min_on  # These three are in samples.
    float min_off
    float bridge  # Gaps shorter than this do not end a run that is not yet an onset.
    int window  # Samples of the moving mean (`tkeo`), or pairs of the sliding window (`bonato`).


cdef struct RestStatistics:
    Lanes envelope
    Lanes unit  # Scales energies to about 1, as their squares could leave float32's range.
    Lanes count
    Lanes total
    Lanes products[WHITENING_ORDER + 1]
    Lanes whitening[WHITENING_ORDER + 1]
    Lanes on
    Lanes off
    Lanes shown  # The threshold as an envelope.


cdef struct Ring:  # The last `window` energies of method `tkeo`.
    Lanes *values
    int slot


cdef struct Classic:
    Lanes past[WHITENING_ORDER + 1]
    Lanes moving_sum
    Lanes fresh_sum
    Lanes half_pair
    Lanes pairs_left
    Lanes quiet
    Mask second


cdef inline Mask run_rule(
    Classic *c, const ClassicDesign *d, Lanes *age, Lanes stride, Mask over, Mask active
) noexcept nogil:
    """Return the lanes where a run, or a gap, has lasted long enough. `age` is its length."""
    c.quiet = only(~over, smaller(c.quiet + stride, splat(d.bridge)))
    cdef Mask bridged = above(age[0], splat(0)) & above(splat(d.bridge), c.quiet)
    age[0] = only((active & ~over) | (~active & (over | bridged)), age[0] + stride)
    return (active & at_least(age[0], splat(d.min_off))) | (~active & over & at_least(age[0], splat(d.min_on)))


cdef inline void gather_moments(RestStatistics *r, Lanes value, Mask learning) noexcept nogil:
    value = only(learning, value)
    r.count += only(learning, splat(1))
    r.total += value
    r.products[0] += value * value


cdef inline Lanes rest_deviation(const RestStatistics *r) noexcept nogil:
    cdef Lanes mean = ratio(r.total, r.count)
    return root(larger(ratio(r.products[0], r.count) - mean * mean, splat(0)))


cdef inline Mask tkeo_step(
    Classic *c, RestStatistics *r, const ClassicDesign *d, Ring *ring, Lanes y, Mask learning
) noexcept nogil:
    cdef Lanes energy = teager_step(c.past, y)
    gather_moments(r, energy * r.unit, learning)
    c.moving_sum += energy - ring.values[ring.slot]
    c.fresh_sum += energy
    ring.values[ring.slot] = energy
    ring.slot += 1
    if ring.slot == d.window:  # Start afresh once a lap, or rounding errors would pile up for ever.
        ring.slot = 0
        c.moving_sum = c.fresh_sum
        c.fresh_sum = splat(0)
    return above(c.moving_sum, r.on)


cdef inline void tkeo_threshold(RestStatistics *r, const ClassicDesign *d, Lanes on) noexcept nogil:
    cdef Lanes mean = ratio(r.total, r.count)
    cdef Lanes threshold = mean + on * rest_deviation(r)
    r.on = ratio(threshold, r.unit) * splat(d.window)
    r.shown = r.envelope * root(ratio(threshold, mean))


cdef inline void envelope_threshold(RestStatistics *r, Lanes on, bint ready_made) noexcept nogil:
    # A ready-made envelope sits on an offset, so there the scatter of rest sets the step.
    cdef Lanes step = r.envelope
    if ready_made:
        step = larger(splat(6) * rest_deviation(r), splat(0.05) * r.envelope)
    r.on = r.envelope + on * step
    r.off = r.envelope + splat(0.5) * on * step
    r.shown = r.on


cdef inline Mask bonato_step(
    Classic *c, RestStatistics *r, const ClassicDesign *d, Lanes y, Mask learning
) noexcept nogil:
    cdef Lanes white = splat(0)
    cdef int lag
    for lag in range(WHITENING_ORDER, 0, -1):
        c.past[lag] = c.past[lag - 1]
    c.past[0] = y
    r.count += only(learning, splat(1))
    for lag in range(WHITENING_ORDER + 1):
        r.products[lag] += only(learning, y * c.past[lag])
        white += r.whitening[lag] * c.past[lag]

    # The sum of two squared white samples is chi-squared; one of the last `window` sums must top the threshold.
    cdef Lanes left = pick(above(c.half_pair + white * white, r.on), splat(d.window), c.pairs_left - splat(1))
    c.pairs_left = pick(c.second, larger(left, splat(0)), c.pairs_left)
    c.half_pair = white * white
    c.second = ~c.second
    return above(c.pairs_left, splat(0))


cdef inline void bonato_threshold(RestStatistics *r, Lanes on, Mask learned) noexcept nogil:
    """Fit the whitening filter to rest by Levinson's recursion."""
    cdef Lanes *taps = r.whitening
    cdef Lanes before[WHITENING_ORDER + 1]
    cdef Lanes residual = r.products[0] * splat(1.01)  # The 1 % keeps the stop bands from being boosted without end.
    cdef Lanes reflection
    cdef int order, lag
    taps[0] = splat(1)
    for order in range(1, WHITENING_ORDER + 1):
        taps[order] = splat(0)
        reflection = splat(0)
        for lag in range(order + 1):
            reflection += taps[lag] * r.products[order - lag]
            before[lag] = taps[lag]
        reflection = clamp(-ratio(reflection, residual), splat(-0.99), splat(0.99))
        for lag in range(1, order + 1):
            taps[lag] += reflection * before[order - lag]
        residual *= splat(1) - reflection * reflection
    wipe(taps, WHITENING_ORDER + 1, ~learned)  # Or a channel would depend on when its neighbours finish learning.
    r.on = on * ratio(residual, r.count)
    r.shown = r.envelope * root(splat(0.5) * on)
