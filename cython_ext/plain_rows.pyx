"""Reads lines of plain numbers. Each value is the very one that Python's `float` gives."""

from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport NAN
from libc.stdint cimport uint64_t

cdef extern from *:
    """
    /* digits / five_power / 2 ** places, rounded once. The lowest bit stands for any remainder. */
    static inline double wide_quotient(uint64_t digits, uint64_t five_power, int places) {
    #ifdef __SIZEOF_INT128__
        int shift = 64 + __builtin_clzll(digits);
        unsigned __int128 scaled = (unsigned __int128)digits << shift, quotient = scaled / five_power;
        return ldexp((double)(quotient | (quotient * five_power != scaled)), -shift - places);
    #else
        return NAN;
    #endif
    }
    """
    double wide_quotient(uint64_t digits, uint64_t five_power, int places)

cdef enum:
    EXACT_TENS = 22  # A double holds the powers of ten up to this one exactly,
    EXACT_FIVES = 27  # and 64 bits hold those of five up to this.
    LONGEST_CELL = 63

cdef double tens[EXACT_TENS + 1]
cdef uint64_t fives[EXACT_FIVES + 1]
tens[:] = [float(10 ** power) for power in list(range(EXACT_TENS + 1))]
fives[:] = [5 ** power for power in list(range(EXACT_FIVES + 1))]
cdef uint64_t EXACT_DIGITS = 1ULL << 53, TOO_MANY_DIGITS = 1000000000000000000ULL


def read(list lines, str separator):
    """Return the doubles row after row, and the number in a row; or None if any line is not plain.

    A `separator` of None is any run of spaces. An empty cell gives NaN, and an empty line no row. A row of empty cells
    is not plain, nor one of another length than the first. A comma that is no separator is a decimal mark.
    """
    cdef char mark = ord(separator) if separator else 0
    cdef Py_ssize_t size, count, width = 0, used = 0
    cdef const char* text
    cdef bytearray values = bytearray()
    for line in lines:
        text = PyUnicode_AsUTF8AndSize(line, &size)
        if len(values) < (used + size + 1) * <Py_ssize_t>sizeof(double):
            values += bytes(len(values) + (size + 1) * sizeof(double))
        count = read_line(text, text + size, mark, <double*><char*>values + used) if size else 0
        width = width or count
        if count < 0 or 0 < count != width:
            return None
        used += count
    del values[used * sizeof(double):]
    return (values, width) if width else None


cdef Py_ssize_t read_line(const char* at, const char* end, char separator, double* row) except -2:
    """Return the number of cells, or -1."""
    cdef Py_ssize_t count = 0
    cdef bint is_empty = True
    cdef const char* after
    while True:
        at = past_spaces(at, separator)
        if at == end and not separator:
            return count
        if at == end or (separator and at[0] == separator):
            row[count] = NAN
        else:
            after = read_decimal(at, separator, &row[count])
            if after == NULL:
                after = read_any(at, separator, &row[count])
            if after == NULL:
                return -1
            at, is_empty = past_spaces(after, separator), False
        count += 1
        if at == end:
            return -1 if is_empty else count
        if separator:
            if at[0] != separator:
                return -1
            at += 1


cdef inline const char* read_decimal(const char* at, char separator, double* value) noexcept:
    """Read a cell of up to 19 digits and a modest exponent, and return its end. Any other gives NULL."""
    cdef bint is_negative = at[0] == c'-'
    cdef uint64_t digits = 0
    cdef Py_ssize_t places = 0
    at += is_negative or at[0] == c'+'
    cdef const char* start = at
    at = read_digits(at, &digits)
    cdef bint has_digits = at > start
    if at[0] == c'.' or (at[0] == c',' and separator != c','):
        start = at + 1
        at = read_digits(start, &digits)
        places = at - start
    if not has_digits and not places:
        return NULL
    if at[0] == c'e' or at[0] == c'E':
        at = read_exponent(at + 1, &places)
    if at == NULL or not ends_cell(at[0], separator):
        return NULL
    if digits <= EXACT_DIGITS and -EXACT_TENS <= places <= EXACT_TENS:
        value[0] = digits / tens[places] if places >= 0 else digits * tens[-places]
    elif digits and 0 <= places <= EXACT_FIVES:
        value[0] = wide_quotient(digits, fives[places], places)
    else:
        return NULL
    if is_negative:
        value[0] = -value[0]
    return at if value[0] == value[0] else NULL


cdef inline const char* read_digits(const char* at, uint64_t* digits) noexcept:
    """It stops before a digit that might not fit."""
    cdef uint64_t total = digits[0]
    while c'0' <= at[0] <= c'9' and total < TOO_MANY_DIGITS:
        total = 10 * total + (at[0] - c'0')
        at += 1
    digits[0] = total
    return at


cdef inline const char* read_exponent(const char* at, Py_ssize_t* places) noexcept:
    cdef const char* start = at + (at[0] == c'-' or at[0] == c'+')
    cdef uint64_t size = 0
    cdef const char* after = read_digits(start, &size)
    if after == start or size > 999:
        return NULL
    places[0] += <Py_ssize_t>size if at[0] == c'-' else -<Py_ssize_t>size
    return after


cdef const char* read_any(const char* at, char separator, double* value) except? NULL:
    """Leave the cell to Python's own, slower reader."""
    cdef char cell[LONGEST_CELL + 1]
    cdef int size = 0
    while not ends_cell(at[size], separator):
        if size == LONGEST_CELL:
            return NULL
        cell[size] = c'.' if at[size] == c',' else at[size]
        size += 1
    cell[size] = 0
    try:
        value[0] = PyOS_string_to_double(cell, NULL, NULL)
    except ValueError:
        return NULL
    return at + size


cdef inline bint ends_cell(char letter, char separator) noexcept:
    return letter == separator or letter == 0 or letter == c' ' or letter == c'\t'


cdef inline const char* past_spaces(const char* at, char separator) noexcept:
    while at[0] == c' ' or (at[0] == c'\t' and separator != c'\t'):
        at += 1
    return at
