# Method `adaptive`: CUSUMs of bounded votes on the signal's energy, over a tracked baseline. See docs/detection.md.
#
# Three can give an onset. `fast` has a high bar, and `slow` a low one. Both vote on each sample, and are guarded
# against spikes. `lasting` votes on each tick, and needs no such guard, since it outwaits any spike or heartbeat.

cdef struct AdaptiveDesign:
    float vote  # Seconds of evidence that one unanimous step adds.
    float fast_evidence  # Seconds of evidence that settle an edge.
    float slow_evidence
    float lasting_evidence
    float release_evidence
    float weak_release  # These two are added: for a contraction near rest, and just after any.
    float pause
    float fast_bar  # These three are multiples of the baseline.
    float slow_bar
    float lasting_bar
    float afterglow_share  # These three are shares of a level midway, on a log scale, from rest to contractions.
    float strength_share
    float release_share
    float release_drop  # The share of its own energy under which a contraction has ended, however high that is.
    float square_share  # Of the squared signal in the energy. The rest is |TKEO|, which is blind near half the rate.
    float veto  # Energy that a unit of low-frequency power could explain.
    float hum_leak  # Likewise for hum, which the bars or the wait for a repetition keep out.
    float harmonic_share  # Of the harmonics' power, that the canceller can leave in a narrow band.
    float veto_speed  # Share per step.
    float echo_share  # Of a spike's energy, that the filters' ringing could explain.
    float echo_decay
    float echo_from  # A multiple of the baseline.
    float level_speed  # These five are shares per tick.
    float afterglow_decay
    float pause_decay
    float strength_decay
    float creep_speed
    float baseline_ticks
    float second  # Ticks
    float spread_from
    float spread_gain


cdef struct Baseline:
    Lanes energy
    Lanes weight  # Ticks that it averages.
    Lanes envelope
    Lanes spread  # Mean distance of a tick's energy from it, as a share of it.


cdef struct Pitch:  # Both are smoothed. The higher the signal's pitch, the more energy its power holds.
    Lanes power
    Lanes energy


cdef struct Veto:
    Pitch pitch
    Lanes echo


cdef struct Evidence:
    Lanes slow
    Lanes fast


cdef struct Sums:  # Over this tick.
    Lanes energy
    Lanes clipped
    Lanes steps


cdef struct Adaptive:
    Veto veto
    Evidence evidence
    Sums sums
    Lanes echo_offset
    Lanes slow_bar
    Lanes fast_bar
    Lanes release_bar
    Lanes slow_needed
    Lanes fast_needed
    Lanes release_needed
    Lanes clip
    Lanes lasting  # Its evidence, as a share of what is needed.
    Lanes lasting_ticks
    Lanes level  # The energy of this contraction. `afterglow` and `strength` are its peak, which fades fast and slowly.
    Lanes afterglow
    Lanes strength
    Lanes pause
    Lanes quiet_ticks
    Lanes quiet_sum


cdef struct Ballot:  # How samples vote until the next edge or tick. In an active lane, `slow` gathers votes to release.
    Mask active
    Lanes vote
    Lanes energy_weight  # These two bound a vote.
    Lanes bar_weight
    Lanes slow_needed
    Lanes most_fast


cdef inline void baseline_step(Sums *sums, Lanes clip, Lanes energy, Mask counts) noexcept nogil:
    energy = only(counts, energy)
    sums.energy += energy
    sums.clipped += smaller(energy, clip)
    sums.steps += only(counts, splat(1))


cdef inline Ballot open_ballot(const Adaptive *a, const AdaptiveDesign *d, Mask active, Mask counts) noexcept nogil:
    cdef Ballot b
    b.active = active
    b.vote = only(counts, splat(d.vote))
    b.energy_weight = pick(active, splat(-0.5), splat(1))
    b.bar_weight = pick(active, splat(-1), splat(1))
    b.slow_needed = pick(active, a.release_needed, a.slow_needed)
    b.most_fast = only(~active, a.fast_needed)
    return b


cdef inline Lanes veto_step(
    Veto *v, const AdaptiveDesign *d, Lanes echo_offset, Lanes energy, Lanes power
) noexcept nogil:
    """Return the energy that low frequencies, or the ringing after a spike, could explain."""
    v.pitch.power = towards(v.pitch.power, power, splat(d.veto_speed))
    v.pitch.energy = towards(v.pitch.energy, energy, splat(d.veto_speed))
    cdef Lanes veto = mul_add(splat(d.veto), v.pitch.power, v.echo)
    v.echo = larger(v.echo * splat(d.echo_decay), mul_add(splat(d.echo_share), energy, echo_offset))
    return veto


cdef inline void cast_votes(
    Evidence *lean, const Adaptive *a, const Ballot *b, Lanes energy, Lanes veto
) noexcept nogil:
    """Each vote is bounded, so one spike never settles an onset, however large it is."""
    cdef Lanes bar = pick(b.active, a.release_bar, a.slow_bar + veto)
    lean.slow = (energy - bar) / mul_add(b.energy_weight, energy, b.bar_weight * bar)
    bar = a.fast_bar + veto
    lean.fast = (energy - bar) / (energy + bar)


cdef inline Mask count_votes(Evidence *e, const Evidence *lean, const Adaptive *a, const Ballot *b) noexcept nogil:
    """Return the lanes whose evidence settles an edge."""
    e.slow = clamp(mul_add(b.vote, lean.slow, e.slow), splat(0), b.slow_needed)
    e.fast = clamp(mul_add(b.vote, lean.fast, e.fast), splat(0), b.most_fast)
    return at_least(e.slow, b.slow_needed) | at_least(e.fast, a.fast_needed)


cdef inline void baseline_track(
    Baseline *b, Adaptive *a, const AdaptiveDesign *d, Lanes energy, Lanes envelope, Lanes credit, Mask resting,
    Mask active,
) noexcept nogil:
    cdef Mask is_deep = above(splat(0.1) * b.energy * a.quiet_ticks, a.quiet_sum)  # Then one higher tick is chance.
    cdef Mask quiet = resting & above(pick(is_deep, splat(0.5), splat(0.25)) * b.energy, energy)
    a.quiet_ticks = only(quiet, a.quiet_ticks + splat(1))
    a.quiet_sum = only(quiet, a.quiet_sum + energy)
    resting &= above(splat(0.08 * d.second), a.quiet_ticks)

    b.weight = smaller(b.weight + only(resting, splat(1)), larger(b.weight, splat(d.baseline_ticks)))
    cdef Lanes share = only(resting, ratio(splat(1), b.weight))
    spread_track(b, energy, splat(0.3) * share)
    share = only(~above(a.lasting, splat(0)), share)  # It must not climb with a slow contraction.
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
    cdef Lanes least = splat(0.25 * d.second)
    if not any_lane(at_least(a.quiet_ticks, least)):
        return
    cdef Mask drop = at_least(a.quiet_ticks, smaller(mul_add(splat(0.025), credit, least), splat(0.8 * d.second)))
    b.energy = pick(drop, ratio(a.quiet_sum, a.quiet_ticks), b.energy)
    b.weight = pick(drop, a.quiet_ticks, b.weight)
    b.envelope = pick(drop, envelope, b.envelope)
    a.quiet_ticks = only(~drop, a.quiet_ticks)
    a.quiet_sum = only(~drop, a.quiet_sum)


cdef inline void adaptive_tick(
    Adaptive *a, const AdaptiveDesign *d, const Baseline *b, Lanes caution, Lanes energy, Lanes harmonics,
    Mask active, Mask ready,
) noexcept nogil:
    """Set the bars and the evidence needed. Recent contractions raise them, though too little to hide a light one."""
    cdef Lanes baseline = larger(b.energy, splat(1e-36))
    # Rest that is narrow in band, or restless, swings further than white noise does.
    cdef Lanes restless = larger(b.spread - splat(d.spread_from), splat(0))
    cdef Lanes rest = baseline * mul_add(splat(d.spread_gain), restless, splat(1)) + splat(d.harmonic_share) * harmonics
    cdef Lanes least = rest * larger(caution, splat(1))  # No sensitivity takes a bar down into the noise.
    a.level = only(active, towards(a.level, energy, splat(d.level_speed)))
    a.afterglow = larger(a.level, a.afterglow * splat(d.afterglow_decay))
    a.strength = larger(a.level, a.strength * splat(d.strength_decay))
    cdef Lanes midway = root(baseline) * root(a.afterglow)
    a.slow_bar = least * splat(d.slow_bar) + caution * midway * splat(d.afterglow_share)
    a.fast_bar = a.slow_bar + caution * rest * splat(d.fast_bar)
    a.release_bar = least + midway * splat(d.release_share) + a.afterglow * splat(d.release_drop)

    a.pause = pick(active, splat(d.pause), a.pause * splat(d.pause_decay))  # A last motor unit is no new contraction.
    a.slow_needed = caution * (splat(d.slow_evidence) + a.pause)
    a.fast_needed = caution * (splat(d.fast_evidence) + a.pause)
    a.release_needed = mul_add(splat(d.weak_release), ratio(baseline, baseline + midway), splat(d.release_evidence))

    cdef Lanes bar = least * splat(d.lasting_bar)
    bar += caution * splat(d.strength_share) * larger(root(baseline) * root(a.strength) - splat(3) * baseline, splat(0))
    cdef Lanes vote = ratio(energy - bar, energy + bar) / (caution * splat(d.lasting_evidence * d.second))
    lasting_tick(a, vote, ready & ~active)
    a.echo_offset = baseline * splat(-d.echo_share * d.echo_from)
    a.clip = baseline * splat(3)
    a.sums = Sums(splat(0), splat(0), splat(0))


cdef inline void lasting_tick(Adaptive *a, Lanes vote, Mask counts) noexcept nogil:
    a.lasting = only(counts, clamp(a.lasting + vote, splat(0), splat(1)))
    a.lasting_ticks = only(above(a.lasting, splat(0)), a.lasting_ticks + splat(1))
    a.evidence.slow = pick(at_least(a.lasting, splat(1)), splat(2) * a.slow_needed, a.evidence.slow)


cdef inline Mask has_built_up(const Adaptive *a) noexcept nogil:
    """Return the lanes whose onset dates from where `lasting` began. Less than this could have been a heartbeat."""
    return at_least(a.lasting, splat(0.5))
