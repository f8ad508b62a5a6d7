"""The loops behind emgrt.core.quality. The daemon runs them between samples, and NumPy would take ten times as long."""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, fabs, isnan

cdef double BEAT_POWER = 25
cdef double BEAT_SECONDS = 0.15
cdef double SHORTEST_INTERVAL = 1 / 3.0
cdef double LONGEST_INTERVAL = 1 / 0.7
cdef int FEW_STEPS = 20
cdef int MOST_REPEATS = 20


cdef class Series:
    """A copy of some floats, from `first` round to the one before it, and as much spare room."""

    cdef double *values
    cdef double *spare
    cdef Py_ssize_t count

    def __cinit__(self, array, Py_ssize_t first):
        cdef Py_buffer view
        cdef const char *item
        cdef Py_ssize_t n
        PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
        try:
            if view.ndim != 1 or view.format[0] not in b"fd" or not 0 <= first < max(1, view.shape[0]):
                raise ValueError("A series is one column of floats, and starts within it.")
            self.count = view.shape[0]
            self.values = <double *>PyMem_Malloc(2 * self.count * sizeof(double))
            if self.values == NULL:
                raise MemoryError
            self.spare = self.values + self.count
            for n in range(self.count):
                item = <const char *>view.buf + first * view.strides[0]
                self.values[n] = (<const float *>item)[0] if view.itemsize == 4 else (<const double *>item)[0]
                first = first + 1 if first + 1 < self.count else 0
        finally:
            PyBuffer_Release(&view)

    def __dealloc__(self):
        PyMem_Free(self.values)


def judge_rest(powers, double tick, Py_ssize_t oldest):
    """Return the median power at rest and whether it holds a heartbeat, or None if there is too little rest."""
    cdef Series power = Series(powers, oldest)
    cdef Py_ssize_t n, resting = 0
    for n in range(power.count):
        if not isnan(power.values[n]):
            power.spare[resting] = power.values[n]
            resting += 1
    if not resting or resting < 0.4 * power.count:
        return None
    cdef double typical = median(power.spare, resting)
    return typical, beats(power, BEAT_POWER * typical, tick, resting < power.count)


def median_at_rest(values, powers, Py_ssize_t ticks, Py_ssize_t oldest):
    """Of the last so many `values` whose power is not NaN. It is NaN if there are none."""
    cdef Series series = Series(values, oldest), power = Series(powers, oldest)
    cdef Py_ssize_t n, found = 0
    for n in reversed(range(min(series.count, power.count))):
        if found < ticks and not isnan(power.values[n]):
            series.spare[found] = series.values[n]
            found += 1
    return median(series.spare, found) if found else NAN


def repeats(readings):
    cdef Series series = Series(readings, 0)
    cdef double *steps = series.spare
    cdef double least = INFINITY
    cdef Py_ssize_t n, changed_at = -1, runs = 0, long_runs = 0, total = 0
    for n in range(series.count - 1):
        steps[n] = fabs(series.values[n + 1] - series.values[n])
        if 0 < steps[n] < least:
            least = steps[n]
    for n in range(series.count - 1):
        if steps[n] > 0:
            if changed_at >= 0 and steps[changed_at] > 2.5 * least and n - changed_at <= MOST_REPEATS:
                runs += 1
                long_runs += n - changed_at > 1
                total += n - changed_at
            changed_at = n
    if runs < FEW_STEPS:
        return None
    return <double>total / runs if long_runs > 0.9 * runs else 1.0


cdef object beats(Series power, double bar, double tick, bint is_broken):
    """A heart shows as brief spikes that recur evenly, 0.7-3 times a second."""
    cdef double *intervals = power.spare
    cdef Py_ssize_t n, high = 0, found = 0, even = 0, last_high = -power.count, last_beat = -1
    for n in range(power.count):
        if isnan(power.values[n]):
            last_beat = -1
        elif power.values[n] > bar:
            if (n - last_high) * tick > BEAT_SECONDS:
                if last_beat >= 0:
                    intervals[found] = (n - last_beat) * tick
                    found += 1
                last_beat = n
            high, last_high = high + 1, n
    if not 2 <= high <= 0.3 * power.count:
        return False
    cdef double typical = median(intervals, found) if found else 0
    for n in range(found):
        even += fabs(intervals[n] - typical) < 0.15 * typical
    if SHORTEST_INTERVAL <= typical <= LONGEST_INTERVAL and even >= max(3, 0.75 * found):
        return True
    return None if is_broken else False


cdef double median(double *values, Py_ssize_t count) noexcept:
    """The upper one, by Hoare's selection. It reorders `values`."""
    cdef Py_ssize_t low = 0, high = count - 1, middle = count // 2, left, right
    cdef double pivot
    while low < high:
        pivot, left, right = values[middle], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right
    return values[middle]
