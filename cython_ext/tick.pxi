# The work that is done about every 10 ms.

cdef void tick(Group *g, const Design *d, unsigned slot, long long rest_left) noexcept nogil:
    """Do the slow work: health, envelope, baseline, thresholds and the canceller's gains."""
    cdef Signal *s = &g.signal
    cdef Rest *rest = &g.rest
    cdef Mask down = health_tick(&g.health, &d.health, slot, d.window)
    envelope_tick(&s.envelope, &d.envelope, slot, d.window, splat(<float>1 / d.tick))

    cdef Mask measured = above(s.adaptive.sums.steps, splat(0)) & ~g.health.faulty
    cdef Lanes energy = ratio(s.adaptive.sums.energy, s.adaptive.sums.steps)
    baseline_track(
        &rest.baseline, &s.adaptive, &d.adaptive, energy, s.envelope.value, g.contact.credit,
        measured & rest.learned & ~g.burst.active & every_lane(rest_left < 0), measured & g.burst.active,
    )
    if d.filtered:
        check_restart(g, d)
        check_hum(g, d, rest.learned & every_lane(rest_left < 0))
        check_rest(g, d, energy, measured & rest.learned, rest_left < 0)
    if any_lane(~rest.learned):
        learn(g, d, energy, measured, 0 <= rest_left < d.last_quarter + d.tick)
    rest.ready = rest.learned & g.watched & ~g.health.faulty & at_least(g.health.awake, splat(d.health.settle))
    cdef Lanes harmonics = s.mains.harmonic_power
    if d.filtered:  # First, since the next sample waits for the canceller's gains.
        if slot % 4 == 0:
            mains_retune(&s.mains, &g.grid, &d.mains)
        mains_tick(
            &s.mains, &d.mains, energy, rest.baseline.energy, s.envelope.power, g.health.awake, is_settling(g, d)
        )
    # After a fault or long faint activity, a rise is likelier noise, which the baseline must be free to follow.
    cdef Mask may_be_noise = above(g.contact.wary_ticks, splat(0))
    may_be_noise |= above(g.contact.faint_ticks, splat(3 * d.contact.second))
    adaptive_tick(
        &s.adaptive, &d.adaptive, &rest.baseline, g.sensitivity.caution, energy, harmonics,
        g.burst.active, rest.ready & every_lane(d.method == ADAPTIVE) & ~may_be_noise,
    )
    cdef Mask idle = ~g.burst.active & ~above(s.adaptive.lasting, splat(0))
    g.burst.power, g.burst.peak = only(~idle, g.burst.power), only(~idle, g.burst.peak)
    if any_lane(down):
        wipe(<Lanes *>s, sizeof(Signal) // sizeof(Lanes), down)


cdef void learn(Group *g, const Design *d, Lanes energy, Mask measured, bint is_due) noexcept nogil:
    """Average the ticks of rest, once the filters have settled. When it `is_due`, a quarter of them will do."""
    cdef Rest *rest = &g.rest
    cdef Baseline *baseline = &rest.baseline
    cdef Mask taken = rest.learning & measured
    rest.ticks += only(taken, splat(1))
    baseline.weight += only(taken, splat(1))
    cdef Mask unlearned = measured & ~above(rest.ticks, splat(0))
    cdef Lanes share = pick(unlearned, splat(1), only(taken, ratio(splat(1), rest.ticks)))
    baseline.energy = towards(baseline.energy, energy, share)
    spread_track(baseline, energy, share)
    baseline.envelope = towards(baseline.envelope, g.signal.envelope.value, share)
    rest.statistics.unit = pick(unlearned, ratio(splat(1), g.signal.envelope.power), rest.statistics.unit)

    cdef Contact *c = &g.contact
    cdef Mask again = above(c.fault, code(NO_FAULT))
    cdef Lanes clear = splat(d.contact.clear * d.contact.clear) * c.usual_energy
    c.patience = larger(c.patience - only(measured, splat(1)), splat(0))
    cdef Mask contracting = again & above(c.patience, splat(0)) & above(baseline.energy, clear)
    if any_lane(contracting):
        wipe(<Lanes *>rest, sizeof(Rest) // sizeof(Lanes), contracting)

    cdef Lanes needed = pick(again, splat(d.contact.learn_ticks), splat(d.learn_ticks / 4 if is_due else d.learn_ticks))
    cdef Mask done = taken & at_least(rest.ticks, needed)
    c.fault = only(~done, c.fault)
    rest.learned |= done
    if any_lane(done):
        rest.statistics.envelope = pick(done, baseline.envelope, rest.statistics.envelope)
        set_thresholds(g, d)
    cdef Mask settled = ~g.health.faulty & (again | at_least(g.health.awake, splat(d.learn_from)))
    rest.learning = ~rest.learned & settled & (rest.learning | measured)


cdef void set_thresholds(Group *g, const Design *d) noexcept nogil:
    if d.method == TKEO:
        tkeo_threshold(&g.rest.statistics, &d.classic, g.sensitivity.on)
    elif d.method == ENVELOPE:
        envelope_threshold(&g.rest.statistics, g.sensitivity.on, not d.filtered)
    elif d.method == BONATO:
        bonato_threshold(&g.rest.statistics, g.sensitivity.on, g.rest.learned)


cdef inline Lanes shown_threshold(const Group *g, const Design *d) noexcept nogil:
    """Return the envelope at which a signal with the spectrum of rest would promptly give an onset."""
    if d.method != ADAPTIVE:
        return g.rest.statistics.shown
    return g.rest.baseline.envelope * root(ratio(g.signal.adaptive.fast_bar, g.rest.baseline.energy))
