# Turns the detector's decisions into events: dates each edge, keeps the edges in order, and hands them to Python.

cdef enum Reason:  # As in emgrt.core.events.REASONS.
    RELAXED, FAULT, RESET, END, ONSET


cdef struct Edge:
    int channel
    int reason
    long long sample
    long long decided
    long long length
    double peak
    double rms


cdef struct EdgeQueue:
    Edge *waiting  # In order of `decided`, then channel.
    int count
    long long last[MAX_CHANNELS]  # The sample of each channel's latest edge.


cdef void flip_lanes(
    EdgeQueue *q, Group *g, const Design *d, int first, Mask edge, Mask faulty, long long decided
) noexcept nogil:
    """Flip the lanes `edge` of a group, whose channels count from `first`."""
    cdef int i
    for i in range(LANES):
        if flag(edge & g.burst.active, i):
            flip(q, g, d, first + i, FAULT if flag(faulty, i) else RELAXED, decided)
        elif flag(edge, i):
            flip(q, g, d, first + i, ONSET, decided)


cdef void flip(EdgeQueue *q, Group *g, const Design *d, int channel, int reason, long long decided) noexcept nogil:
    """Start or end a channel's activation, and queue the edge."""
    cdef Edge *edge = make_room(q, decided, channel)
    cdef int i = channel % LANES
    cdef Mask here = every_lane(False)
    cdef long long sample = decided + 1 - <long long>lane(g.signal.age, i)
    set_flag(here, i, -1)
    if reason == ONSET:
        sample -= d.lead
        if flag(has_built_up(&g.signal.adaptive), i):
            sample = min(sample, decided - <long long>lane(g.signal.adaptive.lasting_ticks, i) * d.tick)
        else:
            g.burst.power = only(~here, g.burst.power)
            g.burst.peak = only(~here, g.burst.peak)
        g.contact.faint_ticks += only(here, splat(<float>(decided - sample) / d.tick))
    elif reason != RELAXED:
        sample = decided
    if reason != RELAXED:
        settle_burst(&g.burst, here)
    edge.channel = channel
    edge.reason = reason
    edge.decided = decided
    edge.sample = min(max(sample, q.last[channel]), decided)
    edge.length = edge.sample - q.last[channel]
    edge.peak = sqrt(lane(g.burst.peak, i))
    edge.rms = min(edge.peak, sqrt(lane(g.burst.power, i) / <double>max(edge.length, 1)))
    q.last[channel] = edge.sample
    g.burst.active ^= here
    g.signal.age = only(~here, g.signal.age)
    g.signal.adaptive.lasting = only(~here, g.signal.adaptive.lasting)
    g.signal.adaptive.evidence.slow = only(~here, g.signal.adaptive.evidence.slow)
    g.signal.adaptive.evidence.fast = only(~here, g.signal.adaptive.evidence.fast)


cdef Edge *make_room(EdgeQueue *q, long long decided, int channel) noexcept nogil:
    cdef Edge *edge = q.waiting + q.count
    q.count += 1
    while edge > q.waiting and (
        (edge - 1).decided > decided or (edge - 1).decided == decided and (edge - 1).channel > channel
    ):
        edge[0] = (edge - 1)[0]
        edge -= 1
    return edge


cdef list drain(EdgeQueue *q, double rate, list events):
    cdef Edge *e
    cdef int index
    for index in range(q.count):
        e = &q.waiting[index]
        if e.reason == ONSET:
            events.append(Event("onset", e.channel, e.sample, e.decided))
        else:
            duration, reason = e.length / rate, REASONS[e.reason]
            events.append(Event("offset", e.channel, e.sample, e.decided, duration, e.peak, e.rms, reason))
    q.count = 0
    return events
