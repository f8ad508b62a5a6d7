# Notices that an electrode's contact has changed, so that its new noise is learned as rest, and not taken for a muscle.
#
# A contact that drops out comes back, and seldom at the same level. So while rest is far below its usual level, and
# for a moment after any fault, a channel is wary: only what is clearly a muscle gives an onset.

cdef struct ContactDesign:
    float clear  # These three are ratios of amplitude. From `clear` times rest on, it is a muscle.
    float risen
    float dropped
    float smoothing  # Share per tick.
    float second  # The others are in ticks.
    float established
    float dropped_ticks
    float risen_ticks
    float clear_ticks
    float faint_ticks
    float patience
    float learn_ticks


cdef struct Contact:
    Lanes usual_energy  # The level at which the channel has rested most.
    Lanes usual_envelope
    Lanes credit  # It grows by 2 for each tick of rest near that level, and shrinks by 1 for each far from it.
    Lanes floor  # The lowest recent rest. Tonic activity can lift the usual level, and then fall back to this.
    Lanes energy  # Smoothed.
    Lanes steady_ticks
    Lanes low_ticks  # Of rest far below the usual level, since the last rise. Negative ones count rest near it.
    Lanes rises  # From such a low, and not for long.
    Mask established
    Mask was_relearned
    Lanes wary_ticks  # Those that are left.
    Lanes dropped_ticks
    Lanes risen_ticks
    Lanes clear_ticks
    Lanes envelope  # Smoothed.
    Lanes faint_ticks
    Lanes faint_run
    Lanes hum_ticks
    Lanes fault  # Why rest is being learned again, if it is.
    Lanes patience  # Ticks for which a level that is clearly a muscle's is not yet accepted as rest.


cdef inline Mask is_wary(const Contact *c, const ContactDesign *d) noexcept nogil:
    """Return the lanes that may not give an onset now."""
    return above(c.wary_ticks, splat(0)) & above(splat(d.clear_ticks), c.clear_ticks)


cdef inline void doubt_usual(Contact *c, const ContactDesign *d, Mask low, Mask near, Mask deep) noexcept nogil:
    """The usual level may have been a tense muscle. Then the low lasts, and what rises from it soon ends."""
    c.low_ticks = pick(low, larger(c.low_ticks, splat(0)) + splat(1), c.low_ticks)
    c.low_ticks = pick(near, smaller(c.low_ticks, splat(0)) - splat(1), c.low_ticks)
    if not any_lane(above(c.rises, splat(0))):
        return
    c.rises = only(above(c.low_ticks, splat(-4 * d.second)), c.rises)
    cdef Lanes needed = splat(1) + only(above(c.credit, splat(24 * d.second)), pick(deep, splat(2), splat(1)))
    cdef Mask was_tense = at_least(c.rises, needed) & at_least(c.low_ticks, splat(0.7 * d.second))
    c.wary_ticks = only(~(was_tense & c.established), c.wary_ticks)
    c.established &= ~was_tense
    c.steady_ticks = only(~was_tense, c.steady_ticks)


cdef inline void contact_follow(
    Contact *c, const ContactDesign *d, const Baseline *b, Lanes energy, Mask resting, Mask faulty
) noexcept nogil:
    """Keep the usual level and the floor, and decide whether to be wary."""
    cdef Mask first = resting & ~above(c.credit, splat(0))
    cdef Mask near = above(splat(4) * b.energy, c.usual_energy) & above(splat(4) * c.usual_energy, b.energy)
    # What was learned first can still hold hum that had not yet been cancelled.
    cdef Mask settling = above(splat(4 * d.second), c.credit) & above(c.usual_energy, b.energy)
    cdef Lanes share = only(resting & near, pick(settling, splat(2 / d.second), splat(0.1 / d.second)))
    c.usual_energy = pick(first, b.energy, towards(c.usual_energy, b.energy, share))
    c.usual_envelope = pick(first, b.envelope, towards(c.usual_envelope, b.envelope, share))
    cdef Mask deep = c.established & above(c.usual_energy, splat(80) * b.energy)
    c.credit += only(resting & ~deep, pick(near | first, splat(2), splat(-1)))
    doubt_usual(c, d, resting & above(c.usual_energy, splat(4) * b.energy), resting & near, deep)

    # A muscle that works on and off, as in walking, never gives a level that could be called its rest.
    c.energy = pick(resting, towards(c.energy, smaller(energy, splat(4) * b.energy), splat(d.smoothing)), c.energy)
    cdef Mask unsteady = above(b.energy, splat(3) * c.energy) | above(c.energy, splat(2) * b.energy)
    c.steady_ticks = larger(c.steady_ticks + only(resting & near, pick(unsteady, splat(-20), splat(1))), splat(0))
    c.established |= at_least(c.steady_ticks, splat(d.established))

    # Skin settles and muscles relax by degrees. A contact that fails does so at once, or goes much further.
    cdef Mask fallen = above(c.floor, splat(3) * smaller(b.energy, c.energy)) & above(c.floor, splat(1.4) * b.energy)
    fallen = (fallen | above(c.usual_energy, splat(50) * b.energy)) & c.established & ~first
    cdef Lanes floor = pick(above(c.floor, splat(0)), c.floor * splat(1 + 0.03 / d.second), b.energy)
    floor = larger(smaller(floor, b.energy), only(c.established & ~first, c.floor * splat(1 - 0.25 / d.second)))
    cdef Mask is_back = c.was_relearned & above(splat(8) * b.energy, c.floor)
    c.floor = pick(resting & (~fallen | is_back), floor, c.floor)
    cdef Mask doubted = (faulty | fallen) & above(c.credit, splat(0))
    cdef Mask catching_up = resting & above(c.wary_ticks, splat(0)) & above(c.energy, splat(1.5) * b.energy)
    catching_up &= above(splat(d.clear) * b.envelope, c.envelope)
    c.wary_ticks = pick(doubted, splat(d.second), larger(c.wary_ticks - splat(1), only(catching_up, splat(1))))


cdef inline Mask has_changed(
    Contact *c, const ContactDesign *d, const Baseline *b, Lanes energy, Lanes envelope, Mask measured
) noexcept nogil:
    """Return the lanes whose noise has dropped deeply, or has risen while they were wary."""
    cdef Mask dropped = c.established & above(splat(d.dropped * d.dropped) * smaller(c.floor, b.energy), energy)
    c.dropped_ticks = pick(measured, only(dropped, c.dropped_ticks + splat(1)), c.dropped_ticks)
    cdef Mask clear = above(energy, splat(d.clear * d.clear) * larger(c.usual_energy, splat(0.4) * b.energy))
    cdef Mask wide = above(envelope, splat(d.clear) * larger(c.usual_envelope, splat(0.63) * b.envelope))
    clear |= wide & above(energy, splat(7) * larger(c.usual_energy, b.energy))  # A muscle that is low in pitch.
    # A pop lifts the energy for two ticks, and the envelope for twelve.
    c.clear_ticks += pick(clear, splat(1), pick(wide, splat(0.04 * 100 / d.second), splat(-1)))
    c.clear_ticks = only(measured, clamp(c.clear_ticks, splat(0), splat(d.clear_ticks)))
    dropped = at_least(c.dropped_ticks, splat(d.dropped_ticks))
    if not any_lane(dropped | above(c.wary_ticks, splat(0))):
        c.risen_ticks = splat(0)
        return every_lane(False)

    cdef Mask risen = measured & ~clear & ~wide & above(energy, splat(d.risen * d.risen) * b.energy)
    c.risen_ticks = larger(c.risen_ticks + pick(risen, splat(1), splat(-2)), splat(0))
    c.risen_ticks = only(above(c.wary_ticks, splat(0)), c.risen_ticks)
    risen = at_least(c.risen_ticks, splat(d.risen_ticks))
    c.rises += only(risen & at_least(c.low_ticks, splat(d.second)), splat(1))
    c.low_ticks = only(~risen, c.low_ticks)
    # A muscle that relaxes falls less far than a contact. The time spent learning that rest counts as time at it.
    cdef Mask relaxed = dropped & above(splat(40) * c.energy, c.usual_energy)
    c.low_ticks = pick(relaxed, larger(c.low_ticks, splat(0)) + splat(d.learn_ticks), c.low_ticks)
    return dropped | risen


cdef inline Mask stays_faint(
    Contact *c, const ContactDesign *d, const Baseline *b, Lanes envelope, Mask active, float drain
) noexcept nogil:
    """Return the lanes whose activity has been faint for so long that it is likelier to be noise."""
    c.envelope = towards(c.envelope, envelope, splat(4 / d.second))
    cdef Mask faint = active & above(splat(d.clear) * b.envelope, c.envelope)
    # Early on, a drop may have been the end of a contraction or of the contact. This bounds the harm of the second.
    cdef Mask as_before = active & above(c.usual_energy, splat(4) * b.energy)
    as_before &= above(splat(2.5) * c.usual_envelope, c.envelope) & above(splat(2.5) * c.envelope, c.usual_envelope)
    c.faint_run = only(faint | as_before, c.faint_run + splat(1))
    c.faint_ticks += pick(faint, splat(1), pick(as_before, splat(2.5), only(~active, splat(-drain))))
    c.faint_ticks = larger(c.faint_ticks, splat(0))
    return at_least(c.faint_ticks, splat(d.faint_ticks)) & at_least(c.faint_run, splat(d.second))


cdef inline void contact_forget(Contact *c, const ContactDesign *d, Mask where, Lanes fault) noexcept nogil:
    c.fault = pick(where, fault, c.fault)
    c.was_relearned |= where
    c.patience = pick(where, only(~above(c.hum_ticks, splat(0)), splat(d.patience)), c.patience)
    c.dropped_ticks = only(~where, c.dropped_ticks)
    c.risen_ticks = only(~where, c.risen_ticks)
    c.faint_ticks = only(~where, c.faint_ticks)
    c.hum_ticks = only(~where, c.hum_ticks)
