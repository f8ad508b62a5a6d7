"""What the tests of other programs' layouts share."""

import numpy as np

from emgrt import read

SIGNAL = np.random.default_rng(4).standard_normal((1200, 3)).round(4)


def saved(tmp_path, lines, name="take", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(("\r\n".join(lines) + "\r\n").encode(encoding))
    return read(tmp_path / name, **options)


def joined(separator, *cells):
    return separator.join(map(str, cells))


def clock(seconds):
    return f"{int(seconds // 3600):02}:{int(seconds // 60 % 60):02}:{seconds % 60:06.3f}"


def muscles(recording):
    """Return their names and units."""
    described = zip(recording.names, recording.units, recording._aux, strict=True)
    return [(name, unit) for name, unit, is_aux in described if not is_aux]


def assert_holds(recording, expected, missing=()):
    """The muscles hold `expected`, but for the rows that are missing."""
    expected = np.array(expected, float)
    expected[list(missing)] = np.nan
    np.testing.assert_allclose(recording.signal[:, np.logical_not(recording._aux)], expected, rtol=1e-6, atol=1e-12)
