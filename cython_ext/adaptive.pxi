# Method `adaptive`: two CUSUMs of soft votes on |TKEO|, over a tracked baseline. See docs/detection.md.

cdef struct AdaptiveDesign:
    float vote  # Seconds of evidence that one unanimous step adds.
    float slow_evidence  # Seconds of evidence that settle an edge.
    float fast_evidence
    float release_evidence
    float slow_bar  # These six are multiples of the baseline.
    float fast_bar
    float release_bar
    float strength_cap
    float afterglow_cap
    float release_cap
    float strength_share
    float afterglow_share
    float release_share
    float veto  # |TKEO| that a unit of low-frequency power could explain.
    float veto_speed  # Share per step.
    float echo_share  # Of a spike's |TKEO|, that the filters' ringing could explain.
    float echo_decay
    float echo_from  # A multiple of the baseline.
    float level_speed  # These four are shares per tick.
    float afterglow_decay
    float strength_decay
    float creep_speed
    float baseline_clip
    float baseline_ticks
    float second  # Ticks
    float spread_from
    float spread_gain


cdef struct Baseline:
    Lanes energy
    Lanes weight  # Ticks that it averages.
    Lanes envelope
    Lanes spread  # Mean distance of a tick's energy from it, as a share of it.


cdef struct Evidence:
    Lanes band_power  # These two are smoothed.
    Lanes energy
    Lanes echo
    Lanes slow
    Lanes fast


cdef struct Sums:  # Over this tick.
    Lanes energy
    Lanes clipped
    Lanes steps


cdef struct Adaptive:
    Evidence evidence
    Sums sums
    Lanes echo_offset
    Lanes slow_bar
    Lanes fast_bar
    Lanes release_bar
    Lanes clip
    Lanes level
    Lanes afterglow
    Lanes strength
    Lanes quiet_ticks
    Lanes quiet_sum


cdef inline void baseline_step(Sums *sums, Lanes clip, Lanes energy, Mask counts) noexcept nogil:
    energy = only(counts, energy)
    sums.energy += energy
    sums.clipped += smaller(energy, clip)
    sums.steps += only(counts, splat(1))


cdef inline Mask adaptive_step(
    Evidence *e, const Adaptive *a, const AdaptiveDesign *d, Lanes energy, Lanes power, Mask active, Mask counts
) noexcept nogil:
    """Return the lanes whose evidence settles an edge."""
    e.band_power = towards(e.band_power, power, splat(d.veto_speed))
    e.energy = towards(e.energy, energy, splat(d.veto_speed))
    cdef Lanes veto = mul_add(splat(d.veto), e.band_power, e.echo)
    e.echo = larger(e.echo * splat(d.echo_decay), mul_add(splat(d.echo_share), energy, a.echo_offset))
    cdef Lanes vote = only(counts, splat(d.vote))

    # Each vote is bounded, so one spike never settles an onset, however large it is.
    cdef Lanes bar = pick(active, a.release_bar, a.slow_bar + veto)
    cdef Lanes lean = (energy - bar) / mul_add(pick(active, splat(-0.5), splat(1)), energy, pick(active, -bar, bar))
    cdef Lanes needed = pick(active, splat(d.release_evidence), splat(d.slow_evidence))
    e.slow = clamp(mul_add(vote, lean, e.slow), splat(0), needed)

    bar = a.fast_bar + veto
    lean = (energy - bar) / (energy + bar)
    e.fast = only(~active, clamp(mul_add(vote, lean, e.fast), splat(0), splat(d.fast_evidence)))
    return at_least(e.slow, needed) | at_least(e.fast, splat(d.fast_evidence))


cdef inline void baseline_track(
    Baseline *b, Adaptive *a, const AdaptiveDesign *d, Lanes energy, Lanes envelope, Lanes credit, Mask resting,
    Mask active,
) noexcept nogil:
    cdef Mask quiet = resting & above(splat(0.25) * b.energy, energy)
    a.quiet_ticks = only(quiet, a.quiet_ticks + splat(1))
    a.quiet_sum = only(quiet, a.quiet_sum + energy)
    resting &= above(splat(0.08 * d.second), a.quiet_ticks)

    b.weight = smaller(b.weight + only(resting, splat(1)), larger(b.weight, splat(d.baseline_ticks)))
    cdef Lanes share = only(resting, ratio(splat(1), b.weight))
    spread_track(b, energy, splat(0.3) * share)
    # A "contraction" barely above rest that never ends is a risen noise floor. Stronger ones are never absorbed.
    share += only(active & above(splat(3) * b.energy, a.level), splat(d.creep_speed))
    b.energy = towards(b.energy, ratio(a.sums.clipped, a.sums.steps), share)
    b.envelope = towards(b.envelope, smaller(envelope, splat(2) * b.envelope), share)
    baseline_correct(b, a, d, envelope, credit)


cdef inline void spread_track(Baseline *b, Lanes energy, Lanes share) noexcept nogil:
    b.spread = towards(b.spread, smaller(magnitude(ratio(energy, b.energy) - splat(1)), splat(2)), share)


cdef inline void baseline_correct(
    Baseline *b, Adaptive *a, const AdaptiveDesign *d, Lanes envelope, Lanes credit
) noexcept nogil:
    """Drop after a spell far below the baseline, which shows that it was learned during a contraction."""
    cdef Lanes patience = smaller(mul_add(splat(0.025), credit, splat(0.25 * d.second)), splat(0.8 * d.second))
    cdef Mask drop = at_least(a.quiet_ticks, patience)
    if not any_lane(drop):
        return
    b.energy = pick(drop, ratio(a.quiet_sum, a.quiet_ticks), b.energy)
    b.weight = pick(drop, a.quiet_ticks, b.weight)
    b.envelope = pick(drop, envelope, b.envelope)
    a.quiet_ticks = only(~drop, a.quiet_ticks)
    a.quiet_sum = only(~drop, a.quiet_sum)


cdef inline void adaptive_tick(
    Adaptive *a, const AdaptiveDesign *d, const Baseline *b, Lanes energy, Mask active
) noexcept nogil:
    """Set the bars. Recent contractions raise them, within caps that keep a light one visible."""
    cdef Lanes baseline = larger(b.energy, splat(1e-36))
    # Rest that is narrow in band, or restless, swings further than white noise does.
    cdef Lanes caution = mul_add(splat(d.spread_gain), larger(b.spread - splat(d.spread_from), splat(0)), splat(1))
    a.level = only(active, towards(a.level, energy, splat(d.level_speed)))
    a.afterglow = larger(a.level, a.afterglow * splat(d.afterglow_decay))
    a.strength = larger(a.level, a.strength * splat(d.strength_decay))
    a.slow_bar = (
        baseline * caution * splat(d.slow_bar)
        + smaller(a.strength * splat(d.strength_share), baseline * splat(d.strength_cap))
        + smaller(a.afterglow * splat(d.afterglow_share), baseline * splat(d.afterglow_cap))
    )
    a.fast_bar = a.slow_bar + baseline * caution * splat(d.fast_bar)
    a.release_bar = (
        baseline * caution * splat(d.release_bar)
        + smaller(a.afterglow * splat(d.release_share), baseline * splat(d.release_cap))
    )
    a.echo_offset = baseline * splat(-d.echo_share * d.echo_from)
    a.clip = baseline * splat(d.baseline_clip)
    a.sums = Sums(splat(0), splat(0), splat(0))
