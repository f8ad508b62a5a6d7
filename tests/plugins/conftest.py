import os
from importlib.util import find_spec

import pytest

from emgrt import registry
from tests.lab import ROOT, require

ENTRY_POINTS = """
[emgrt.sources]
faulty = tests.plugins.faulty:Sensor
broken = no_such_module:Sensor
sim = tests.plugins.faulty:Sensor
[emgrt.controllers]
faulty = tests.plugins.faulty:Servos
broken = tests.plugins.faulty:Grasp
[emgrt.schemes]
faulty = tests.plugins.faulty:Grasp
signer = tests.plugins.faulty:Signer
broken = no_such_module:Scheme
[emgrt.formats]
faulty = tests.plugins.faulty:Unreadable
broken = no_such_module:Format
"""


@pytest.fixture(autouse=True)
def plug_ins(tmp_path, monkeypatch):
    """Install the faulty ones as pip would, for this process and its children."""
    require(find_spec("emgrt_example"), "The installed examples/plugin")
    (record := tmp_path / "faulty-1.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (record / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, (tmp_path, ROOT))))
    registry._entries.cache_clear()
    yield
    registry._entries.cache_clear()
