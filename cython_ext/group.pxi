# All that is known of one group of LANES channels, and the numbers that every group shares.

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
