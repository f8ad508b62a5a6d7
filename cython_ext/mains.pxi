# Mains canceller: a bank of oscillators that follow the hum, whose sum is subtracted.
#
# Tones 0 and 1 are 50 and 60 Hz; tones 2-7 are those harmonics of the stronger one. Each adapts at
# the speed of a Kalman filter, whose measurement noise is the broadband energy. So it all but stops
# during a contraction and has nothing to ring with afterwards, unless strong hum keeps it busy.

cdef enum:
    TONES = 8


cdef struct MainsDesign:
    float nominal[2]  # 2 sin(w / 2) of the two fundamentals.
    float enabled[2][TONES]  # 1 or 0, for a 50 Hz and for a 60 Hz grid.
    float drain  # Share per sample of the high-pass that keeps slow swings out of the error.
    float max_detune
    float max_speed  # These three are per second.
    float idle_speed
    float wander
    float low_band_share
    float leak  # The energy that a unit of power at 60 Hz leaves in the detection path.
    float tick_seconds
    float sample_seconds


cdef struct Grid:  # What is known of the mains, kept while a signal is down.
    Mask is_60
    Lanes detune[2]
    Lanes hum_power


cdef struct Mains:
    Lanes cosine[TONES]
    Lanes sine[TONES]
    Lanes turn[TONES]
    Lanes gain[TONES]
    Lanes slip[2]
    Lanes swing
    Lanes max_error
    Lanes doubt[TONES]
    Lanes unrest[TONES]  # Doubt added per tick, since hum wanders.
    Lanes gain_per_speed[TONES]  # 0 for a tone that is off.
    Lanes drift[2]
    Lanes noise
    Lanes power
    Lanes hum_like  # Seconds
    Lanes ticks  # Since it restarted.
    Lanes hum_power
    Lanes harmonic_power


cdef inline Lanes mains_hum(const Lanes *cosine) noexcept nogil:
    return ((cosine[0] + cosine[1]) + (cosine[2] + cosine[3])) + ((cosine[4] + cosine[5]) + (cosine[6] + cosine[7]))


cdef inline void mains_step(Mains *m, Lanes *cosines, Lanes error) noexcept nogil:
    cdef Lanes cosine, sine
    cdef int tone
    for tone in range(TONES):
        cosine = mul_add(m.gain[tone], error, cosines[tone])
        sine = mul_add(m.turn[tone], cosine, m.sine[tone])
        if tone < 2:
            m.slip[tone] = mul_add(error, sine + m.sine[tone], m.slip[tone])
        m.sine[tone] = sine
        cosines[tone] = mul_add(-m.turn[tone], sine, cosine)


cdef inline void mains_retune(Mains *m, Grid *grid, const MainsDesign *d) noexcept nogil:
    """Follow the hum's size and frequency. They change slowly, so this need not run at every tick."""
    cdef Lanes size[TONES]
    cdef Lanes reach
    cdef float wander
    cdef int tone
    m.hum_power = splat(0)
    for tone in range(TONES):
        size[tone] = squared_amplitude(m, tone)
        m.hum_power = mul_add(splat(0.5), size[tone], m.hum_power)
        wander = d.wander * (tone if tone > 1 else 1)
        m.unrest[tone] = splat(wander * wander * d.tick_seconds) * size[tone]
    m.harmonic_power = larger(m.hum_power - splat(0.5) * (size[0] + size[1]), splat(0))
    for tone in range(2):  # A frequency-locked loop: steady phase corrections mean a wrong frequency.
        reach = splat(d.max_detune * d.nominal[tone])
        grid.detune[tone] = clamp(
            grid.detune[tone] - splat(0.125) * ratio(m.drift[tone], size[tone] + splat(0.5) * m.noise), -reach, reach
        )
        m.drift[tone] = splat(0)
        m.turn[tone] = splat(d.nominal[tone]) + grid.detune[tone]
    grid.is_60 = above(size[1], splat(2) * size[0]) | (grid.is_60 & ~above(size[0], splat(2) * size[1]))
    tune_harmonics(m, pick(grid.is_60, m.turn[1], m.turn[0]))

    cdef Lanes enabled
    for tone in range(TONES):
        enabled = pick(grid.is_60, splat(d.enabled[1][tone]), splat(d.enabled[0][tone]))
        m.gain_per_speed[tone] = enabled * splat(2 * d.sample_seconds)
        m.turn[tone] *= enabled
        m.cosine[tone] *= enabled
        m.sine[tone] *= enabled


cdef inline void mains_tick(
    Mains *m, const MainsDesign *d, Lanes energy, Lanes rest, Lanes power, Lanes awake, Mask starting
) noexcept nogil:
    """Set how fast each tone adapts."""
    cdef Lanes noise = energy + splat(d.low_band_share) * power
    cdef int tone
    m.noise = larger(noise, towards(m.noise, noise, splat(0.2)))
    m.power = towards(m.power, power, splat(0.3))
    m.max_error = splat(3) * root(m.power)
    for tone in range(2):
        m.drift[tone] = mul_add(m.gain[tone] * m.gain[tone], m.slip[tone], m.drift[tone])
        m.slip[tone] = splat(0)

    cdef Lanes per_noise = ratio(splat(1), m.noise)
    # What stays as narrow as a tone is new hum rather than muscle, so it must not slow the canceller.
    cdef Mask narrow = above(energy, splat(0.5 * d.leak) * m.power) & above(splat(3 * d.leak) * m.power, energy)
    m.hum_like = only(narrow, m.hum_like + splat(d.tick_seconds))
    cdef Lanes floor = pick(above(m.hum_like, splat(0.08)), splat(4) * m.noise, smaller(rest, m.noise))
    cdef Lanes idle = splat(d.idle_speed * d.idle_speed * d.tick_seconds) * floor
    cdef Lanes speed
    cdef bint any_starting = any_lane(starting)
    for tone in range(TONES):
        speed = smaller((m.doubt[tone] + m.unrest[tone] + idle) * per_noise, splat(d.max_speed))
        if any_starting:
            speed = pick(starting, first_speed(d, awake) * splat(0.5 if tone > 1 else 1), speed)
        m.doubt[tone] = speed * m.noise * mul_add(-speed, splat(d.tick_seconds), splat(1))
        m.gain[tone] = speed * m.gain_per_speed[tone]


cdef inline Lanes first_speed(const MainsDesign *d, Lanes awake) noexcept nogil:
    return smaller(splat(d.max_speed), ratio(splat(3 / d.tick_seconds), awake))


cdef inline Lanes squared_amplitude(const Mains *m, int tone) noexcept nogil:
    cdef Lanes cosine = m.cosine[tone]
    cdef Lanes sine = m.sine[tone]
    cdef Lanes turn = m.turn[tone]
    return mul_add(sine, mul_add(turn, cosine, sine), cosine * cosine) / mul_add(splat(-0.25) * turn, turn, splat(1))


cdef inline void tune_harmonics(Mains *m, Lanes fundamental) noexcept nogil:
    """Chebyshev's recurrence gives sin(n a) from sin(a)."""
    cdef Lanes twice_cosine = root(splat(4) - fundamental * fundamental)
    cdef Lanes before = splat(0)
    cdef Lanes turn = fundamental
    cdef int tone
    for tone in range(2, TONES):
        m.turn[tone] = mul_add(twice_cosine, turn, -before)
        before = turn
        turn = m.turn[tone]
