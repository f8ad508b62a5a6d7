"""The compiled reader of plain lines must agree with Python's `float` to the bit, or decline."""

import random

import numpy as np
import pytest

from emgrt.recordings.tables import _plain_rows


def read(lines, separator=","):
    found = _plain_rows.read(lines, separator)
    return found and np.frombuffer(found[0]).reshape(-1, found[1])


def assert_as_float(cells):
    assert read(cells).tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("style", ["{!r}", "{:.18e}", "{:+.6E}", "{:.4f}", "{:.17g}", "{:.25f}", "{:.0f}"])
def test_numbers_as_programs_write_them(style):
    rng = np.random.default_rng(1)
    values = rng.normal(size=10_000) * 10.0 ** rng.integers(-30, 30, 10_000)
    assert_as_float([style.format(value) for value in values.tolist()])


def test_digits_at_and_beside_the_middle_between_two_doubles():
    rng, cells = random.Random(2), []
    for _ in range(3000):
        places = rng.randrange(4)
        middle = (2 * rng.randrange(1 << 52, 1 << 53) + 1) * 5**places
        cells += [f"{middle + step}e-{places}" for step in (-1, 0, 1)]
    assert_as_float(cells)


def test_extremes():
    assert_as_float(["-0.0", "0e-25", ".5", "5.", "1.e3", "1e22", "1e23", "5e-324", "1e999", "-inf", "NaN", "1e-99999"])
    assert_as_float([str(number) for number in (10**19 - 1, 10**19, 2**64 - 1, 2**64, 2**64 + 1, 2**53 + 1)])


@pytest.mark.parametrize(
    ("lines", "separator"),
    [
        (["1.5, ,-2", "", " ,3 ,"], ","),
        (["1,5;;-2", ";3;"], ";"),
        (["1,5\t\t-2", "\t3\t"], "\t"),
        ([" 1,5  nan\t-2 ", "  ", "nan 3 nan"], None),
    ],
)
def test_separators_and_empty_cells(lines, separator):
    np.testing.assert_array_equal(read(lines, separator), [[1.5, np.nan, -2], [np.nan, 3, np.nan]])


@pytest.mark.parametrize(
    "line",
    ["1", "1,2,3", ",", "1,2 3", "1,2\0", "1,-", "1,.", "1,e5", "1,2e", "1,1_0", "1,1.2.3", "1,µ", "1," + "9" * 64],
)
def test_any_other_line_is_left_to_the_careful_reader(line):
    assert read(["1,2", line, "3,4"]) is None
