# The work on each sample. A tile of a few samples goes through `listen`, `cancel_hum`, `prepare` and `decide`
# without leaving the cache. One long loop would be half as fast, since the processor could not overlap its
# samples. Each loop copies its state into locals, which stay in registers.

cdef enum:
    TILE = 16
    SPAN = 40  # Frames that one group takes in a row, while its state is in the nearest cache.


cdef struct Tile:  # A few samples, during which no lane is lost, returns or fails.
    Mask good  # The lanes that hold numbers,
    Mask heard  # and those of them that are not just joining. In the others, the last value stands in.
    Lanes still[TILE]
    Lanes clean[TILE]  # Less the anchor, and then less the hum.
    Lanes smooth[TILE]  # Low-passed too.
    Lanes band[TILE]  # High-passed too.
    Lanes high[TILE]  # `smooth` after the detection path's high-pass.
    Lanes energy[TILE]
    Lanes veto[TILE]
    Pitch pitch[TILE]


cdef int listen(Group *g, const Design *d, Tile *tile, int count, const double *frames, int width) noexcept nogil:
    """Check up to `count` samples, and remove their offset. Return how many make a tile."""
    cdef Health *h = &g.health
    cdef const double *frame = frames
    cdef Lanes low = larger(h.low, -largest_number()), high = smaller(h.high, largest_number())
    cdef Lanes x, still = h.still, previous = h.previous
    cdef Mask sound = g.signal.steady
    cdef Py_ssize_t n
    for n in range(count):
        x = centre(frame, g.anchor)
        sound &= above(high, x) & above(x, low)
        still = only(~differs(x, previous), still + splat(1))
        previous = x
        tile.still[n] = still
        tile.clean[n] = x
        frame += width
    if any_lane(~sound):
        return listen_closely(g, d, tile, count, frames, width)
    h.still, h.previous = still, previous
    tile.good = tile.heard = every_lane(True)
    return count


cdef int listen_closely(
    Group *g, const Design *d, Tile *tile, int count, const double *frames, int width
) noexcept nogil:
    """Finish `listen` for samples of which some are clipped, lost or the first."""
    cdef Mask good = is_number(tile.clean[0])
    cdef int n = 0
    if any_lane((good & ~g.signal.steady) | (~good & ~above(g.health.gap, splat(d.health.max_gap)))):
        count = 1  # Each sample may change something, except in a lane that was given up for lost.
    while n < count and not any_lane(is_number(tile.clean[n]) ^ good):
        health_step(&g.health, tile.clean[n], good)
        tile.still[n] = g.health.still
        n += 1
    tile.good = good
    tile.heard = mend(g, d, frames, good) if any_lane(~(good & g.signal.steady)) else good
    return n


cdef void cancel_hum(
    Signal *s, const Design *d, Tile *tile, int count, const char *ahead, int frame_bytes
) noexcept nogil:
    """Each sample waits for the last one's hum. That leaves time for the low-pass, and to fetch the frames `ahead`."""
    cdef Mains *m = &s.mains
    cdef Lanes cosines[TONES]
    cdef Filter low_pass
    copy_lanes(cosines, m.cosine)
    copy_lanes(low_pass, s.low_pass)
    cdef Lanes limit = only(tile.good, m.max_error)
    cdef Lanes swing = m.swing, clean = s.clean, drain = splat(d.mains.drain)
    cdef Lanes x, hum, error
    cdef bint has_holes = any_lane(~tile.heard)
    cdef Py_ssize_t n, line
    for n in range(count):
        hum = mains_hum(cosines)
        x = tile.clean[n]
        if has_holes:
            x = pick(tile.heard, x, hum + clean)
        error = (x - swing) - hum
        # Clipped, since gains change only at ticks and a burst can start between two.
        mains_step(m, cosines, clamp(error, -limit, limit))
        swing = mul_add(drain, error, swing)
        clean = x - hum
        tile.clean[n] = clean
        tile.smooth[n] = filter_step(&low_pass, &d.low_pass, clean, False)
        for line in range(LANES // 8 + 1):  # A row of doubles seldom starts where a cache line does.
            prefetch(ahead + 64 * line)
        ahead += frame_bytes
    copy_lanes(m.cosine, cosines)
    copy_lanes(s.low_pass, low_pass)
    m.swing, s.clean = swing, clean


cdef inline void shape(Group *g, const Design *d, Tile *tile, int count, Py_ssize_t due, int stride) noexcept nogil:
    """High-pass each sample for the envelope, and every `stride`th from `due` for the detection path."""
    cdef Signal *s = &g.signal
    cdef Filter high_pass, detection_pass
    copy_lanes(high_pass, s.high_pass)
    copy_lanes(detection_pass, s.detection_pass)
    cdef Py_ssize_t n
    for n in range(count):
        tile.band[n] = filter_step(&high_pass, &d.high_pass, tile.smooth[n], True)
        if stride == 1 or n == due:
            tile.high[n] = filter_step(&detection_pass, &d.detection_pass, tile.smooth[n], True)
            due += stride
    copy_lanes(s.high_pass, high_pass)
    copy_lanes(s.detection_pass, detection_pass)
    if not d.filtered:
        for n in range(count):
            tile.band[n] = tile.clean[n] + g.offset


cdef inline void measure(Signal *s, const Design *d, Tile *tile, int count, Py_ssize_t due, int stride) noexcept nogil:
    """Sum each sample for the envelope. Find the energy and the veto at every `stride`th from `due`."""
    cdef Sums sums
    cdef Veto veto
    cdef Lanes[2] teager
    copy_lanes(sums, s.adaptive.sums)
    copy_lanes(veto, s.adaptive.veto)
    copy_lanes(teager, s.teager)
    cdef Lanes squares = s.envelope.squares, magnitudes = s.envelope.magnitudes
    cdef Lanes band, energy
    cdef Mask moving
    cdef Py_ssize_t n
    for n in range(count):
        band = tile.band[n]
        squares = mul_add(band, band, squares)
        magnitudes += magnitude(band)
        if stride == 1 or n == due:
            due += stride
            energy = teager_step(teager, tile.high[n])
            energy = mul_add(splat(d.adaptive.square_share) * teager[1], teager[1], energy)
            moving = is_moving(tile, n, d)
            energy = only(moving, energy)
            tile.energy[n] = energy
            baseline_step(&sums, s.adaptive.clip, energy, tile.good & moving)
            tile.veto[n] = veto_step(&veto, &d.adaptive, s.adaptive.echo_offset, energy, band * band)
            copy_lanes(tile.pitch[n], veto.pitch)
    s.envelope.squares, s.envelope.magnitudes = squares, magnitudes
    copy_lanes(s.adaptive.sums, sums)
    copy_lanes(s.teager, teager)
    if d.method == ADAPTIVE:
        copy_lanes(s.adaptive.veto, veto)


cdef inline Mask is_moving(const Tile *tile, Py_ssize_t n, const Design *d) noexcept nogil:
    """A sensor that has just stuck leaves the filters ringing, which is no evidence."""
    return above(splat(d.health.stuck), tile.still[n])


cdef void prepare(Group *g, const Design *d, Tile *tile, int count, int first, long long step) noexcept nogil:
    """Find all that `decide` needs. The first decision is due at sample `first`, and its number is `step`."""
    cdef Signal *s = &g.signal
    cdef int stride = d.stride
    if stride == 1:  # The constants give the usual rate loops of its own.
        shape(g, d, tile, count, 0, 1)
        measure(s, d, tile, count, 0, 1)
    else:
        shape(g, d, tile, count, first, stride)
        measure(s, d, tile, count, first, stride)
    cdef long long repeats_step = step
    if d.repeats.stride > 1:
        repeats_step = (step + d.repeats.stride - 1) // d.repeats.stride
        first += (repeats_step * d.repeats.stride - step) * stride
        stride *= d.repeats.stride
    if first < count:
        repeats_run(&s.repeats, &d.repeats, repeats_step, tile.band + first, tile.high + first, count - first, stride)


cdef inline int decide(
    Group *g, const Design *d, const Tile *tile, Py_ssize_t n, int count, int *due, Mask *edge, int stride,
    bint adaptive,
) noexcept nogil:
    """Return the first sample from `n` that settles an edge, in the lanes `edge`, or else `count`."""
    cdef Signal *s = &g.signal
    cdef Burst burst
    cdef Evidence evidence
    copy_lanes(burst, g.burst)
    copy_lanes(evidence, s.adaptive.evidence)
    cdef Lanes age = s.age
    cdef Mask counts = tile.good & g.rest.ready
    cdef Ballot ballot = open_ballot(&s.adaptive, &d.adaptive, burst.active, counts)
    cdef Mask trusted = ~g.health.faulty & counts if adaptive else ~g.health.faulty
    cdef Mask failed = burst.active & g.health.faulty
    cdef Mask found = failed, pending
    cdef Lanes power
    cdef Py_ssize_t next_due = due[0]
    cdef Evidence lean
    if adaptive and next_due < count:
        cast_votes(&lean, &s.adaptive, &ballot, tile.energy[next_due], tile.veto[next_due])
    while n < count:
        power = tile.band[n] * tile.band[n]
        burst.tail_power += power
        burst.tail_peak = larger(burst.tail_peak, power)
        if stride == 1 or n == next_due:
            next_due += stride
            if adaptive:
                found = count_votes(&evidence, &lean, &s.adaptive, &ballot)
                if next_due < count:  # Ahead of time, since a division takes long.
                    cast_votes(&lean, &s.adaptive, &ballot, tile.energy[next_due], tile.veto[next_due])
                pending = above(evidence.slow, splat(0))
                age = only(pending, age + splat(stride))
            else:
                found = classic_step(g, d, tile, n)
                age = s.age
                pending = above(age, splat(0))
            settle_burst(&burst, ~pending)
            found = (found & trusted) | failed
        if any_lane(found):
            break
        n += 1
    copy_lanes(g.burst, burst)
    copy_lanes(s.adaptive.evidence, evidence)
    s.age, due[0], edge[0] = age, next_due, found
    return n


cdef Mask classic_step(Group *g, const Design *d, const Tile *tile, int n) noexcept nogil:
    cdef Signal *s = &g.signal
    cdef RestStatistics *r = &g.rest.statistics
    cdef Mask moving = is_moving(tile, n, d)
    cdef Mask learning = g.rest.learning & tile.good & moving
    cdef Mask over
    if d.method == TKEO:
        over = tkeo_step(&s.classic, r, &d.classic, &g.ring, tile.band[n], learning)
    elif d.method == BONATO:
        over = bonato_step(&s.classic, r, &d.classic, tile.band[n], learning)
    else:
        gather_moments(r, tile.clean[n], learning)
        over = at_least(s.envelope.value, pick(g.burst.active, r.off, r.on))
    over &= g.rest.ready & (moving | g.burst.active)
    return run_rule(&s.classic, &d.classic, &s.age, splat(d.stride), over, g.burst.active)


cdef inline void settle_burst(Burst *b, Mask where) noexcept nogil:
    b.power += only(where, b.tail_power)
    b.peak = larger(b.peak, only(where, b.tail_peak))
    b.tail_power = only(~where, b.tail_power)
    b.tail_peak = only(~where, b.tail_peak)


cdef Mask mend(Group *g, const Design *d, const double *frame, Mask good) noexcept nogil:
    """Count lost samples, and join a signal that starts or returns without a step. Return the lanes that are heard."""
    cdef Signal *s = &g.signal
    cdef Health *h = &g.health
    cdef Mask joining = good & ~s.anchored
    cdef Lanes expected = mains_hum(s.mains.cosine) + s.clean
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
    return good & ~joining
