"""What a release offers is kept for good. A line may be added to the lists beside this file, and never taken out."""

from pathlib import Path

import pytest

from tests.surface import offered


def assert_as_listed(name, lines):
    listed, lines = set(Path(__file__).with_name(f"{name}.txt").read_text().splitlines()), set(lines)
    assert not listed - lines, "Programs rely on these. Bring them back."
    assert not lines - listed, f"These would be kept for good. Make them private, or add them to {name}.txt."


@pytest.mark.parametrize("part", ["python", "commands", "settings", "routes"])
def test_names_arguments_and_defaults(part):
    assert_as_listed(part, getattr(offered, part)())


def test_wire_fields(lab):
    assert_as_listed("wire", offered.wire(lab))
