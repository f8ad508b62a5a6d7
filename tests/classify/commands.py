"""Runs the commands in this process, as scikit-learn is slow to load."""

import csv
from pathlib import Path

import pytest
from click.testing import CliRunner

from emgrt.errors import EmgrtError

VERSION_1 = Path(__file__).with_name("model-v1.json")


def run(command, line, status=0):
    result = CliRunner().invoke(command, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output if status else result.stdout


def refusal(command, line):
    with pytest.raises(EmgrtError) as caught:
        run(command, line)
    return str(caught.value)


def rows(output):
    return list(csv.DictReader(output.splitlines()))


def is_all_right(output, count):
    found = rows(output)
    return len(found) == count and all(row["predicted_movement"] == row["movement"] for row in found)
