import os
import subprocess
import sys

FLOOD = """
import logging
from emgrt.runtime.log import in_background
with in_background():
    for number in range(500):
        logging.warning("line %d", number)
    logging.error("fatal\\nforged")
"""


def test_a_flood_is_cut_and_counted_and_the_journal_gets_priorities(tmp_path):
    with (tmp_path / "journal").open("w") as journal:
        stat = os.fstat(journal.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stat.st_dev}:{stat.st_ino}"}
        subprocess.run([sys.executable, "-c", FLOOD], stderr=journal, env=environment, check=True)
    expected = [f"<4>line {number}" for number in range(60)] + ["<3>fatal forged (440 earlier lines were left out)"]
    assert (tmp_path / "journal").read_text().splitlines() == expected
