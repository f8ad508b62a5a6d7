from pathlib import Path

import pytest

from tests.lsl.namespace import python_inside


@pytest.mark.parametrize("name", ["outlets", "source"])
def test_against_pylsl(name):
    checks = Path(__file__).with_name(f"inside_{name}.py")
    result = python_inside("-m", "pytest", "-q", "-p", "no:cacheprovider", checks, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
