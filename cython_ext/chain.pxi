# The pass over one group of LANES channels. A tile of a few samples goes through `listen`, `shape`,
# `measure` and `decide` without leaving the cache, and `tick` runs about every 10 ms. One long loop
# would be half as fast, since the processor could not overlap its samples.

cdef enum:
    TILE = 16
    SPAN = 40  # Frames that one group takes in a row, while its state is in the nearest cache.

cdef enum Method:  # As in emgrt.core.design.METHODS.
    ADAPTIVE, TKEO, ENVELOPE, BONATO


cdef struct Design:
    int method
    int tick  # Samples per tick.
    int stride  # Samples per decision, which keeps decisions near 1000/s.
    int window  # Ticks in 100 ms.
    int lead  # Samples by which an onset precedes its evidence.
    float bridge  # The longest gap, in samples, across which the last value stands in.
    float learn_from  # These two are in ticks.
    float learn_ticks
    int last_quarter  # Samples of rest that are not learned from.
    bint filtered
    FilterDesign low_pass
    FilterDesign high_pass
    FilterDesign detection_pass
    HealthDesign health
    ContactDesign contact
    MainsDesign mains
    RepeatsDesign repeats
    EnvelopeDesign envelope
    AdaptiveDesign adaptive
    ClassicDesign classic


cdef struct Signal:  # All zero at the start, and again whenever the signal is down.
    Mask steady  # Anchored, and the last sample was not lost.
    Mask anchored
    Lanes clean
    Mains mains
    Repeats repeats
    Filter low_pass
    Filter high_pass
    Filter detection_pass
    Lanes teager[2]
    Lanes age  # Samples since the edge that is under consideration.
    Adaptive adaptive
    Envelope envelope
    Classic classic


cdef struct Rest:  # All zero until rest is learned.
    Mask ready
    Mask learning
    Mask learned
    Lanes ticks
    Baseline baseline
    RestStatistics statistics


cdef struct Burst:  # Sum and maximum of the squared signal, before and since the edge under consideration.
    Mask active
    Lanes power
    Lanes peak
    Lanes tail_power
    Lanes tail_peak


cdef struct Doubt:  # An activation is provisional while it may yet prove to be hum.
    Mask provisional
    Lanes ticks  # Since its onset.


cdef struct Sensitivity:
    Lanes caution  # Of method `adaptive`.
    Lanes on  # A classic method's threshold, in its own measure.


cdef struct Group:
    double anchor[LANES]  # Subtracted in double precision, so that no offset costs float32 its digits.
    Mask watched
    Sensitivity sensitivity
    Burst burst
    Doubt doubt
    Health health
    Signal signal
    Rest rest
    Contact contact
    Grid grid
    Lanes offset
    Ring ring


cdef struct Sample:
    Mask good
    Mask faulty
    Lanes still
    Lanes clean  # Less the anchor and the hum.
    Lanes smooth  # Low-passed too.
    Lanes band  # High-passed too.
    Lanes energy


cdef void listen(Group *g, const Design *d, Sample *tile, int count, const double *frame, int width) noexcept nogil:
    """Check each sample, and remove offset and hum."""
    cdef Signal *s = &g.signal
    cdef Lanes hum = mains_hum(&s.mains)
    cdef Lanes x
    cdef Mask good
    cdef int n
    for n in range(count):
        x = centre(frame, g.anchor)
        good = above(splat(1e12), magnitude(x))  # Squares of larger values could overflow.
        health_step(&g.health, x, good)
        if any_lane(~(good & s.steady)):
            x = mend(g, d, frame, x, hum + s.clean, good)
        s.clean = x - hum
        tile[n].clean = s.clean
        tile[n].good = good
        tile[n].faulty = g.health.faulty
        tile[n].still = g.health.still
        mains_step(&s.mains, &d.mains, x, hum, good)
        hum = mains_hum(&s.mains)
        prefetch(frame + SPAN * width)
        frame += width


cdef void shape(Group *g, const Design *d, Sample *tile, int count) noexcept nogil:
    """Band-pass, and sum for the envelope."""
    cdef Signal *s = &g.signal
    cdef Filter band_filter = s.low_pass  # A local copy stays in registers.
    cdef int n
    for n in range(count):
        tile[n].smooth = filter_step(&band_filter, &d.low_pass, tile[n].clean, False)
    s.low_pass = band_filter

    band_filter = s.high_pass
    cdef Lanes squares = s.envelope.squares
    cdef Lanes magnitudes = s.envelope.magnitudes
    cdef Lanes band
    for n in range(count):
        band = filter_step(&band_filter, &d.high_pass, tile[n].smooth, True)
        if not d.filtered:
            band = tile[n].clean + g.offset
        tile[n].band = band
        squares = mul_add(band, band, squares)
        magnitudes += magnitude(band)
    s.high_pass = band_filter
    s.envelope.squares = squares
    s.envelope.magnitudes = magnitudes


cdef void measure(Group *g, const Design *d, Sample *tile, int first, int count, long long step) noexcept nogil:
    """Find |TKEO| of the detection path, at every `stride`th sample from `first`. Its number is `step`."""
    cdef Signal *s = &g.signal
    cdef Filter detection_pass = s.detection_pass
    cdef Sums sums = s.adaptive.sums
    cdef Lanes[2] teager = s.teager
    cdef Lanes high, energy
    cdef Mask moving
    cdef int n = first
    while n < count:
        high = filter_step(&detection_pass, &d.detection_pass, tile[n].smooth, True)
        energy = teager_step(teager, high)
        energy = mul_add(splat(d.adaptive.square_share) * teager[1], teager[1], energy)
        moving = is_moving(&tile[n], d)
        tile[n].energy = only(moving, energy)
        baseline_step(&sums, s.adaptive.clip, energy, tile[n].good & moving)
        if d.repeats.stride == 1:
            repeats_step(&s.repeats, &d.repeats, step, tile[n].band, high)
        elif step % d.repeats.stride == 0:
            repeats_step(&s.repeats, &d.repeats, step // d.repeats.stride, tile[n].band, high)
        n += d.stride
        step += 1
    s.detection_pass = detection_pass
    s.adaptive.sums = sums
    s.teager = teager


cdef inline Mask is_moving(const Sample *sample, const Design *d) noexcept nogil:
    """A sensor that has just stuck leaves the filters ringing, which is no evidence."""
    return above(splat(d.health.stuck), sample.still)


cdef inline int decide(
    Group *g, const Design *d, const Sample *tile, int n, int count, int *due, Mask *edge, bint adaptive
) noexcept nogil:
    """Return the first sample from `n` that settles an edge, in the lanes `edge`, or else `count`."""
    cdef Signal *s = &g.signal
    cdef Burst burst = g.burst
    cdef Evidence evidence = s.adaptive.evidence
    cdef Lanes age = s.age
    cdef Mask found = every_lane(False)
    cdef Lanes power
    cdef int next_due = due[0]
    while n < count:
        power = tile[n].band * tile[n].band
        burst.tail_power += power
        burst.tail_peak = larger(burst.tail_peak, power)
        if n == next_due:
            next_due += d.stride
            if adaptive:
                found = adaptive_step(
                    &evidence, &s.adaptive, &d.adaptive, tile[n].energy, power, burst.active,
                    tile[n].good & g.rest.ready,
                )
                age = only(above(evidence.slow, splat(0)), age + splat(d.stride))
            else:
                found = classic_step(g, d, &tile[n])
                age = s.age
            settle_burst(&burst, ~above(age, splat(0)))
        found = (found & ~tile[n].faulty) | (burst.active & tile[n].faulty)
        if any_lane(found):
            break
        n += 1
    g.burst, s.adaptive.evidence, s.age, due[0], edge[0] = burst, evidence, age, next_due, found
    return n


cdef Mask classic_step(Group *g, const Design *d, const Sample *sample) noexcept nogil:
    cdef Signal *s = &g.signal
    cdef RestStatistics *r = &g.rest.statistics
    cdef Mask moving = is_moving(sample, d)
    cdef Mask learning = g.rest.learning & sample.good & moving
    cdef Mask over
    if d.method == TKEO:
        over = tkeo_step(&s.classic, r, &d.classic, &g.ring, sample.band, learning)
    elif d.method == BONATO:
        over = bonato_step(&s.classic, r, &d.classic, sample.band, learning)
    else:
        gather_moments(r, sample.clean, learning)
        over = at_least(s.envelope.value, pick(g.burst.active, r.off, r.on))
    over &= g.rest.ready & (moving | g.burst.active)
    return run_rule(&s.classic, &d.classic, &s.age, splat(d.stride), over, g.burst.active)


cdef inline void settle_burst(Burst *b, Mask where) noexcept nogil:
    b.power += only(where, b.tail_power)
    b.peak = larger(b.peak, only(where, b.tail_peak))
    b.tail_power = only(~where, b.tail_power)
    b.tail_peak = only(~where, b.tail_peak)


cdef Lanes mend(Group *g, const Design *d, const double *frame, Lanes x, Lanes expected, Mask good) noexcept nogil:
    """Stand in for lost samples, and join a signal that starts or returns without a step."""
    cdef Signal *s = &g.signal
    cdef Health *h = &g.health
    cdef Mask joining = good & ~s.anchored
    cdef double anchor
    cdef int i
    for i in range(LANES):
        if flag(joining, i):
            anchor = frame[i] - lane(expected, i)
            set_lane(h.low, i, <float>(lane(h.low, i) + (g.anchor[i] - anchor)))
            set_lane(h.high, i, <float>(lane(h.high, i) + (g.anchor[i] - anchor)))
            set_lane(h.previous, i, <float>(frame[i] - anchor))
            set_lane(g.offset, i, <float>anchor)
            g.anchor[i] = anchor
    health_count_gap(h, &d.health, good)
    s.anchored = (s.anchored | good) & ~above(h.gap, splat(d.bridge))
    s.steady = good
    return pick(good & ~joining, x, expected)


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
    # After a fault or long faint activity, a rise is likelier noise, which the baseline must be free to follow.
    cdef Mask may_be_noise = above(g.contact.wary_ticks, splat(0))
    may_be_noise |= above(g.contact.faint_ticks, splat(3 * d.contact.second))
    adaptive_tick(
        &s.adaptive, &d.adaptive, &rest.baseline, g.sensitivity.caution, energy, s.mains.harmonic_power,
        g.burst.active, rest.ready & every_lane(d.method == ADAPTIVE) & ~may_be_noise,
    )
    cdef Mask idle = ~g.burst.active & ~above(s.adaptive.lasting, splat(0))
    g.burst.power, g.burst.peak = only(~idle, g.burst.power), only(~idle, g.burst.peak)
    if d.filtered:
        if slot % 4 == 0:
            mains_retune(&s.mains, &g.grid, &d.mains)
        mains_tick(
            &s.mains, &d.mains, energy, rest.baseline.energy, s.envelope.power,
            g.health.awake, is_settling(g, d),
        )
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
    if any_lane(done):
        rest.statistics.envelope = pick(done, baseline.envelope, rest.statistics.envelope)
        set_thresholds(g, d)
    rest.learned |= done
    cdef Mask settled = ~g.health.faulty & (again | at_least(g.health.awake, splat(d.learn_from)))
    rest.learning = ~rest.learned & settled & (rest.learning | measured)


cdef void set_thresholds(Group *g, const Design *d) noexcept nogil:
    if d.method == TKEO:
        tkeo_threshold(&g.rest.statistics, &d.classic, g.sensitivity.on)
    elif d.method == ENVELOPE:
        envelope_threshold(&g.rest.statistics, g.sensitivity.on, not d.filtered)
    elif d.method == BONATO:
        bonato_threshold(&g.rest.statistics, g.sensitivity.on)


cdef inline Lanes shown_threshold(const Group *g, const Design *d) noexcept nogil:
    """Return the envelope at which a signal with the spectrum of rest would promptly give an onset."""
    if d.method != ADAPTIVE:
        return g.rest.statistics.shown
    return g.rest.baseline.envelope * root(ratio(g.signal.adaptive.fast_bar, g.rest.baseline.energy))


cdef void wipe(Lanes *state, size_t count, Mask where) noexcept nogil:
    cdef size_t i
    for i in range(count):
        state[i] = only(~where, state[i])
