# Tells a change in the hum from a muscle: what the canceller leaves of hum repeats after one mains period.
#
# Hum changes at once when it is switched, when frames are lost unseen, and when an input sticks.

cdef enum:
    PERIOD_RING = 32  # Steps remembered; enough for 20 ms, since steps come at under 1500/s.


cdef struct RepeatsDesign:
    int stride  # Decisions per step, which keeps steps near 1000/s.
    int lag[2]  # Whole steps in a period of 50 Hz, and of 60 Hz.
    int half_lag
    float taps[2][2]  # Weights of that step and the one before, which together are one period ago.
    float alike  # The difference's share of the power, below which a tick speaks for hum.
    float evidence  # Unanimous ticks that settle it.
    float loud  # A multiple of the resting power.
    float harmless  # The share of the hum's power that a contraction can leave behind in the canceller.
    float low_pitch  # These two are |TKEO| per unit of power. Below the first an onset waits,
    float middle_pitch  # and below the second it is provisional.
    float blind_ticks  # Until a whole period has been compared.


cdef struct Repeats:
    Lanes past[2 * PERIOD_RING]  # The ring twice over, so that a tile reads on without wrapping.
    Lanes power  # These four are sums over this tick.
    Lanes high_power
    Lanes half_way  # Products with the signal half a period ago, which a fundamental makes negative.
    Lanes difference[2]
    Lanes evidence[2]
    Lanes loud_ticks


cdef inline void repeats_run(
    Repeats *r, const RepeatsDesign *design, unsigned step, const Lanes *band, const Lanes *high, int count, int stride
) noexcept nogil:
    """Take every `stride`th of `count` samples. `high` is the signal after the detection path's high-pass."""
    cdef RepeatsDesign d = design[0]
    cdef const Lanes *half_ago = &r.past[(step - d.half_lag) % PERIOD_RING]
    cdef const Lanes *ago[2]
    cdef Lanes power = r.power, high_power = r.high_power, half_way = r.half_way
    cdef Lanes[2] difference
    copy_lanes(difference, r.difference)
    cdef Lanes x, change
    cdef Py_ssize_t grid, n = 0, taken = 0
    for grid in range(2):
        ago[grid] = &r.past[(step - d.lag[grid] - 1) % PERIOD_RING]
    while n < count:
        x = band[n]
        r.past[<size_t>(step + taken) % PERIOD_RING] = x
        r.past[<size_t>(step + taken) % PERIOD_RING + PERIOD_RING] = x
        power = mul_add(x, x, power)
        high_power = mul_add(high[n], high[n], high_power)
        half_way = mul_add(x, half_ago[taken], half_way)
        for grid in range(2):
            change = mul_add(splat(-d.taps[grid][0]), ago[grid][taken + 1], x)
            change = mul_add(splat(-d.taps[grid][1]), ago[grid][taken], change)
            difference[grid] = mul_add(change, change, difference[grid])
        n += stride
        taken += 1
    r.power, r.high_power, r.half_way = power, high_power, half_way
    r.difference[0], r.difference[1] = difference[0], difference[1]


cdef inline Mask repeats_tick(Repeats *r, const RepeatsDesign *d, Mask loud, Mask known) noexcept nogil:
    """Return the lanes that have been `loud`, and the same from period to period, for long enough.

    A test tone of 100 Hz repeats too. So it needs a fundamental, in itself or in the hum that is `known` to be there.
    """
    cdef Mask counts = loud & (known | (above(splat(0.6) * r.power, r.high_power) & above(splat(0), r.half_way)))
    cdef Lanes bar = splat(2 * d.alike) * r.power
    cdef Lanes vote
    cdef int grid
    for grid in range(2):
        vote = pick(counts, ratio(bar - r.difference[grid], bar + r.difference[grid]), splat(-0.5))
        r.evidence[grid] = clamp(r.evidence[grid] + smaller(vote, splat(2) * vote), splat(0), splat(d.evidence))
        r.difference[grid] = splat(0)
    r.power = splat(0)
    r.high_power = splat(0)
    r.half_way = splat(0)
    r.loud_ticks = only(loud, r.loud_ticks + splat(1))
    return at_least(repetition(r), splat(d.evidence))


cdef inline Lanes repetition(const Repeats *r) noexcept nogil:
    return larger(r.evidence[0], r.evidence[1])


cdef inline Mask may_repeat(const Repeats *r, const RepeatsDesign *d) noexcept nogil:
    """Return the lanes that have not shown that they differ from period to period."""
    return above(splat(d.blind_ticks), r.loud_ticks) | above(repetition(r), splat(0))
