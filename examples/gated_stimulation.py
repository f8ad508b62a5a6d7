"""Asks for pulses, which come only while the muscles are quiet: python gated_stimulation.py [ENDPOINT [PAUSE]]

Start the gate first: emgrt trigger --on quiet --when stimulate --to serial:/dev/ttyUSB0
Record a take, and fit the curve with: emgrt epochs take.mcap --marker pulse
"""

import sys
import time

import emgrt

endpoint = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556"
pause = float(sys.argv[2]) if len(sys.argv) > 2 else 4.0

with emgrt.Client(endpoint) as emg, emgrt.Subscriber(endpoint, ["trigger"], timeout=10) as gate:
    next(message for message in gate if message.state == "armed")
    for intensity in (40, 50, 60, 70):
        # Set the stimulator's intensity here.
        while True:
            emg.mark("stimulate", intensity=intensity)
            # Other rules have events too. The intensity must not change until this request is answered.
            outcome = next(each for each in gate if each.event and each.fields.get("intensity") == intensity)
            print(intensity, outcome.event, outcome.reason or "", flush=True)
            if outcome.state == "latched":
                sys.exit("The trigger was stopped.")
            time.sleep(pause)
            if outcome.event == "pulse":
                break
