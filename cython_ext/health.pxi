# Tells a working sensor from a dead one: lost samples, a flat line, clipping, lead-off.

cdef enum:
    TICK_RING = 16  # Ticks remembered; enough for 100 ms at any rate.

cdef enum Fault:  # As in emgrt.core.events.FAULTS.
    NO_FAULT, LOST, FLAT, CLIPPING, LEAD_OFF, CONTACT, HUM, NOISE


cdef struct HealthDesign:
    float max_gap  # All but `settle` are counted in samples.
    float stuck
    float flat
    float max_clipped
    float settle  # Ticks from the signal's return until it is trusted.


cdef struct Health:
    Lanes previous
    Lanes low  # The converter's rails, less the anchor.
    Lanes high
    Lanes still  # Samples since the value last changed.
    Lanes clipped_now
    Mask faulty
    Mask down  # The signal broke off during this tick.
    Mask lead_off
    Mask was_flat
    Lanes gap
    Lanes awake  # Ticks since the signal returned.
    Lanes fault
    Lanes clip_memory  # Ticks until `clipped` is all zero again.
    Lanes clipped[TICK_RING]


cdef inline Lanes code(int fault) noexcept nogil:
    return splat(fault)


cdef inline Lanes largest_number() noexcept nogil:
    return splat(1e12)  # Squares of larger values could overflow.


cdef inline Mask is_number(Lanes x) noexcept nogil:
    return above(largest_number(), magnitude(x))


cdef inline void health_step(Health *h, Lanes x, Mask good) noexcept nogil:
    cdef Lanes one = only(good, splat(1))
    h.still = only(~(good & differs(x, h.previous)), h.still + one)
    h.previous = pick(good, x, h.previous)
    h.clipped_now += only(at_least(x, h.high) | at_least(h.low, x), one)


cdef inline void health_fail(Health *h, Mask where, int fault) noexcept nogil:
    h.fault = pick(where, code(fault), h.fault)
    h.faulty |= where
    h.down |= where


cdef inline void health_doubt(Health *h, Mask where, Lanes fault) noexcept nogil:
    """The signal goes on, but is not trusted until it has settled again."""
    h.fault = pick(where, fault, h.fault)
    h.faulty |= where
    h.awake = only(~where, h.awake)


cdef inline void health_count_gap(Health *h, const HealthDesign *d, Mask good) noexcept nogil:
    h.gap = only(~good, smaller(h.gap + splat(1), splat(d.max_gap + 1)))
    health_fail(h, above(h.gap, splat(d.max_gap)), LOST)


cdef inline Mask health_tick(Health *h, const HealthDesign *d, unsigned slot, int window) noexcept nogil:
    """Return the lanes whose signal is down. They stay faulty until it has been back for a while."""
    h.clipped[slot % TICK_RING] = h.clipped_now
    h.clip_memory = pick(above(h.clipped_now, splat(0)), splat(TICK_RING), h.clip_memory - splat(1))
    h.clipped_now = splat(0)
    cdef Mask flat = at_least(h.still, splat(d.flat))
    if not any_lane(h.faulty | h.lead_off | flat | above(h.clip_memory, splat(0))):
        h.awake += splat(1)
        return every_lane(False)

    flat &= ~above(h.gap, splat(d.max_gap))
    health_fail(h, flat | h.was_flat, FLAT)  # One tick more, so that the step of its return rings nothing.
    h.was_flat = flat
    health_fail(h, above(sum_recent(h.clipped, slot, window), splat(d.max_clipped)), CLIPPING)
    health_fail(h, h.lead_off, LEAD_OFF)
    cdef Mask down = h.down
    h.down = every_lane(False)
    h.awake = only(~down, h.awake + splat(1))
    h.faulty &= above(splat(d.settle), h.awake)
    h.fault = only(h.faulty, h.fault)
    return down


cdef inline Lanes sum_recent(const Lanes *ring, unsigned slot, int count) noexcept nogil:
    cdef Lanes total = splat(0)
    cdef int age
    for age in range(count):
        total += ring[(slot - age) % TICK_RING]
    return total
