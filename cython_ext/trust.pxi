# Decides how far an onset, and the rest that it is measured against, can be believed.

cdef inline Lanes loud_power(const Group *g, const Design *d) noexcept nogil:
    return splat(d.repeats.loud) * g.rest.baseline.envelope * g.rest.baseline.envelope


cdef inline Mask is_clear(const Group *g, const Design *d) noexcept nogil:
    return above(g.signal.envelope.value, splat(d.contact.clear) * g.rest.baseline.envelope)


cdef inline Mask withheld(const Group *g, const Design *d, const Pitch *p) noexcept nogil:
    """Return the lanes whose onset must wait. Its evidence stays, so it is still dated rightly."""
    cdef const Repeats *r = &g.signal.repeats
    cdef Mask low = above(p.power, loud_power(g, d)) & above(splat(d.repeats.low_pitch) * p.power, p.energy)
    cdef Mask hum = (low & may_repeat(r, &d.repeats)) | above(repetition(r), splat(1.5))
    return ~g.burst.active & (hum | is_wary(&g.contact, &d.contact))


cdef inline void doubt_onset(Group *g, const Design *d, const Pitch *p, Mask where) noexcept nogil:
    """Mark it provisional if it could be hum that starts, stops or jumps in phase. Waiting would delay them all."""
    cdef Lanes hum = g.signal.mains.hum_power
    cdef Mask starts = above(splat(d.repeats.middle_pitch) * p.power, p.energy) | every_lane(d.method != ADAPTIVE)
    cdef Mask jumps = above(hum, loud_power(g, d)) & above(splat(5) * hum, p.power)  # A jump reaches 4 times.
    cdef Mask doubted = ((starts | jumps) & may_repeat(&g.signal.repeats, &d.repeats)) | is_faint_beside_hum(g, d)
    g.doubt.provisional = (g.doubt.provisional & ~where) | (where & doubted & every_lane(d.filtered))
    g.doubt.ticks = only(~where, g.doubt.ticks)


cdef inline Mask is_faint_beside_hum(const Group *g, const Design *d) noexcept nogil:
    """A slight jump of strong hum is too near the noise to be seen to repeat. It fades by itself."""
    cdef Lanes clear = splat(d.contact.clear) * g.rest.baseline.envelope
    return above(g.signal.mains.hum_power, splat(2) * clear * clear) & ~is_clear(g, d)


cdef inline Mask is_settling(const Group *g, const Design *d) noexcept nogil:
    """Return the lanes whose canceller should hurry. After a fault it goes on for longer, unless a muscle works."""
    cdef Mask recent = above(g.contact.wary_ticks, splat(0)) & at_least(splat(4 * d.health.settle), g.health.awake)
    return at_least(splat(d.health.settle), g.health.awake) | (recent & ~is_clear(g, d))


cdef void check_restart(Group *g, const Design *d) noexcept nogil:
    """A canceller that restarts during a contraction takes some of it for hum, and would ring with that afterwards."""
    cdef Mains *m = &g.signal.mains
    m.ticks = smaller(m.ticks + splat(1), splat(d.health.settle + 2))
    cdef Mask settled = above(m.ticks, splat(d.health.settle + 1))
    g.grid.hum_power = pick(settled, m.hum_power, g.grid.hum_power)
    if not any_lane(~settled):
        return
    cdef Mask misled = g.rest.learned & ~differs(m.ticks, splat(d.health.settle + 1))
    misled &= is_clear(g, d) & above(m.hum_power, splat(9) * g.grid.hum_power)
    if any_lane(misled):
        wipe(m.cosine, TONES, misled)
        wipe(m.sine, TONES, misled)
        wipe(m.doubt, TONES, misled)


cdef void check_hum(Group *g, const Design *d, Mask learned) noexcept nogil:
    """Find hum that is changing, and settle which provisional activations were not hum."""
    cdef Repeats *r = &g.signal.repeats
    cdef Lanes power = g.signal.envelope.power
    cdef Lanes fundamental = squared_amplitude(&g.signal.mains, 0) + squared_amplitude(&g.signal.mains, 1)
    cdef Mask known = above(splat(4) * fundamental, power)
    cdef Mask relearning = above(g.contact.fault, code(NO_FAULT)) & ~g.health.faulty
    cdef Lanes usual = g.contact.usual_envelope
    cdef Mask loud = relearning & above(power, splat(d.repeats.loud) * usual * usual)
    cdef Mask hum = repeats_tick(r, &d.repeats, loud | (learned & above(power, loud_power(g, d))), known)
    if any_lane(hum | g.health.faulty):
        answer_hum(g, d, hum, learned, relearning)
    else:
        g.contact.hum_ticks = splat(0)

    if any_lane(g.doubt.provisional):
        g.doubt.ticks += splat(1)
        g.doubt.provisional &= (
            (above(splat(d.repeats.blind_ticks), g.doubt.ticks) & may_repeat(r, &d.repeats))
            | (above(splat(0.45 * d.contact.second), g.doubt.ticks) & is_faint_beside_hum(g, d))
            | above(repetition(r), splat(0))
        )


cdef void answer_hum(Group *g, const Design *d, Mask hum, Mask learned, Mask relearning) noexcept nogil:
    """Make a channel invalid while its hum is changing. That also lets the canceller adapt at full speed."""
    cdef Mask sound = learned & (~g.health.faulty | ~differs(g.health.fault, code(HUM)))
    g.health.awake = only(~(hum & relearning), g.health.awake)  # Hum returns with a contact. Cancel it quickly.
    hum &= sound
    cdef Evidence *e = &g.signal.adaptive.evidence
    cdef const Pitch *p = &g.signal.adaptive.veto.pitch
    cdef Mask harmless = above(splat(d.repeats.harmless) * g.signal.mains.hum_power, g.signal.envelope.power)
    if d.method == ADAPTIVE:  # Its high-pass and its veto keep the fundamental out.
        harmless |= above(splat(2) * g.rest.baseline.energy + splat(d.adaptive.hum_leak) * p.power, p.energy)
    harmless &= hum
    if d.method == ADAPTIVE:  # A little hum that outlasts a contraction is no fault, but must not prolong it.
        e.slow = pick(harmless & g.burst.active, splat(2) * g.signal.adaptive.release_needed, e.slow)
    hum &= ~harmless | (g.burst.active & every_lane(d.method != ADAPTIVE))
    g.contact.hum_ticks = only(sound & (hum | g.health.faulty), g.contact.hum_ticks + splat(1))
    health_doubt(&g.health, hum, code(HUM))


cdef inline float faint_drain(const Design *d) noexcept nogil:
    return 10 if d.method == ADAPTIVE else 1  # The others chatter on risen noise.


cdef void forget_faint(Group *g, const Design *d, long long ticks) noexcept nogil:
    """Do what `check_rest` would in so many ticks without a signal. After half a minute nothing is left."""
    for _ in range(min(ticks, <long long>(30 * d.contact.second)) if d.filtered else 0):
        stays_faint(&g.contact, &d.contact, &g.rest.baseline, splat(0), every_lane(False), faint_drain(d))


cdef void check_rest(Group *g, const Design *d, Lanes energy, Mask measured, bint is_open) noexcept nogil:
    """Have a channel's rest learned again if it no longer holds. Until then the channel is invalid."""
    cdef Contact *c = &g.contact
    cdef const Baseline *b = &g.rest.baseline
    contact_follow(c, &d.contact, b, energy, measured & ~g.burst.active, g.health.faulty | ~g.rest.learned)
    measured &= every_lane(is_open)
    cdef Mask is_hum = above(repetition(&g.signal.repeats), splat(0))
    cdef Mask changed = has_changed(c, &d.contact, b, energy, g.signal.envelope.value, measured & ~is_hum)
    cdef Lanes learned = g.rest.statistics.envelope
    if d.method != ADAPTIVE:  # Its thresholds do not follow the baseline.
        changed |= measured & above(c.wary_ticks, splat(0)) & above(b.envelope, splat(1.2) * learned)
        changed |= measured & c.was_relearned & above(learned, splat(1.7) * b.envelope)  # That was a light contraction.
    cdef Mask faint = stays_faint(c, &d.contact, b, g.signal.envelope.value, measured & g.burst.active, faint_drain(d))
    if d.method != ADAPTIVE:  # Between the bursts, the baseline follows it.
        faint |= measured & above(b.envelope, splat(1.7) * learned) & above(c.faint_ticks, splat(d.contact.second))
    cdef Mask uncancelled = at_least(c.hum_ticks, splat(d.contact.second))  # Such hum is part of rest.
    cdef Mask unknown = changed | faint | uncancelled
    if any_lane(unknown):
        contact_forget(c, &d.contact, unknown, pick(changed, code(CONTACT), pick(faint, code(NOISE), code(HUM))))
        health_doubt(&g.health, unknown, c.fault)
        wipe(<Lanes *>&g.rest, sizeof(Rest) // sizeof(Lanes), unknown)
        wipe(<Lanes *>&g.signal.adaptive, sizeof(Adaptive) // sizeof(Lanes), unknown)
