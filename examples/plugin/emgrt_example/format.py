"""emgrt export take.csv take.example"""

import json
from pathlib import Path

import numpy as np

from emgrt import Recording
from emgrt.plugins import Format


class JsonFile(Format):
    """It keeps the samples, but no events or markers."""

    def read(self, path: Path) -> Recording:
        stored = json.loads(path.read_bytes())
        if stored["version"] != 1:
            raise ValueError("its version is not 1")
        return Recording(np.array(stored["signal"]), stored["rate"], stored["names"], stored["units"])

    def write(self, recording: Recording, path: Path) -> None:
        about = {"version": 1, "rate": recording.rate, "names": recording.names, "units": recording.units}
        path.write_text(json.dumps(about | {"signal": recording.signal.tolist()}))
