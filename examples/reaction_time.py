"""A reaction-time task in the shape of a PsychoPy script: python reaction_time.py [ENDPOINT [TRIALS]]

Record it with `emgrt record take.mcap`, and measure it with `emgrt epochs take.mcap --marker go`.
With PsychoPy, use its `core` and `visual.Window`, and delete the two stand-ins.
"""

import random
import sys
import time

import emgrt


class core:
    getTime, wait = time.perf_counter, time.sleep


class Window:
    def flip(self, text):
        """Show the next frame, and return the time at which it appeared."""
        print(text, flush=True)
        return core.getTime()


endpoint = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556"
trials, win = int(sys.argv[2]) if len(sys.argv) > 2 else 20, Window()

with emgrt.Client(endpoint, clock=core.getTime) as emg:
    while (emg.status() or {}).get("state") != "running":
        core.wait(0.1)
    for trial in range(1, trials + 1):
        win.flip("+")
        core.wait(foreperiod := random.uniform(0.8, 1.4))
        shown = win.flip("GO: contract briefly")
        emg.mark("go", at=shown, trial=trial, foreperiod=round(foreperiod, 3))
        core.wait(0.8)
